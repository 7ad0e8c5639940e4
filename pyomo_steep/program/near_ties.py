"""Rows of integers whose numbers miss a tie by a hair, with that hair made plain to see.

In ``50_000_000 a + 50_000_005 b <= 100_000_000`` the 5 is within a solver's tolerance. HiGHS may
then take an integer assignment for feasible in one step and not in the next, and lose the optimum.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import (
    CANCELLED,
    Floats,
    LinearProgram,
    Mask,
    magnitudes,
    with_values,
    without_entries,
)
from pyomo_steep.program.reach import activity_range

# A row's coefficients are fitted to a grid that divides the largest into at most so many steps.
FINEST_GRID = 1000
# Add a widened row for each near tie beside continuous terms, which cannot be widened itself.
COARSE_GRID = 64
# A hair is a miss of the grid by at most this share of the row's largest coefficient. A solver can
# tell a larger one.
HAIR = 1e-5
WIDENED = 0.25  # All of a row's hairs together become this share of a step.
# Beside continuous terms, HiGHS's presolve misjudges even an exact tie of larger coefficients.
LARGE = 2.0**14


def with_ties_widened(
    program: LinearProgram, integer: Mask, grid: int = FINEST_GRID
) -> LinearProgram:
    """Return a model with the same feasible assignments. The integers' bounds must be whole."""
    matrix, row = program.matrix, program.entry_rows()
    reach = np.maximum(np.abs(program.col_lower), np.abs(program.col_upper))
    sizes, largest = np.abs(matrix.data), np.zeros(program.rows)
    np.maximum.at(largest, row, sizes)
    unfit = np.bincount(row, ~(integer & np.isfinite(reach))[matrix.indices], program.rows) > 0
    varied = np.bincount(row, sizes < largest[row], program.rows) > 0
    plain = np.bincount(row, sizes != np.round(sizes), program.rows) == 0
    values, lower, upper = matrix.data.copy(), program.row_lower.copy(), program.row_upper.copy()
    for i in np.flatnonzero(varied & ~unfit & ~(plain & (largest * HAIR < 1))):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        if steps := _steps(sizes[span] / largest[i], grid):
            step, sides = largest[i] / steps, np.array([lower[i], upper[i]])
            if wide := _widened(values[span] / step, sides / step, reach[matrix.indices[span]]):
                values[span], (lower[i], upper[i]) = wide[0] * step, wide[1] * step
    if np.array_equal(values, matrix.data):
        return program
    return replace(program, matrix=with_values(matrix, values), row_lower=lower, row_upper=upper)


def guarded(program: LinearProgram, integer: Mask) -> LinearProgram | None:
    """A row with continuous terms cannot be widened, so add a widened one that it implies.

    Return None if no such row has a near tie or coefficients large enough to hide one.
    """
    own = integer[program.matrix.indices]
    switches, flows = (without_entries(program.matrix, entries) for entries in (~own, own))
    least, most = activity_range(flows, program.col_lower, program.col_upper)
    lower, upper = program.row_lower - most, program.row_upper - least
    total = magnitudes(switches) @ np.ones(program.columns)
    binding = ((np.abs([lower, upper]) <= total) & (np.array([lower, upper]) != 0)).any(axis=0)
    rows = np.flatnonzero(binding & (np.diff(switches.indptr) > 1) & (np.diff(flows.indptr) > 0))
    lower, upper = lower - CANCELLED * np.abs(most), upper + CANCELLED * np.abs(least)
    implied = replace(program, matrix=switches[rows], row_lower=lower[rows], row_upper=upper[rows])
    wide = with_ties_widened(implied, integer, COARSE_GRID)
    if wide is implied:
        return program if (np.abs(implied.matrix.data) > LARGE).any() else None
    wide = wide.with_rows(np.unique(wide.entry_rows()[wide.matrix.data != implied.matrix.data]))
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, wide.matrix], format="csr"),
        row_lower=np.append(program.row_lower, wide.row_lower),
        row_upper=np.append(program.row_upper, wide.row_upper),
    )


def _steps(shares: Floats, grid: int) -> int | None:
    """Return the coarsest grid that all these shares of 1 are within a hair of."""
    steps = 1
    for share in shares.tolist():
        if abs(share * steps - round(share * steps)) > HAIR * steps:
            nearest = Fraction(share).limit_denominator(grid)
            steps = lcm(steps, nearest.denominator)
            if steps > grid or abs(share - nearest) > HAIR:
                return None
    return steps


def _widened(values: Floats, sides: Floats, reach: Floats) -> tuple[Floats, Floats] | None:
    """Widen a row given in grid steps. Whole steps decide first, and hairs only break ties."""
    hairs, rounding = values - np.round(values), CANCELLED * float(np.abs(values) @ reach)
    total, whole, finite = float(np.abs(hairs) @ reach), np.round(sides), np.isfinite(sides)
    spare = np.where(finite, sides, 0.0) - np.where(finite, whole, 0.0)
    tied = (np.abs(spare[finite]) <= total + HAIR * np.abs(values).max()).any()
    if not (tied and rounding < total < WIDENED / 2):
        return None
    factor = WIDENED / total
    spare = np.clip(factor * (spare + np.array([-rounding, rounding])), -0.5, 0.5)
    return np.round(values) + factor * hairs, whole + spare
