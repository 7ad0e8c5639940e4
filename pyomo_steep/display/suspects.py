"""Which bound in a conflict is likeliest to be the typo, and what would be possible instead."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_steep.display.naming import NamedProgram
from pyomo_steep.display.words import number
from pyomo_steep.infeasible.shortfall import Proof, possible_bounds
from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Floats, Ints

# A bound is odd once it lies so many of its siblings' median deviations from their median.
ODD = 3.0
# The deviation counts as at least this share of the median, since siblings are often all equal.
LEAST_DEVIATION = 0.1
# Odd bounds are ranked first only if together they make this share of the conflict's excess.
TELLING = 0.25
# A variable's bound is listed if it is at least this suspect, beside the likeliest.
WORTH_LISTING = 0.5


@stored("shortfall")
class Shortfall(NamedTuple):
    name: str  # This names the constraint or the variable whose bound is suspect.
    bound: float  # The bound is on the constraint's variable terms, or on the variable.
    possible: float  # This is the nearest bound that would end the conflict.
    move: float  # The move leads from the present bound to the possible one.
    text: str


class Suspects(NamedTuple):
    members: Ints  # The likeliest suspect comes first. Columns are numbered on from the last row.
    shortfalls: list[Shortfall]


def suspects(named: NamedProgram, rows: Ints, weights: Floats | None) -> Suspects:
    """Without weights, the one row has bounds that cross or no variable."""
    program = named.program
    if weights is None:
        lower, upper = float(program.row_lower[rows[0]]), float(program.row_upper[rows[0]])
        bound = lower if lower > min(upper, 0.0) or lower > upper else upper
        return Suspects(rows, [_shortfall(named, rows[0], bound, upper if lower > upper else 0.0)])
    proof = Proof.of(program, rows, weights)
    oddity, weight = _oddity(named, proof), np.abs(proof.weights * proof.bounds)
    oddity *= oddity.sum() >= TELLING
    order = np.lexsort((-weight, -oddity))
    measure = oddity if oddity.any() else weight
    listed = (proof.members < program.rows) | (measure > WORTH_LISTING * measure.max())
    order = order[listed[order]]
    members, possible = proof.members[order], possible_bounds(program, proof, order)
    figures = zip(members.tolist(), proof.bounds[order].tolist(), possible.tolist(), strict=True)
    return Suspects(members, [_shortfall(named, *each) for each in figures])


def _oddity(named: NamedProgram, proof: Proof) -> Floats:
    """Score each bound that is much tighter than its siblings, by how much of the proof it makes.

    The weight in the proof alone would find a demand that is too large, but never a capacity of 0.
    """
    program, scores = named.program, np.zeros(len(proof.members))
    of_rows = named.rows.families()
    family = np.append(of_rows, of_rows.max(initial=0) + 1 + named.columns.families())
    sides = {
        1: np.append(program.row_lower, program.col_lower),
        -1: np.append(program.row_upper, program.col_upper),
    }
    signs, families = np.sign(proof.weights).astype(int), family[proof.members]
    for own, sign in set(zip(families.tolist(), signs.tolist(), strict=True)):
        siblings, chosen = sides[sign][family == own], (families == own) & (signs == sign)
        usual = np.sort(siblings)[(len(siblings) - (sign > 0)) // 2]
        beyond = sign * (proof.bounds[chosen] - usual)
        times = np.full(len(beyond), np.inf)
        if np.isfinite(usual):
            deviation = max(
                float(np.median(np.abs(siblings - usual))), LEAST_DEVIATION * abs(usual)
            )
            times = beyond / deviation if deviation else np.where(beyond > 0, np.inf, 0.0)
        share = np.minimum(np.abs(proof.weights[chosen]) * beyond / proof.excess, 1.0)
        scores[chosen] = np.where(times > ODD, share * (1 - ODD / np.maximum(times, ODD) / 2), 0.0)
    return scores


def _shortfall(named: NamedProgram, member: int, bound: float, possible: float) -> Shortfall:
    rows = named.program.rows
    name = named.rows.name(member) if member < rows else named.columns.name(member - rows)
    digits = next((d for d in range(6, 17) if number(bound, d) != number(possible, d)), 17)
    asked, reached = number(bound, digits), number(possible, digits)
    text = f"allows {asked}; at least {reached} is needed"
    if possible < bound:
        text = f"asks for {asked}; at most {reached} is possible"
    if member >= rows:
        text = f"its {'lower' if possible < bound else 'upper'} bound {text}"
    return Shortfall(name, bound + 0.0, possible + 0.0, possible - bound, text)
