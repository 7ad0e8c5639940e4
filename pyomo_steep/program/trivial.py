"""Faults that show in one row or column alone: crossed bounds, and rows without variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.check import CHECK_TOLERANCE, PRECISION, primal_residual
from pyomo_steep.program.linear import (
    Floats,
    Ints,
    LinearProgram,
    Mask,
    magnitudes,
    or_same,
    without_entries,
)

NOISE = 1e-14  # A coefficient or a bound this small is what rounding has left of a 0.
# A row of tiny coefficients is no noise if values of at most this size reach its limit.
PLAUSIBLE = 1e13
# An eased side moves at most this far beyond the point that missed it.
MARGIN = CHECK_TOLERANCE / 10


def impossible_columns(program: LinearProgram) -> Ints:
    return np.flatnonzero(_exceeds(program.col_lower, program.col_upper))


def impossible_rows(program: LinearProgram) -> Ints:
    crossed = _exceeds(program.row_lower, program.row_upper)
    return np.flatnonzero(crossed | _empty_rows(program) & _excludes_zero(program))


def without_rounding_faults(program: LinearProgram) -> LinearProgram:
    """Clear noise and mend the faults that are too small to count, which scaling could magnify."""
    matrix = program.matrix
    if (noise := np.abs(matrix.data) <= NOISE).any():
        matrix = without_entries(matrix, noise & ~program.per_entry(_in_tiny_units(program)))
    row_upper, col_upper = _quiet(program.row_upper), _quiet(program.col_upper)
    row_lower = np.minimum(_quiet(program.row_lower), row_upper)
    void = (np.diff(matrix.indptr) == 0) & ~_excludes_zero(program)
    return replace(
        program,
        matrix=matrix,
        row_lower=np.where(void, -np.inf, row_lower),
        row_upper=np.where(void, np.inf, row_upper),
        col_lower=or_same(np.minimum(_quiet(program.col_lower), col_upper), program.col_lower),
        col_upper=or_same(col_upper, program.col_upper),
    )


def eased(program: LinearProgram, x: Floats) -> LinearProgram:
    """Move the sides that a point misses by a hair, and a little further."""
    activity = program.matrix @ x
    missed = activity - np.clip(activity, program.row_lower, program.row_upper)
    # An answer on the moved sides must still pass the check on the model's own.
    margin = min(MARGIN, (CHECK_TOLERANCE - primal_residual(program, x)) / 2)
    goal = activity + np.clip(missed, -margin, margin)
    lower, upper = np.minimum(program.row_lower, goal), np.maximum(program.row_upper, goal)
    return replace(program, row_lower=lower, row_upper=upper)


def _in_tiny_units(program: LinearProgram) -> Mask:
    """Mark the rows that have only tiny coefficients, and a limit that those are meant to meet."""
    largest = magnitudes(program.matrix).max(axis=1).toarray().ravel()
    sides = np.abs([program.row_lower, program.row_upper])
    limited = ((sides > NOISE) & (sides <= PLAUSIBLE * largest)).any(axis=0)
    marks: Mask = (largest <= NOISE) & limited
    return marks


def _quiet(values: Floats) -> Floats:
    noise = (values >= -NOISE) & (values <= NOISE) & (values != 0)
    return np.where(noise, 0.0, values) if noise.any() else values


def _excludes_zero(program: LinearProgram) -> Mask:
    zero = np.zeros(program.rows)
    return _exceeds(program.row_lower, zero) | _exceeds(zero, program.row_upper)


def _empty_rows(program: LinearProgram) -> Mask:
    empty: Mask = np.diff(program.matrix.indptr) == 0
    return empty


def _exceeds(lower: Floats, upper: Floats) -> Mask:
    size = np.minimum(np.abs(lower), np.abs(upper))
    margin = np.where(np.isfinite(size), CHECK_TOLERANCE + PRECISION * size, 0.0)
    return (lower > upper + margin) | np.isposinf(lower) | np.isneginf(upper)
