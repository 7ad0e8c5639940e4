"""Integer columns: where they lie, which values they allow, and the LP with them fixed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.linear import (
    CANCELLED,
    Floats,
    LinearProgram,
    Mask,
    magnitudes,
    without_entries,
)
from pyomo_steep.program.partition import SHARED, Partition, row_span

WHOLE_NUMBER = 1e-9  # A bound this near a whole number stands for that number.
# What is left of a side at this share of the terms that moved to it is the last digits' rounding.
LAST_DIGITS = 4 * float(np.finfo(np.float64).eps)
# A row of integers alone holds to this share of its terms, however small they are.
EXACT = 1e-9


def undecided(program: LinearProgram, integer: Mask) -> Mask:
    """Leave out the integers that their bounds hold at one whole number."""
    lower = program.col_lower
    settled: Mask = (lower == program.col_upper) & (lower == np.round(lower))
    return integer & ~settled


def inside_parts(program: LinearProgram, partition: Partition, integer: Mask) -> Mask:
    """Mark the integers that are neither shared, nor tied copies, nor states between stages."""
    merged = merge_copies(program, partition)
    inside: Mask = integer & (partition.col_part != SHARED)
    inside &= merged.partition.col_part[merged.target] != SHARED
    if partition.kind == "stages":
        last = row_span(program, partition.col_part).last
        columns = program.matrix.indices
        inside[columns[partition.col_part[columns] < program.per_entry(last)]] = False
    return inside


def whole_bounds(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.ceil(lower - WHOLE_NUMBER), np.floor(upper + WHOLE_NUMBER)


def rounded(x: Floats, integer: Mask) -> Floats:
    whole = x.copy()
    whole[integer] = np.round(x[integer])
    whole += 0.0  # This turns -0.0 into 0.0.
    return whole


def with_assignment(program: LinearProgram, integer: Mask, x: Floats) -> LinearProgram:
    """Return the LP with the integers fixed at their values in a point."""
    assignment = rounded(x, integer)
    return replace(
        program,
        col_lower=np.where(integer, assignment, program.col_lower),
        col_upper=np.where(integer, assignment, program.col_upper),
    )


def with_whole_bounds(program: LinearProgram, integer: Mask) -> LinearProgram:
    lower, upper = whole_bounds(program.col_lower, program.col_upper)
    return replace(
        program,
        col_lower=np.where(integer, lower, program.col_lower),
        col_upper=np.where(integer, upper, program.col_upper),
    )


def substituted(program: LinearProgram, fixed: Mask) -> LinearProgram | None:
    """Move the terms of fixed columns to the sides, where an M cancels and hides nothing.

    Rows and columns keep their places and the rows their duals. Return None if a row then fails.
    """
    if not fixed.any():
        return program
    values = np.where(fixed, program.col_lower, 0.0)
    moved, terms = program.matrix @ values, magnitudes(program.matrix) @ np.abs(values)
    matrix = without_entries(program.matrix, fixed[program.matrix.indices])
    lower, upper = (
        np.where(np.abs(side - moved) <= LAST_DIGITS * terms, 0.0, side - moved)
        for side in (program.row_lower, program.row_upper)
    )
    void = (np.diff(matrix.indptr) == 0) & (np.diff(program.matrix.indptr) > 0)
    if (np.maximum(lower, -upper) > _slip(terms))[void].any():
        return None
    lower[void], upper[void] = -np.inf, np.inf
    return replace(program, matrix=matrix, row_lower=lower, row_upper=upper)


def _slip(terms: Floats) -> Floats:
    return np.minimum(EXACT * terms, CHECK_TOLERANCE) + CANCELLED * terms
