"""The bounds that a proof of infeasibility rests on, and how far each is from being possible."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.blocks.highs import LpStatus, Solver, SolverFailure
from pyomo_steep.program.check import ROUNDING, backing_bounds
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, magnitudes
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.tuning import TUNING
from pyomo_steep.runtime.work import chain_pivots, chain_work


@dataclass(frozen=True, eq=False)
class Proof:
    """``weights @ bounds`` is positive, and would be at most 0 if all bounds could hold."""

    members: Ints  # These are rows, and then columns, which are numbered on from the last row.
    weights: Floats  # A weight is positive for a lower bound, and negative for an upper.
    bounds: Floats

    @classmethod
    def of(cls, program: LinearProgram, rows: Ints, weights: Floats) -> Proof:
        matrix = program.matrix[rows]
        reduced, terms = -(weights @ matrix), np.abs(weights) @ magnitudes(matrix)
        columns = np.flatnonzero(np.abs(reduced) > ROUNDING * terms)
        lower = np.append(program.row_lower[rows], program.col_lower[columns])
        upper = np.append(program.row_upper[rows], program.col_upper[columns])
        weights = np.append(weights, reduced[columns])
        members = np.append(rows, program.rows + columns)
        return cls(members, weights, backing_bounds(weights, lower, upper))

    @property
    def excess(self) -> float:
        return float(self.weights @ self.bounds)

    def __getitem__(self, chosen: Ints) -> Proof:
        return Proof(self.members[chosen], self.weights[chosen], self.bounds[chosen])


def possible_bounds(program: LinearProgram, proof: Proof, suspects: Ints) -> Floats:
    """Return for each suspect the nearest bound at which the proof's rows can all hold.

    The proof gives a first figure. Other bounds may allow even less, which an LP shows, for as many
    suspects as the work allows.
    """
    chosen = proof[suspects]
    possible = chosen.bounds - proof.excess / chosen.weights
    rows = proof.members[proof.members < program.rows]
    columns = np.unique(program.matrix[rows].indices).astype(np.int64)
    part = program.select(rows, columns)
    size, work = part.matrix.nnz + part.rows + part.columns, TUNING.shortfall_work
    if not part.matrix.nnz or chain_pivots(work) < len(rows):
        return possible
    scaling = Scaling.of(replace(part, cost=np.zeros(part.columns)))
    part, place = scaling.apply(part), np.append(rows, program.rows + columns)
    units = np.append(1 / scaling.row, scaling.column)
    with suppress(SolverFailure):
        solver = Solver(part, Alarm())
        for k, (member, weight) in enumerate(zip(chosen.members, chosen.weights, strict=True)):
            own = int(np.flatnonzero(place == member)[0])
            solver.load(_reaching_for(part, own, np.sign(weight)))
            if solver.try_once(chain_pivots(work)) is LpStatus.OPTIMAL:
                possible[k] = -np.sign(weight) * solver.vertex().objective * units[own]
            if (work := work - chain_work(size, solver.pivots)) <= 0:
                break
    return possible


def _reaching_for(program: LinearProgram, member: int, sign: float) -> LinearProgram:
    """Return the LP that takes a row or a column, freed of one bound, as near to it as can be."""
    lower = np.append(program.row_lower, program.col_lower)
    upper = np.append(program.row_upper, program.col_upper)
    (lower if sign > 0 else upper)[member] = -sign * np.inf
    rows = program.rows
    along = program.matrix[[member]].toarray()[0] if member < rows else None
    cost = np.arange(program.columns) == member - rows if along is None else along
    return LinearProgram(
        -sign * cost, program.matrix, lower[:rows], upper[:rows], lower[rows:], upper[rows:]
    )
