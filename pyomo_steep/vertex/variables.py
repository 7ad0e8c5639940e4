"""An LP's variables as simplex counts them: its columns, and then its rows' activities."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_steep.program.check import PRECISION
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Solution, magnitudes

INFINITE = 1e20  # HiGHS takes a bound of this size for no bound.


class VariableStatuses(NamedTuple):
    basic: Mask
    at_upper: Mask  # It says nothing of a basic variable.


def bounds_of(program: LinearProgram) -> tuple[Floats, Floats]:
    lower = np.concatenate([program.col_lower, program.row_lower])
    upper = np.concatenate([program.col_upper, program.row_upper])
    lower[lower <= -INFINITE], upper[upper >= INFINITE] = -np.inf, np.inf
    return lower, upper


def within(program: LinearProgram, lower: Floats, upper: Floats) -> LinearProgram:
    count = program.columns
    return replace(
        program,
        col_lower=lower[:count],
        col_upper=upper[:count],
        row_lower=lower[count:],
        row_upper=upper[count:],
    )


def values_of(program: LinearProgram, x: Floats) -> Floats:
    return np.concatenate([x, program.matrix @ x])


def prices_of(program: LinearProgram, duals: Floats) -> Floats:
    """Return the reduced costs. That of an activity is its row's dual."""
    return np.concatenate([program.reduced_costs(duals), duals])


def nearest_bounds(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return where each variable rests if it is not basic. A free one rests at 0."""
    nearest = np.where(values - lower <= upper - values, lower, upper)
    return np.where(np.isfinite(nearest), nearest, 0.0)


def infeasibility(program: LinearProgram, solution: Solution) -> float:
    """Return the most by which a bound is missed, or a price and its slack are both above 0."""
    (lower, upper), sizes = bounds_of(program), magnitudes(program.matrix)
    values, prices = values_of(program, solution.x), prices_of(program, solution.duals)
    x, duals = np.abs(solution.x), np.abs(solution.duals)
    # No solver can mend the rounding of large terms, so that is left out.
    blur = PRECISION * np.concatenate([x, sizes @ x])
    above, below = values - lower, upper - values
    paid = np.abs(prices) - PRECISION * np.concatenate([duals @ sizes, duals])
    loose = np.minimum(np.where(prices > 0, above, below) - blur, paid)
    return float(np.maximum(loose, -np.minimum(above, below) - blur).max(initial=0.0))
