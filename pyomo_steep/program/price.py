"""The price directive (§III): linking rows are priced, and shared columns are copied."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.coordinated import MASTER, Form, appended
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Partition, RowSpan


def price_form(program: LinearProgram, partition: Partition, span: RowSpan) -> Form:
    row_block = np.where(span.linking, MASTER, span.last)

    # A block copies the shared columns that it uses, unless pricing those rows is narrower.
    uses, users = program.entries_in(partition.col_part == SHARED)
    uses, users = uses[row_block[users] != MASTER], users[row_block[users] != MASTER]
    keys = row_block[users] * program.columns + program.matrix.indices[uses]
    using = np.unique(users)
    copies = np.bincount(np.unique(keys) // max(program.columns, 1), minlength=partition.count)
    fewer_rows = np.bincount(row_block[using], minlength=partition.count) < copies
    row_block[using[fewer_rows[row_block[using]]]] = MASTER
    copying = row_block[users] != MASTER

    pairs, copy_of_use = np.unique(keys[copying], return_inverse=True)
    block, copied = np.divmod(pairs, max(program.columns, 1))
    if len(pairs):
        moved = uses[copying]
        ties, ones = program.rows + np.arange(len(pairs)), np.ones(len(pairs))
        entries = [
            (users[copying], program.columns + copy_of_use, program.matrix.data[moved]),
            (ties, program.columns + np.arange(len(pairs)), ones),
            (ties, copied, -ones),
        ]
        bounds = program.col_lower[copied], program.col_upper[copied]
        program = appended(program, moved, entries, (0 * ones, 0 * ones), bounds)
        program = _hand_to_copies(program, copied)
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
    held = np.zeros(program.columns, dtype=bool)
    held[program.matrix.indices[program.per_entry(row_block != MASTER)]] = True
    unheld = program.matrix.indices[~held[program.matrix.indices]]
    alone = ~held & (np.bincount(unheld, minlength=program.columns) <= 1)
    bounded = np.isfinite(program.col_lower) & np.isfinite(program.col_upper)
    slack = alone & ~bounded
    return np.where(slack & np.isin(col_block, col_block[~slack]), MASTER, col_block)
