"""The directions in which a point can move, near by and for ever."""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.linear import Floats, LinearProgram

ACTIVE_TOLERANCE = 1e-9  # A bound this near, relative to its size, counts as reached.
STILL = 1e-12  # A smaller entry of a direction within -1..1 is rounding.


def tangent_bounds(lower: Floats, upper: Floats, at: Floats | None) -> tuple[Floats, Floats]:
    """Bound a change by 0 at each bound that is reached; without a point, at each finite one."""
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    if at is not None:
        margin = ACTIVE_TOLERANCE * (1 + np.abs(at))
        floored, capped = at - lower <= margin, upper - at <= margin
    return np.where(floored, 0.0, -np.inf), np.where(capped, 0.0, np.inf)


def recession(program: LinearProgram) -> LinearProgram:
    """Return the LP over the program's rays within -1..1. It is feasible and bounded."""
    row_lower, row_upper = tangent_bounds(program.row_lower, program.row_upper, None)
    lower, upper = np.clip(tangent_bounds(program.col_lower, program.col_upper, None), -1.0, 1.0)
    return LinearProgram(program.cost, program.matrix, row_lower, row_upper, lower, upper)


def longest_step(program: LinearProgram, point: Floats, direction: Floats) -> float:
    """Return the step at which a row or bound that is slack at the point is reached."""
    longest = np.inf
    for at, change, lower, upper in (
        (point, direction, program.col_lower, program.col_upper),
        (program.matrix @ point, program.matrix @ direction, program.row_lower, program.row_upper),
    ):
        room = np.where(change > 0, upper - at, at - lower)
        limiting = (np.abs(change) > STILL) & (room > ACTIVE_TOLERANCE * (1 + np.abs(at)))
        longest = (room[limiting] / np.abs(change[limiting])).min(initial=longest)
    return float(longest)
