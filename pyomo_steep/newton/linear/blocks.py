"""The graph of an LP, cut into blocks and a border. Its nodes are the columns, then the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_steep.newton.vectors import Indices
from pyomo_steep.program.linear import Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, row_span


@dataclass(frozen=True, eq=False)
class BlockGraph:
    """No entry of the matrix joins two blocks. Entries go by their place in the matrix."""

    columns: int
    of_node: Indices  # It is `SHARED` for the border.
    entry_rows: Indices  # These are nodes, as are the columns.
    entry_columns: Indices

    @classmethod
    def of(cls, program: LinearProgram, col_part: Ints) -> BlockGraph:
        """A row belongs to its last part. Of each entry from another, one end joins the border.

        That is the end with more such entries: the row of a total, or the column of a state that
        many later rows read.
        """
        last, columns = row_span(program, col_part).last, program.matrix.indices
        rows = program.per_entry(np.arange(program.rows, dtype=np.int32) + program.columns)
        part = np.concatenate([col_part, last]).astype(np.int32)
        own = part[columns]
        foreign = np.flatnonzero((own != SHARED) & (own != part[rows]))
        ends = rows[foreign], columns[foreign]
        counts = np.bincount(np.concatenate(ends), minlength=len(part))
        part[ends[0][counts[ends[0]] >= counts[ends[1]]]] = SHARED
        part[ends[1][part[ends[0]] != SHARED]] = SHARED
        return cls(program.columns, part, rows, columns.astype(np.int32, copy=False))

    @cached_property
    def of_entry(self) -> Indices:
        return np.maximum(self.of_node[self.entry_rows], self.of_node[self.entry_columns])

    @cached_property
    def sizes(self) -> Ints:
        """Count the nodes of each block."""
        return np.bincount(self.of_node + 1)[1:]

    @cached_property
    def border(self) -> Ints:
        return np.flatnonzero(self.of_node == SHARED)

    def members(self, blocks: Ints) -> tuple[Ints, Ints]:
        """Return the nodes and the entries of these blocks, each in the LP's order."""
        if len(blocks) == 1:
            nodes, entries = (
                order[starts[blocks[0] + 1] : starts[blocks[0] + 2]]
                for order, starts in self._lists
            )
            return nodes, entries
        chosen: Mask = np.zeros(len(self.sizes) + 1, bool)
        chosen[blocks] = True
        return np.flatnonzero(chosen[self.of_node]), np.flatnonzero(chosen[self.of_entry])

    @cached_property
    def _lists(self) -> list[tuple[Ints, Ints]]:
        count = len(self.sizes) + 2
        # Numpy sorts short integers by their digits, in linear time.
        short = np.int16 if count < 2**15 else np.int32
        return [
            (
                np.argsort(of.astype(short), kind="stable"),
                np.cumsum(np.bincount(of + 2, None, count)),
            )
            for of in (self.of_node, self.of_entry)
        ]
