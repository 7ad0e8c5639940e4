"""Big-M coefficients, lowered to what an optimum can need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.linear import (
    CANCELLED,
    Floats,
    LinearProgram,
    Mask,
    Matrix,
    with_values,
    without_entries,
)
from pyomo_steep.program.reach import inequalities, tighten

# An M is lowered only if it is so many times too large, so that ordinary models stay as written.
LOOSE = 2.0**10
CLEAR = 10.0  # A number counts as real only if it is so many times its rounding.
# A bound travels one row in each pass, so even a large model is allowed so many passes.
FEWEST_PASSES = 4
# Even a small model gets no more passes than this.
MOST_PASSES = 200
# Between those limits, the passes together may visit so many nonzeros.
VISITS = 2e7


def needed_bounds(
    program: LinearProgram, integer: Mask, ceiling: float = np.inf
) -> tuple[Floats, Floats]:
    """Return bounds on the columns that keep an optimum, if one costs at most the ceiling."""
    lower, upper = program.col_lower.copy(), program.col_upper.copy()
    *rows, objective = inequalities(program, ceiling - program.offset)
    passes = np.clip(VISITS // (1 + program.matrix.nnz), FEWEST_PASSES, MOST_PASSES)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(int(passes)):
            before = lower.copy(), upper.copy()
            for terms, sides in [*rows, objective] if ceiling < np.inf else rows:
                tighten(terms, sides, lower, upper)
            if not (lower <= upper).all():  # Whether rounding is to blame is for a solver to say.
                return before
            _drop_the_useless(program.cost, integer, rows, lower, upper)
            if not (_halved(before[0], lower) | _halved(before[1], upper)).any():
                break
    return lower, upper


def _halved(old: Floats, new: Floats) -> Mask:
    halved: Mask = np.abs(new) < np.abs(old) / 2
    return halved


def _drop_the_useless(
    cost: Floats, integer: Mask, rows: list[tuple[Matrix, Floats]], lower: Floats, upper: Floats
) -> None:
    """Tighten each column that earns nothing to the furthest that any row could ask of it."""
    most, least = lower.copy(), upper.copy()
    for terms, sides in rows:
        row, rising = np.repeat(np.arange(len(sides)), np.diff(terms.indptr)), terms.data > 0
        worst = terms.data * np.where(rising, upper[terms.indices], lower[terms.indices])
        endless = np.isinf(worst)
        worst[endless] = 0.0
        spare = sides - np.bincount(row, worst + CANCELLED * np.abs(worst), len(sides))
        limited = np.bincount(row, endless, len(sides))[row] == endless
        enough = np.where(limited, spare[row] + worst, -np.inf) / terms.data
        np.maximum.at(most, terms.indices[~rising], enough[~rising])
        np.minimum.at(least, terms.indices[rising], enough[rising])
    most, least = np.where(integer, np.ceil(most), most), np.where(integer, np.floor(least), least)
    np.minimum(upper, most, out=upper, where=(cost >= 0) & np.isfinite(most))
    np.maximum(lower, np.minimum(least, upper), out=lower, where=(cost <= 0) & np.isfinite(least))


def tightened(program: LinearProgram, integer: Mask, lower: Floats, upper: Floats) -> LinearProgram:
    """Lower each loose M. No assignment is added, and no point within these bounds is lost."""
    matrix, row, sign = program.matrix, program.entry_rows(), _signs(program)
    switch = integer & (program.col_upper - program.col_lower <= 1)
    lower = np.where(switch, program.col_lower, np.where(integer, np.floor(lower), lower))
    upper = np.where(switch, program.col_upper, np.where(integer, np.ceil(upper), upper))
    ends = np.where(matrix.data * sign[row] > 0, upper[matrix.indices], lower[matrix.indices])
    own, worst = integer[matrix.indices] & (ends == tight_ends(program)), matrix.data * ends
    known = (sign != 0) & (np.bincount(row, np.isinf(worst), program.rows) == 0)
    worst[~known[row]] = 0.0
    side = np.where(known, np.where(sign > 0, program.row_upper, program.row_lower), 0.0)
    # An M cancels against the side before the small terms are added.
    excess = np.bincount(row, worst * own, program.rows) - side
    excess = sign * (excess + np.bincount(row, worst * ~own, program.rows))
    rounding = CANCELLED * np.bincount(row, np.abs(worst), program.rows)
    # A row that is just met at its tightest would have nothing left but its rounding.
    known &= np.abs(excess) >= CLEAR * rounding
    enough = np.where(known, 2 * (np.maximum(excess, 0.0) + rounding), np.inf)[row]
    return lowered(program, own & (np.abs(matrix.data) > LOOSE * enough), enough)


def lowered(program: LinearProgram, entries: Mask, sizes: Floats) -> LinearProgram:
    """Give some entries of integers smaller sizes, and keep their rows as they are where tightest.

    An entry stays if its row has two sides, or if its column has no bound at that end.
    """
    matrix, row, end = program.matrix, program.entry_rows(), tight_ends(program)
    chosen = np.flatnonzero(entries & np.isfinite(end))
    if not len(chosen):
        return program
    values = matrix.data.copy()
    values[chosen] = np.copysign(sizes[chosen], values[chosen])
    old, new = (
        np.bincount(row[chosen], own[chosen] * end[chosen], program.rows)
        for own in (matrix.data, values)
    )
    return replace(
        program,
        matrix=without_entries(with_values(matrix, values), values == 0),
        row_lower=program.row_lower - old + new,
        row_upper=program.row_upper - old + new,
    )


def tight_ends(program: LinearProgram) -> Floats:
    """Return for each entry its column's bound at which its row is tightest, or else infinity."""
    matrix, sign = program.matrix, _signs(program)[program.entry_rows()]
    rising = matrix.data * sign > 0
    ends = np.where(rising, program.col_upper[matrix.indices], program.col_lower[matrix.indices])
    return np.where(sign != 0, ends, np.inf)


def _signs(program: LinearProgram) -> Floats:
    """Return 1 for a row with only an upper side, -1 for only a lower one, and otherwise 0."""
    return np.isfinite(program.row_upper).astype(np.float64) - np.isfinite(program.row_lower)
