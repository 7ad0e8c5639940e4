"""The price directive (§III): linking rows are priced, and shared columns are copied."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.coordinated import MASTER, Form, appended, entries_of
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Partition, row_span


def price_form(program: LinearProgram, partition: Partition) -> Form:
    span = row_span(program, partition.col_part)
    row_block = np.where(span.linking, MASTER, span.last)
    rows, columns, values = entries_of(program)

    # A block copies the shared columns that it uses, unless pricing those rows is narrower.
    uses = np.flatnonzero((partition.col_part[columns] == SHARED) & (row_block[rows] != MASTER))
    pairs = np.unique(row_block[rows[uses]] * program.columns + columns[uses])
    using = np.unique(rows[uses])
    copies = np.bincount(pairs // max(program.columns, 1), minlength=partition.count)
    fewer_rows = np.bincount(row_block[using], minlength=partition.count) < copies
    row_block[using[fewer_rows[row_block[using]]]] = MASTER
    uses = uses[row_block[rows[uses]] != MASTER]

    pairs, copy_of_use = np.unique(
        row_block[rows[uses]] * program.columns + columns[uses], return_inverse=True
    )
    block, copied = np.divmod(pairs, max(program.columns, 1))
    if len(pairs):
        columns[uses] = program.columns + copy_of_use
        ties, ones = program.rows + np.arange(len(pairs)), np.ones(len(pairs))
        entries = [
            (rows, columns, values),
            (ties, program.columns + np.arange(len(pairs)), ones),
            (ties, copied, -ones),
        ]
        bounds = program.col_lower[copied], program.col_upper[copied]
        program = _hand_to_copies(appended(program, entries, (0 * ones, 0 * ones), bounds), copied)
    row_block = np.concatenate([row_block, np.full(len(pairs), MASTER)])
    owner = np.concatenate([partition.col_part, block])
    col_block = _without_slacks(program, row_block, owner)
    return Form("price", program, row_block, col_block, partition.count, copied, owner)


def _hand_to_copies(program: LinearProgram, copied: Ints) -> LinearProgram:
    """Let the copies carry each shared column's cost and bounds, so that zero prices fit."""
    cost, lower, upper = program.cost.copy(), program.col_lower.copy(), program.col_upper.copy()
    cost[-len(copied) :] = cost[copied] / np.bincount(copied)[copied]
    cost[copied], lower[copied], upper[copied] = 0.0, -np.inf, np.inf
    return replace(program, cost=cost, col_lower=lower, col_upper=upper)


def _without_slacks(program: LinearProgram, row_block: Ints, col_block: Ints) -> Ints:
    """Move the slack columns of linking rows to the master: each is a ray known in advance."""
    rows, columns, _ = entries_of(program)
    held = np.bincount(columns, row_block[rows] != MASTER, program.columns) > 0
    alone = np.bincount(columns, minlength=program.columns) <= 1
    bounded = np.isfinite(program.col_lower) & np.isfinite(program.col_upper)
    slack = alone & ~held & ~bounded
    return np.where(slack & np.isin(col_block, col_block[~slack]), MASTER, col_block)
