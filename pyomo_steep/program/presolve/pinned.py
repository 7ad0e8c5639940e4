"""Presolve of the pinned blocks, to which the pins are parameters and not columns.

An equality of one or two of a block's own columns is substituted away. Many rows are then left with
one own column, and the block takes those for bounds. A row with none joins the master.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.coordinated import MASTER, Form
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, with_values
from pyomo_steep.program.partition import row_span
from pyomo_steep.program.presolve.chain import Chain
from pyomo_steep.program.presolve.parallel import parallel_rows
from pyomo_steep.program.presolve.singletons import singleton_rows
from pyomo_steep.program.presolve.substitution import Pivots, substitute

# Reducing pays only if this share of the blocks' rows can go, as a reduced block has more elastic
# columns, and more Python in a call.
WORTH_REDUCING = 0.1
MOST_SWEEPS = 6  # Each sweep removes about half of a chain of equalities, so a few are enough.
# A sweep rebuilds the whole matrix, so it must have pivots in this share of the rows.
WORTH_A_SWEEP = 0.01
# Along a chain the ratios of two coefficients compound, so larger ones are left as rows.
LARGEST_RATIO = 1e4
# The multiples of this number rank a chain's columns as if at random.
GOLDEN_RATIO = (5**0.5 - 1) / 2


def worth_reducing(form: Form) -> bool:
    program = form.program
    counts = _own_entries(program, form.col_block != MASTER)[form.row_block != MASTER]
    equality = (program.row_lower == program.row_upper)[form.row_block != MASTER]
    return bool(np.count_nonzero(counts <= 1 + equality) > WORTH_REDUCING * len(counts))


def reduce_blocks(form: Form) -> Chain:
    chain = Chain.starting_at(form.program)
    rank = np.asarray(_position_in_block(form.col_block) * GOLDEN_RATIO % 1, dtype=np.float64)
    for _ in range(MOST_SWEEPS):
        program, own = chain.program, form.col_block[chain.columns] != MASTER
        pivots = _short_equalities(program, own, rank[chain.columns])
        if len(pivots.rows) < WORTH_A_SWEEP * program.rows:
            break
        chain = chain.then(substitute(program, pivots))
        chain = chain.then(singleton_rows(chain.program))
    chain = chain.then(singleton_rows(chain.program))
    pins_alone = row_span(chain.program, form.col_block[chain.columns]).last == MASTER
    return chain.then(parallel_rows(chain.program, pins_alone))


def reduced_form(form: Form, chain: Chain) -> Form:
    col_block = form.col_block[chain.columns]
    return replace(
        form,
        program=chain.program,
        row_block=row_span(chain.program, col_block).last,
        col_block=col_block,
        origin=form.origin[:0],
        owner=form.owner[chain.columns],
        reduced=True,
    )


def _position_in_block(col_block: Ints) -> Ints:
    """Count each column from its block's first, so that alike blocks are reduced alike."""
    order = np.argsort(col_block, kind="stable")
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order)) - np.searchsorted(col_block[order], col_block[order])
    return position


def _own_entries(program: LinearProgram, own: Mask) -> Floats:
    counts: Floats = with_values(program.matrix, np.ones(program.matrix.nnz)) @ own
    return counts


def _short_equalities(program: LinearProgram, own: Mask, rank: Floats) -> Pivots:
    """Choose equalities of one or two own columns, and in each the column to remove."""
    matrix = program.matrix
    counts = _own_entries(program, own)
    short = (program.row_lower == program.row_upper) & (counts >= 1) & (counts <= 2)
    entries, _ = program.entries_at(short)
    entries, rows = entries[own[matrix.indices[entries]]], np.flatnonzero(short)
    ends = np.cumsum(counts[rows].astype(np.int64))
    first, last = entries[ends - counts[rows].astype(np.int64)], entries[ends - 1]
    ratio = np.abs(matrix.data[first] / matrix.data[last])
    sound = (ratio <= LARGEST_RATIO) & (ratio >= 1 / LARGEST_RATIO)
    rows, left, right = rows[sound], matrix.indices[first[sound]], matrix.indices[last[sound]]

    # The column in fewer such rows goes, so that all that hang on one hub go at once.
    key = np.bincount(np.concatenate([left, right]), minlength=program.columns) + rank
    key[left[left == right]] = -1.0
    goes = key[left] <= key[right]
    columns, partners = np.where(goes, left, right), np.where(goes, right, left)
    order = np.argsort(left != right, kind="stable")
    chosen = order[np.unique(columns[order], return_index=True)[1]]
    going = np.zeros(program.columns, dtype=bool)
    going[columns[chosen]] = True
    chosen = chosen[~going[partners[chosen]] | (partners[chosen] == columns[chosen])]
    return Pivots(rows[chosen], columns[chosen].astype(np.int64), np.zeros(len(chosen), dtype=bool))
