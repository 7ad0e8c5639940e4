"""Pieces of rows: the terms of one row that lie in one part, the paper's ``K x`` and ``B x``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask

# Coefficients that differ only in these low bits of their 52 count as equal.
IGNORED_BITS = 10


@dataclass(frozen=True, eq=False)
class Pieces:
    """Some entries of a matrix, sorted by row, part and column, and grouped into pieces."""

    entries: Ints  # These are the entries' positions in the matrix.
    piece: Ints  # Each entry belongs to this piece.
    starts: Ints  # Each piece starts at this place in `entries`.
    row: Ints
    part: Ints

    @classmethod
    def of(
        cls, program: LinearProgram, col_part: Ints, entries: Ints, apart: Mask | None = None
    ) -> Pieces:
        """Group these entries; those of a column marked ``apart`` are pieces by themselves."""
        rows, columns = program.rows_of(entries), program.matrix.indices[entries]
        parts = col_part[columns]
        groups = parts if apart is None else np.where(apart[columns], -1 - columns, parts)
        order = np.lexsort((columns, groups, rows))
        rows, parts, groups = rows[order], parts[order], groups[order]
        new = np.ones(len(entries), dtype=bool)
        new[1:] = (np.diff(rows) != 0) | (np.diff(groups) != 0)
        return cls(entries[order], np.cumsum(new) - 1, np.flatnonzero(new), rows[new], parts[new])

    def leading(self, program: LinearProgram) -> Floats:
        """Return each piece's first coefficient."""
        return program.matrix.data[self.entries[self.starts]]

    def fingerprints(self, program: LinearProgram, unit: Floats) -> NDArray[np.uint64]:
        """Hash each piece divided by its unit, so that the hashes of disjoint pieces add up."""
        ratios = program.matrix.data[self.entries] / unit[self.piece]
        rounded = (ratios.view(np.uint64) + np.uint64(1 << (IGNORED_BITS - 1))) >> IGNORED_BITS
        columns = program.matrix.indices[self.entries].astype(np.uint64)
        return np.add.reduceat(_mixed(_mixed(columns + np.uint64(1)) + rounded), self.starts)


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Spread every bit over the whole word, by odd multipliers and shifts."""
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        words = words * np.uint64(multiplier)
        words = words ^ (words >> np.uint64(31))
    return words
