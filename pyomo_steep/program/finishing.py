"""The last digits of an optimum: exact zeros, and the LP of what is left to correct."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.scaling import Scaling

# A smaller distance or dual of a scaled LP is within the tolerance of every solver.
DUST = 1e-9
# A correction counts in units that are so many times finer.
MAGNIFICATION = 1e4
# In those units, a correction's costs are capped at this, and its moves at this plus the value's
# size.
RANGE = 1e2


def without_dust(program: LinearProgram, solution: Solution, scaling: Scaling) -> Solution:
    """Put on its bound each value that is all but there, and clear the faint duals of slack rows.

    The LP is not scaled, but its scaling tells what is faint. If nothing is, the solution stays.
    """
    x, duals = solution.x, solution.duals
    for bound in program.col_upper, program.col_lower:
        x = np.where(np.abs(x - bound) <= DUST * scaling.column, bound, x)
    faint = np.abs(duals) <= DUST * scaling.row * scaling.objective
    duals = np.where(faint & (_slacks(program, solution) * scaling.row > DUST), 0.0, duals)
    same = np.array_equal(x, solution.x) and np.array_equal(duals, solution.duals)
    return solution if same else Solution(x + 0.0, duals)


def on_face(scaled: LinearProgram, interior: Solution) -> Solution:
    """Clear the lesser of each price and its slack, whose product a barrier only makes small."""
    x, duals = interior.x, interior.duals
    reduced = scaled.reduced_costs(duals)
    bound = np.where(reduced > 0, scaled.col_lower, scaled.col_upper)
    idle = np.abs(duals) < _slacks(scaled, interior)
    held = np.abs(x - bound) <= np.abs(reduced)
    return Solution(np.where(held, bound, x), np.where(idle, 0.0, duals))


@dataclass(frozen=True, eq=False)
class Correction:
    """A step of iterative refinement: the LP in the errors of a near optimum, magnified.

    Its costs are the reduced costs, and each inequality has a column for its activity. Capping its
    bounds and costs only restricts the primal and the dual, and keeps both near where they are.
    """

    program: LinearProgram
    _start: Solution

    @classmethod
    def of(cls, scaled: LinearProgram, start: Solution) -> Correction:
        rows = np.flatnonzero(scaled.row_lower < scaled.row_upper)
        entries = -np.ones(len(rows)), (rows, np.arange(len(rows)))
        activities = sparse.csr_array(entries, (scaled.rows, len(rows)))
        activity = scaled.matrix @ start.x
        allowed = np.clip(activity, scaled.row_lower, scaled.row_upper)
        at, missed = np.append(start.x, allowed[rows]), MAGNIFICATION * (allowed - activity)
        prices = np.append(scaled.reduced_costs(start.duals), start.duals[rows])
        lower = MAGNIFICATION * (np.append(scaled.col_lower, scaled.row_lower[rows]) - at)
        upper = MAGNIFICATION * (np.append(scaled.col_upper, scaled.row_upper[rows]) - at)
        room = RANGE + np.abs(at)
        program = LinearProgram(
            cost=np.clip(MAGNIFICATION * prices, -RANGE, RANGE),
            matrix=sparse.hstack([scaled.matrix, activities], format="csr"),
            row_lower=missed,
            row_upper=missed,
            col_lower=np.clip(lower, -room, room),
            col_upper=np.clip(upper, -room, room),
        )
        return cls(program, start)

    def applied(self, move: Solution) -> Solution:
        x, duals = self._start.x, self._start.duals
        return Solution(x + move.x[: len(x)] / MAGNIFICATION, duals + move.duals / MAGNIFICATION)


def _slacks(program: LinearProgram, solution: Solution) -> Floats:
    """Return each row's distance from the side that its dual points at, or 0 for an equality."""
    activity, lower, upper = program.matrix @ solution.x, program.row_lower, program.row_upper
    slacks = np.where(solution.duals > 0, activity - lower, upper - activity)
    return np.where(lower == upper, 0.0, slacks)
