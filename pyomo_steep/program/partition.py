"""Which part each column lives in, and what follows for the rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Ints, LinearProgram, Mask

Kind: TypeAlias = Literal["divisions", "stages"]

SHARED = -1


@stored("partition")
@dataclass(frozen=True, eq=False)
class Partition:
    """Each column's part, from 0 to ``count - 1``, or ``SHARED``. A part may be empty."""

    kind: Kind
    col_part: Ints
    count: int

    @classmethod
    def single(cls, columns: int) -> Partition:
        return cls("divisions", np.zeros(columns, dtype=np.int64), 1)


@dataclass(frozen=True, eq=False)
class RowSpan:
    """The first and last part that each row touches; ``SHARED`` if it touches none."""

    first: Ints
    last: Ints

    @property
    def linking(self) -> Mask:
        """Mark the rows that touch several parts."""
        return self.first < self.last


def row_span(program: LinearProgram, col_part: Ints) -> RowSpan:
    """Place each row by the parts of its columns; shared columns do not count."""
    first = np.full(program.rows, SHARED)
    last = first.copy()
    filled = np.flatnonzero(np.diff(program.matrix.indptr))
    if len(filled):
        parts = col_part.astype(np.int32)[program.matrix.indices]
        starts = program.matrix.indptr[filled]
        last[filled] = np.maximum.reduceat(parts, starts)
        # Without its sign, `SHARED` is larger than any part.
        first[filled] = np.minimum.reduceat(parts.view(np.uint32), starts).view(np.int32)
    return RowSpan(first, last)


def with_strays_placed(program: LinearProgram, partition: Partition) -> Partition:
    """Move into a part each shared column whose rows all belong to that part."""
    entries, rows = program.entries_in(partition.col_part == SHARED)
    if not len(entries) or partition.count <= 1:
        return partition
    span, columns = row_span(program, partition.col_part), program.matrix.indices[entries]
    first, last = np.full(program.columns, partition.count), np.full(program.columns, SHARED)
    np.minimum.at(first, columns, span.first[rows])
    np.maximum.at(last, columns, span.last[rows])
    stray = (first == last) & (last != SHARED)
    if not stray.any():
        return partition
    return replace(partition, col_part=np.where(stray, last, partition.col_part))
