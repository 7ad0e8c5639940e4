"""Converts between a partition, which places columns, and a ``.dec`` file, which places rows."""

from __future__ import annotations

import numpy as np

from pyomo_steep.formats.dec import MASTER, UNLISTED, Dec
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Kind, Partition, row_span

# Two blocks with a common variable may as well be divisions.
MIN_STAGES = 3


def blocks_of_rows(program: LinearProgram, partition: Partition) -> Ints:
    """Return each row's block, or MASTER.

    A row between two stages goes to the later one. The state then appears in two blocks, which
    is how the format shows a staircase.
    """
    span = row_span(program, partition.col_part)
    master = span.linking | (span.last == SHARED)
    if partition.kind == "stages":
        rows, parts = program.entry_rows(), partition.col_part[program.matrix.indices]
        between = (span.first[rows] < parts) & (parts < span.last[rows])
        master = (np.bincount(rows[between], minlength=program.rows) > 0) | (span.last == SHARED)
    return np.where(master, MASTER, span.last)


def blocks_of_columns(program: LinearProgram, dec: Dec) -> tuple[Kind, Ints]:
    """Return each column's block, by the file's numbers, or SHARED.

    A variable in several blocks' rows is shared, as is one in no block's. But where each block
    hands variables to the next, the blocks are stages, and these variables are their states.
    """
    numbers = np.unique(dec.row_block[dec.row_block >= 0])
    held = dec.row_block[program.entry_rows()]
    columns, blocks = program.matrix.indices[held >= 0], np.searchsorted(numbers, held[held >= 0])
    first, last = np.full(program.columns, len(numbers)), np.full(program.columns, -1)
    np.minimum.at(first, columns, blocks)
    np.maximum.at(last, columns, blocks)

    handed = last == first + 1
    staircase = len(numbers) >= MIN_STAGES and len(np.unique(first[handed])) == len(numbers) - 1
    own = (last == first) | handed & staircase
    col_block = np.where(own, np.append(numbers, SHARED)[first], SHARED)
    listed = np.where(dec.col_block == MASTER, SHARED, dec.col_block)
    col_block = np.where(dec.col_block == UNLISTED, col_block, listed)
    return "stages" if staircase else "divisions", col_block
