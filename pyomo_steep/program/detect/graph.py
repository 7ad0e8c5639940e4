"""A matrix's sparsity as a graph, with a node for each row and for each column."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Matrix


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph with weighted nodes. Each edge is stored once, in order of its tail."""

    tail: Ints
    head: Ints
    weight: Floats

    @classmethod
    def of(cls, program: LinearProgram) -> Graph:
        """Number the rows first and then the columns. A column weighs as many as its nonzeros."""
        head = program.rows + program.matrix.indices.astype(np.int64)
        weight = np.bincount(head, minlength=program.rows + program.columns)
        return cls(program.entry_rows(), head, weight.astype(np.float64))

    @property
    def nodes(self) -> int:
        return len(self.weight)

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(np.concatenate([self.tail, self.head]), minlength=self.nodes)

    @cached_property
    def edges(self) -> Matrix:
        starts = np.concatenate([[0], np.cumsum(np.bincount(self.tail, minlength=self.nodes))])
        arrays = np.ones(len(self.head)), self.head.astype(np.int32), starts.astype(np.int32)
        return sparse.csr_array(arrays, shape=(self.nodes, self.nodes))

    @cached_property
    def components(self) -> Ints:
        """Label each node's connected component, in the order of their first nodes."""
        return csgraph.connected_components(self.edges, directed=False)[1].astype(np.int64)

    def without(self, nodes: Mask) -> Graph:
        """Cut these nodes off: each becomes a component of its own, and weighs nothing."""
        if not nodes.any():
            return self
        kept = ~(nodes[self.tail] | nodes[self.head])
        return Graph(self.tail[kept], self.head[kept], np.where(nodes, 0.0, self.weight))

    def contracted(self, labels: Ints) -> Graph:
        """Merge the nodes that have the same label."""
        count = int(labels.max()) + 1
        tail, head = labels[self.tail], labels[self.head]
        tail, head = distinct_pairs(tail[tail != head], head[tail != head], count)
        return Graph(tail, head, totals(labels, self.weight, count))

    def distances(self, sources: Ints) -> Ints:
        """Count the edges from each node to the nearest source; -1 where none is in reach."""
        order, parent = csgraph.breadth_first_order(self._rooted(sources), self.nodes)
        position = np.empty(self.nodes + 1, dtype=np.int64)
        position[order] = np.arange(len(order))
        # Each pass doubles the jump towards the root, so a long chain needs few passes.
        jump = np.concatenate([[0], position[parent[order[1:]]]])
        depth = np.minimum(np.arange(len(order)), 1)
        while jump[-1]:
            depth += depth[jump]
            jump = jump[jump]
        distance = np.full(self.nodes, -1)
        distance[order[1:]] = depth[1:] - 1
        return distance

    def depth_first(self) -> Ints:
        """List the nodes depth first, taking the lowest number wherever there is a choice."""
        rooted = self._rooted(np.arange(self.nodes))
        return csgraph.depth_first_order(rooted, self.nodes)[0][1:].astype(np.int64)

    @cached_property
    def both_ways(self) -> Matrix:
        return sparse.csr_array(self.edges + self.edges.T)

    def _rooted(self, sources: Ints) -> Matrix:
        """Add a last node with an edge to each source, since scipy searches from one node."""
        both = self.both_ways
        heads = np.concatenate([both.indices, sources], dtype=np.int32)
        starts = np.concatenate([both.indptr, [len(heads)]], dtype=np.int32)
        return sparse.csr_array((np.ones(len(heads)), heads, starts), shape=(self.nodes + 1,) * 2)


def totals(labels: Ints, values: Floats, count: int = 0) -> Floats:
    """Add up the values of each label."""
    return np.bincount(labels, values, count).astype(np.float64)


def distinct_pairs(first: Ints, second: Ints, limit: int) -> tuple[Ints, Ints]:
    """Return each pair once, in order; ``second`` lies from 0 to below ``limit``."""
    keys = np.sort(first * limit + second)
    first, second = np.divmod(keys[np.diff(keys, prepend=-1) != 0], limit)
    return first, second


def renumbered(labels: Ints) -> Ints:
    """Close the gaps between the labels in use, in order. A label of -1 stays."""
    used = np.bincount(labels + 1, minlength=1) > 0
    used[0] = True
    return (np.cumsum(used) - 2)[labels + 1]
