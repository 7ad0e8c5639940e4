"""Where each block lies in a form. It rests on the pattern alone, so new numbers can reuse it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyomo_steep.ascent.grouping import Grouping
from pyomo_steep.program.coordinated import MASTER, Form
from pyomo_steep.program.linear import Floats, Ints, Matrix, all_indices, with_values
from pyomo_steep.runtime.tuning import Tuning

Indices = NDArray[np.int32]  # HiGHS takes indices of 32 bits.


@dataclass(frozen=True, eq=False)
class Pattern:
    """A matrix by rows that has, in place of its values, their positions in the form's matrix."""

    positions: Indices
    indices: Indices
    pointers: Indices
    empty: Matrix  # This matrix has the right shape and no entries.

    def filled(self, values: Floats) -> Matrix:
        # scipy's constructor checks more than all else here takes on a small block.
        matrix = with_values(self.empty, values.take(self.positions))
        matrix.indices, matrix.indptr = self.indices, self.pointers
        return matrix


@dataclass(frozen=True, eq=False)
class Layout:
    priced: bool
    reduced: bool
    rows: list[Ints]  # These are the form's rows in each block, and last in the master.
    columns: list[Ints]
    coordinates: list[Ints]  # Each block depends on these columns of the master.
    matrices: list[Pattern]
    couplings: list[Pattern]
    parts: Floats  # This counts the model's parts in each block.

    @classmethod
    def of(cls, form: Form, tuning: Tuning) -> Layout:
        grouping, matrix = Grouping.of(form, tuning), form.program.matrix
        block_rows, rows = _members(grouping.row_block, len(grouping.parts))
        block_columns, columns = _members(grouping.col_block, len(grouping.parts))
        positions = with_values(matrix, np.arange(matrix.nnz, dtype=matrix.indptr.dtype))
        inside = positions[block_rows]
        if form.priced:
            own, across = columns, positions[rows[-1]].T.tocsr()[block_columns]
        else:
            own, across = rows, inside[:, columns[-1]]
        matrices = _diagonal(inside[:, block_columns], rows[:-1], columns[:-1])
        couplings, coordinates = _narrowed(across, own[:-1])
        kind = form.priced, form.reduced
        return cls(*kind, rows, columns, coordinates, matrices, couplings, grouping.parts)


@lru_cache(maxsize=8)  # Blocks often share a shape.
def _empty(height: int, width: int) -> Matrix:
    return sparse.csr_array((height, width))


def _members(block: Ints, count: int) -> tuple[Ints, list[Ints]]:
    """Return the members of all blocks in turn, and those of each block with the master's last."""
    block = np.where(block == MASTER, count, block)
    order, indices = np.argsort(block, kind="stable"), all_indices(len(block))
    starts = np.searchsorted(block[order], np.arange(count + 2))
    return order[: starts[count]], [_shared(order[a:b], indices) for a, b in pairwise(starts)]


def _shared(members: Ints, indices: Ints) -> Ints:
    """Return consecutive members as a view of the indices, which takes no memory."""
    consecutive = len(members) and members[-1] - members[0] == len(members) - 1
    return indices[members[0] : members[-1] + 1] if consecutive else members


def _diagonal(matrix: Matrix, rows: list[Ints], columns: list[Ints]) -> list[Pattern]:
    """Take apart a block-diagonal matrix."""
    blocks, left = [], 0
    for (values, indices, pointers), members in zip(_bands(matrix, rows), columns, strict=True):
        empty = _empty(len(pointers) - 1, len(members))
        blocks.append(Pattern(values, indices - left, pointers, empty))
        left += len(members)
    return blocks


def _narrowed(matrix: Matrix, rows: list[Ints]) -> tuple[list[Pattern], list[Ints]]:
    """Return each band of rows without its empty columns, and the columns that each has left."""
    bands, columns = [], []
    place = np.empty(matrix.shape[1], dtype=np.int32)
    for values, indices, pointers in _bands(matrix, rows):
        used = np.flatnonzero(np.bincount(indices))
        place[used] = np.arange(len(used))
        empty = _empty(len(pointers) - 1, len(used))
        bands.append(Pattern(values, place[indices], pointers, empty))
        columns.append(used)
    return bands, columns


def _bands(matrix: Matrix, rows: list[Ints]) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Yield the values, indices and pointers of consecutive bands, each as high as its list."""
    matrix.sort_indices()
    indices = matrix.indices.astype(np.int32, copy=False)
    indptr = matrix.indptr.astype(np.int32, copy=False)
    for top, bottom in pairwise(accumulate(map(len, rows), initial=0)):
        pointers = indptr[top : bottom + 1]
        span = slice(pointers[0], pointers[-1])
        yield matrix.data[span], indices[span], pointers - pointers[0]
