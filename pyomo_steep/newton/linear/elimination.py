"""The symbolic factorisation of one graph: an order, its fill, and the panels that hold it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_steep.newton.linear.ordering import stable_order
from pyomo_steep.newton.machine_code import kernel
from pyomo_steep.newton.vectors import Indices
from pyomo_steep.program.linear import Mask

MOST_ENTRIES = 2**29  # Offsets have 32 bits, and panels store more than the entries.
# In lanes a panel should stay in the cache. Without them BLAS wants it wide.
WIDEST_IN_LANES, WIDEST_ALONE = 16, 64
EXPLICIT_ZEROS = 0.12  # This share of a panel may be zeros, for the sake of a wider one.


def graph_of(size: int, these: Any, those: Any) -> Any:
    """Return the symmetric pattern with an edge between each pair of nodes."""
    ends = np.concatenate([these, those]), np.concatenate([those, these])
    return sparse.csr_array((np.ones(len(ends[0]), bool), ends), (size, size))


@dataclass(frozen=True, eq=False)
class Elimination:
    """The inner nodes are eliminated in some order. The others, the ports, follow as they are."""

    graph: Any
    inner: int
    order: Indices  # This is the node of each turn, and the next two go by turns.
    parent: Indices
    below: Indices  # It counts the entries below each pivot.

    @classmethod
    def of(cls, graph: Any, early: Mask) -> Elimination:
        """``early`` has an entry for each inner node."""
        inner_order = stable_order(graph, early)
        size, inner = graph.shape[0], len(inner_order)
        order = np.concatenate([inner_order, np.arange(inner, size)]).astype(np.int32)
        parent, mark = np.full((2, size), -1, np.int32)
        below = np.zeros(size, np.int32)
        arrays = *_arrays(graph), order, _inverse(order), parent, below, mark
        kernel("count_fill")(size, inner, *arrays, MOST_ENTRIES)
        parent[inner:], below[inner:] = np.arange(inner, size) + 1, np.arange(size - inner)[::-1]
        parent[parent < 0] = size
        return cls(graph, inner, order, parent, below)

    @property
    def entries(self) -> float:
        """Count the entries of the factor and of the Schur complement."""
        entries = float(self.below.sum(dtype=np.int64)) + len(self.below)
        return entries if entries <= MOST_ENTRIES else np.inf

    @property
    def products(self) -> float:
        """Count the multiplications of one factorisation."""
        below = self.below[: self.inner].astype(np.float64)
        return float(below @ (below + 1)) / 2

    def by_subtrees(self) -> Elimination:
        """Return the equal order that keeps each subtree together, as panels and the cache need."""
        size, inner = len(self.order), self.inner
        by_height = np.argsort(self.below[:inner], kind="stable").astype(np.int32)
        sizes, free = np.zeros((2, inner + 1), np.int32)
        turn = np.arange(size + 1, dtype=np.int32)
        kernel("postorder")(inner, np.minimum(self.parent, inner), by_height, sizes, free, turn)
        earlier = _inverse(turn[:size])
        parent = turn[self.parent[earlier]]
        return Elimination(self.graph, inner, self.order[earlier], parent, self.below[earlier])


@dataclass(frozen=True, eq=False)
class Panels:
    """Where a factor's entries lie. Each array that ends in ``_at`` has a start for each panel."""

    count: int
    inner_count: int
    widest: int
    turn: Indices  # It has the turn of each node, and all that follows counts in turns.
    panel_of: Indices
    first: Indices  # It has the first column of each panel.
    row_at: Indices
    rows: Indices
    value_at: Indices
    update_at: Indices
    updates: Indices

    @classmethod
    def of(cls, elimination: Elimination, lanes: int) -> Panels:
        tree = elimination.by_subtrees()
        size, inner, turn = len(tree.order), tree.inner, _inverse(tree.order)
        first, widest = np.empty(size + 1, np.int32), WIDEST_IN_LANES if lanes > 1 else WIDEST_ALONE
        arguments = size, inner, tree.parent, tree.below, widest, EXPLICIT_ZEROS, first
        first = first[: kernel("find_panels")(*arguments) + 1]
        widths = np.diff(first)
        heights = widths + tree.below[first[1:] - 1]
        row_at, value_at = _starts(heights), _starts(heights * widths)
        panel_of = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
        rows = np.empty(row_at[-1], np.int32)
        graph = *_arrays(tree.graph), tree.order, turn, tree.parent
        kernel("list_rows")(size, inner, *graph, panel_of, first, row_at.copy(), rows)
        inner_count = int(np.searchsorted(first, inner))
        updates = _updates(row_at, panel_of[rows[: row_at[inner_count]]], inner_count)
        counts = len(widths), inner_count, int(widths.max(initial=1))
        return cls(*counts, turn, panel_of, first, row_at, rows, value_at, *updates)

    def locate(self, these: Indices, those: Indices, turns: Indices) -> Indices:
        """Return the offset of each pair's entry. ``turns`` translates them, once for each lane."""
        lanes = turns.shape[1]
        offsets = np.empty(len(these) * lanes, np.int32)
        pattern = self.panel_of, self.first, self.row_at, self.rows, self.value_at
        kernel("locate")(*pattern, len(these), these, those, lanes, turns, offsets)
        return offsets

    def schur_pairs(self) -> tuple[Indices, Indices]:
        """Return the two ports of each stored value of the Schur complement, or -1 for none."""
        first = self.first[self.inner_count :] - self.first[self.inner_count]
        these, those = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for start, end in pairwise(first):
            row, column = np.mgrid[start : first[-1], start:end].astype(np.int32).reshape(2, -1)
            these.append(np.where(row >= column, row, np.int32(-1)))
            those.append(column)
        return np.concatenate(these), np.concatenate(those)


def _updates(row_at: Indices, targets: Indices, inner_count: int) -> tuple[Indices, Indices]:
    """List for each panel the earlier ones that have rows in its columns, and which rows."""
    sources = np.repeat(np.arange(inner_count), np.diff(row_at[: inner_count + 1]))
    starts = np.flatnonzero(np.diff(targets, prepend=-1) | np.diff(sources, prepend=-1))
    counts = np.diff(starts, append=len(targets))
    others = np.flatnonzero(targets[starts] != sources[starts])
    others = others[np.argsort(targets[starts[others]], kind="stable")]
    starts = starts[others]
    updates = np.column_stack([sources[starts], starts - row_at[sources[starts]], counts[others]])
    update_at = _starts(np.bincount(targets[starts], minlength=len(row_at) - 1))
    return update_at, updates.astype(np.int32)


def _arrays(graph: Any) -> tuple[Indices, Indices]:
    return graph.indptr.astype(np.int32, copy=False), graph.indices.astype(np.int32, copy=False)


def _starts(counts: Any) -> Indices:
    return np.append(0, np.cumsum(counts)).astype(np.int32)


def _inverse(order: Indices) -> Indices:
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order))
    return inverse
