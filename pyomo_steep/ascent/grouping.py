"""Which rows and columns share a solver: tiny parts are joined, and loose ones taken apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_steep.program.coordinated import MASTER, Form, entries_of
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.runtime.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Grouping:
    row_block: Ints
    col_block: Ints
    # This counts the model's parts in each block. A piece of a part counts as a fraction.
    parts: Floats

    @classmethod
    def of(cls, form: Form, tuning: Tuning) -> Grouping:
        filled = np.flatnonzero(np.bincount(form.col_block[form.col_block != MASTER]))
        few = len(filled) < tuning.fewest_merged_blocks
        if few and form.width >= tuning.wide_part and tuning.pieces:
            return _taken_apart(form, filled, tuning)
        count, nonzeros = len(filled), form.program.matrix.nnz
        if tuning.merging:
            worthwhile = max(tuning.fewest_merged_blocks, nonzeros // tuning.tiny_nonzeros)
            count = min(count, worthwhile, tuning.most_blocks)
        block = np.full(form.count + 1, MASTER)  # The last entry is the one that `MASTER` indexes.
        block[filled] = np.arange(len(filled)) * count // max(len(filled), 1)
        parts = np.bincount(block[filled]).astype(np.float64)
        return cls(block[form.row_block], block[form.col_block], parts)


def _taken_apart(form: Form, filled: Ints, tuning: Tuning) -> Grouping:
    """Split each wide part into its independent pieces, which need far fewer cuts each."""
    row_piece, col_piece = _pieces(form)
    row_block, col_block = form.row_block.copy(), form.col_block.copy()
    parts: list[float] = []
    for part in filled:
        rows, columns = form.row_block == part, form.col_block == part
        pieces, sizes = np.unique(col_piece[columns], return_counts=True)
        loose = form.widths[part] >= tuning.wide_part and 2 * sizes.max() <= sizes.sum()
        count = min(len(pieces), tuning.most_blocks // len(filled)) if loose else 1
        # Empty rows stay in the part's first block.
        block = np.full(len(row_piece) + len(col_piece), len(parts))
        block[pieces] += np.arange(len(pieces)) * count // len(pieces)
        row_block[rows], col_block[columns] = block[row_piece[rows]], block[col_piece[columns]]
        parts += [1 / count] * count
    return Grouping(row_block, col_block, np.array(parts))


def _pieces(form: Form) -> tuple[Ints, Ints]:
    """Label the rows and the columns that hang together within a part."""
    program = form.program
    i, j, _ = entries_of(program)
    own = (form.row_block[i] == form.col_block[j]) & (form.row_block[i] != MASTER)
    size = program.rows + program.columns
    edges = np.ones(np.count_nonzero(own)), (i[own], program.rows + j[own])
    _, piece = connected_components(sparse.csr_array(edges, shape=(size, size)), directed=False)
    return piece[: program.rows].astype(np.int64), piece[program.rows :].astype(np.int64)
