"""How far each column and row can go in a solution that is worth having.

A price of the wrong sign may be tiny and still matter: it counts times that distance.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import CANCELLED, Floats, LinearProgram, Matrix, largest_below
from pyomo_steep.runtime.slabs import band, row_slabs

PASSES = 6  # A bound travels one row further in each pass, and at most so many passes are made.
LARGEST_QUANTITY = 1e15  # A larger number stands for infinity, and says nothing of a model's size.


class Reach:
    """Bounds on the rows and then the columns of a minimisation, worked out when first needed."""

    def __init__(self, program: LinearProgram) -> None:
        self._program = program
        self._implied: tuple[float, Floats, Floats] | None = None

    @cached_property
    def extent(self) -> float:
        """Return the model's largest quantity, which stands in for a bound that is missing."""
        lp = self._program
        bounds = lp.row_lower, lp.row_upper, lp.col_lower, lp.col_upper
        return largest_below(np.nextafter(LARGEST_QUANTITY, np.inf), bounds)

    def implied(self, cost: float) -> tuple[Floats, Floats]:
        """Return bounds that hold for every feasible point that costs no more than this."""
        if self._implied is None or self._implied[0] < cost:
            ceiling = cost + abs(cost) + 1  # The margin lets later rounds reuse these bounds.
            self._implied = ceiling, *_implied(self._program, ceiling)
        return self._implied[1:]


def _implied(program: LinearProgram, ceiling: float) -> tuple[Floats, Floats]:
    """Write every finite side as ``terms @ x <= side``, and tighten the columns by each."""
    lower, upper = program.col_lower.copy(), program.col_upper.copy()
    sided = list(inequalities(program, ceiling))
    with np.errstate(over="ignore"):
        for _ in range(PASSES):
            open_ends = np.count_nonzero(np.isinf(lower)) + np.count_nonzero(np.isinf(upper))
            for terms, sides in sided:
                tighten(terms, sides, lower, upper)
            if np.count_nonzero(np.isinf(lower)) + np.count_nonzero(np.isinf(upper)) == open_ends:
                break
        least, most = program.row_lower.copy(), program.row_upper.copy()
        for rows in row_slabs(program.matrix):
            low, high = activity_range(band(program.matrix, rows), lower, upper)
            least[rows], most[rows] = np.maximum(least[rows], low), np.minimum(most[rows], high)
    return np.concatenate([least, lower]), np.concatenate([most, upper])


def inequalities(program: LinearProgram, ceiling: float) -> Iterator[tuple[Matrix, Floats]]:
    for rows in row_slabs(program.matrix):
        slab = band(program.matrix, rows)
        for sign, sides in (1, program.row_upper[rows]), (-1, program.row_lower[rows]):
            finite = np.flatnonzero(np.isfinite(sides))
            yield sign * slab[finite], sign * sides[finite]
    yield sparse.csr_array(program.cost[None]), np.array([ceiling])


def tighten(terms: Matrix, sides: Floats, lower: Floats, upper: Floats) -> None:
    row, rising = np.repeat(np.arange(len(sides)), np.diff(terms.indptr)), terms.data > 0
    least = terms.data * np.where(rising, lower[terms.indices], upper[terms.indices])
    endless = np.isinf(least)
    least[endless] = 0.0
    spare = sides + np.bincount(row, CANCELLED * np.abs(least) - least, len(sides))
    limited = np.bincount(row, endless, len(sides))[row] == endless
    limit = (spare[row] + least) / terms.data
    np.minimum.at(upper, terms.indices[limited & rising], limit[limited & rising])
    np.maximum.at(lower, terms.indices[limited & ~rising], limit[limited & ~rising])


def activity_range(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most that each row can be within the columns' bounds."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = [matrix.data * bound[matrix.indices] for bound in (lower, upper)]
    least = np.bincount(row, np.minimum(*ends), matrix.shape[0])
    most = np.bincount(row, np.maximum(*ends), matrix.shape[0])
    return least.astype(np.float64), most.astype(np.float64)
