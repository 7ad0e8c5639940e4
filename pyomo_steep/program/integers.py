"""Integer columns: where they lie, which values they allow, and the LP that a design leaves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Partition, row_span

WHOLE_NUMBER = 1e-9  # a bound so near one stands for it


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
    whole += 0.0  # turns -0.0 into 0.0
    return whole


def with_design(program: LinearProgram, integer: Mask, x: Floats) -> LinearProgram:
    """Return the LP with the integers fixed at their values in a point."""
    design = rounded(x, integer)
    return replace(
        program,
        col_lower=np.where(integer, design, program.col_lower),
        col_upper=np.where(integer, design, program.col_upper),
    )
