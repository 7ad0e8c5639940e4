"""From an optimum between vertices to an optimal basis, by two LPs that presolve makes small.

Simplex from a guessed basis takes longer than from cold, as does HiGHS's own crossover.
"""

from __future__ import annotations

from dataclasses import replace

import highspy
import numpy as np

from pyomo_steep.blocks.highs import LpStatus, Solver
from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm


def optimal_basis(
    program: LinearProgram, optimum: Solution, pivots: int, alarm: Alarm
) -> highspy.HighsBasis | None:
    """Return a basis, or None if one of the two LPs needs more than so many pivots."""
    scaling = Scaling.of(program)
    program, optimum = scaling.apply(program), scaling.redo(optimum)
    lower = np.concatenate([program.col_lower, program.row_lower])
    upper = np.concatenate([program.col_upper, program.row_upper])
    prices = np.concatenate([program.reduced_costs(optimum.duals), optimum.duals])

    # With all that has a price held in place, any vertex is optimal.
    values = _values(program, optimum.x)
    held = np.abs(prices) > np.maximum(np.minimum(values - lower, upper - values), CHECK_TOLERANCE)
    face = _within(program, np.where(held, values, lower), np.where(held, values, upper))
    solver = Solver(face, alarm, {})
    if solver.try_once(pivots) is not LpStatus.OPTIMAL:
        return None

    # With only the bounds that this vertex touches, what is left to find is its duals.
    values = _values(program, solver.vertex().x)
    lower[(values - lower > CHECK_TOLERANCE) & ~(held & (prices > 0))] = -np.inf
    upper[(upper - values > CHECK_TOLERANCE) & ~(held & (prices < 0))] = np.inf
    solver = Solver(_within(program, lower, upper), alarm, {})
    return solver.basis() if solver.try_once(pivots) is LpStatus.OPTIMAL else None


def _values(program: LinearProgram, x: Floats) -> Floats:
    return np.concatenate([x, program.matrix @ x])


def _within(program: LinearProgram, lower: Floats, upper: Floats) -> LinearProgram:
    (col_lower, row_lower), (col_upper, row_upper) = (
        np.split(bounds, [program.columns]) for bounds in (lower, upper)
    )
    return replace(
        program, col_lower=col_lower, col_upper=col_upper, row_lower=row_lower, row_upper=row_upper
    )
