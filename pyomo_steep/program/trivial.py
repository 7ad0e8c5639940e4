"""Faults that show in one row or column alone: crossed bounds, and rows without variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask


def impossible_columns(program: LinearProgram) -> Ints:
    return np.flatnonzero(_exceeds(program.col_lower, program.col_upper))


def impossible_rows(program: LinearProgram) -> Ints:
    lower, upper, zero = program.row_lower, program.row_upper, np.zeros(program.rows)
    excludes_zero = _exceeds(lower, zero) | _exceeds(zero, upper)
    return np.flatnonzero(_exceeds(lower, upper) | _empty_rows(program) & excludes_zero)


def without_rounding_faults(program: LinearProgram) -> LinearProgram:
    """Mend the faults that are too small to count, since scaling could magnify them."""
    empty = _empty_rows(program)
    row_lower = np.where(empty, -np.inf, np.minimum(program.row_lower, program.row_upper))
    return replace(
        program,
        row_lower=row_lower,
        row_upper=np.where(empty, np.inf, program.row_upper),
        col_lower=np.minimum(program.col_lower, program.col_upper),
    )


def _empty_rows(program: LinearProgram) -> Mask:
    empty: Mask = np.diff(program.matrix.indptr) == 0
    return empty


def _exceeds(lower: Floats, upper: Floats) -> Mask:
    size = np.minimum(np.abs(lower), np.abs(upper))
    margin = np.where(np.isfinite(size), CHECK_TOLERANCE / 100 * (1 + size), 0.0)
    return (lower > upper + margin) | np.isposinf(lower) | np.isneginf(upper)
