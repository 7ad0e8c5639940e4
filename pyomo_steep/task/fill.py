"""What one factorisation of an interior-point method costs, counted without doing it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from pyomo_steep.program.linear import Ints, Matrix


class Fill(NamedTuple):
    entries: float  # This counts the nonzeros of the factor.
    flops: float


def fill_of(matrix: Matrix) -> Fill:
    """Count for the symmetric system with a node for each row and column of an LP's matrix."""
    pattern = matrix.astype(bool)
    graph = sparse.block_array([[None, pattern], [pattern.T, None]], format="csr")
    order = _minimum_degree(graph)
    counts = column_counts(graph[order][:, order]).astype(np.float64)
    return Fill(float(counts.sum()), float(counts @ counts))


def _minimum_degree(graph: Any) -> Ints:
    """Return an order of elimination. Dense nodes come last, as ordering them takes long."""
    degrees = np.diff(graph.indptr)
    dense = degrees > np.sqrt(len(degrees))
    rest, last = np.flatnonzero(~dense), np.flatnonzero(dense)
    # SciPy's one fast ordering, COLAMD, is for a matrix times its transpose: that of the edges.
    edges = sparse.tril(graph[rest][:, rest], format="coo")
    size, places = edges.nnz + len(rest), np.arange(edges.nnz)
    ends = np.tile(places, 2), edges.nnz + np.concatenate([edges.row, edges.col])
    incidence = sparse.csc_array((np.ones(2 * edges.nnz), ends), (size, size))
    # SciPy gives the ordering only with a factorisation, so this one drops every entry.
    factor = linalg.spilu(
        incidence + size * sparse.eye_array(size, format="csc"),
        drop_tol=1.0,
        fill_factor=1,
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    )
    sparse_first = rest[np.argsort(factor.perm_c[edges.nnz :])]
    return np.concatenate([sparse_first, last[np.argsort(degrees[last], kind="stable")]])


def column_counts(graph: Any) -> Ints:
    """Count the entries below the diagonal in each column of a symmetric pattern's factor.

    A row of the factor is the union of the paths from its entries up the elimination tree. So it
    adds one at each entry, and takes one off where two neighbouring paths meet and where they end.
    """
    size = graph.shape[0]
    lower = sparse.tril(graph, k=-1, format="coo")
    parent = _elimination_tree(lower)
    place = np.empty(size + 1, dtype=np.int64)
    walk = _depth_first(parent)
    place[walk] = np.arange(size + 1)
    order = np.lexsort((place[lower.col], lower.row))
    rows, columns = lower.row[order], lower.col[order]
    same_row = rows[1:] == rows[:-1]
    meetings = _largest_between(
        parent[walk], place[columns[:-1][same_row]] + 1, place[columns[1:][same_row]] + 1
    )
    changes = np.bincount(columns, minlength=size + 1) - np.bincount(meetings, minlength=size + 1)
    changes[np.unique(rows)] -= 1
    counts = changes.tolist()
    for node, above in enumerate(parent[:size].tolist()):
        counts[above] += counts[node]
    return np.array(counts[:size], dtype=np.int64)


def _elimination_tree(lower: Any) -> Ints:
    """Return each node's parent. One more node is the root of all, and its own parent."""
    size = lower.shape[0]
    # A spanning forest that prefers early rows has the same tree, and far fewer entries.
    weighted = sparse.csr_array((lower.row + 1.0, (lower.row, lower.col)), lower.shape)
    forest = csgraph.minimum_spanning_tree(weighted).tocoo()
    rows, columns = np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)
    order = np.argsort(rows, kind="stable")
    parent, ancestor = [size] * (size + 1), list(range(size))
    for row, node in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
        while (above := ancestor[node]) != node:
            ancestor[node], node = row, above
        parent[node] = ancestor[node] = row
    return np.array(parent, dtype=np.int64)


def _depth_first(parent: Ints) -> Ints:
    above, size = parent.tolist(), len(parent) - 1
    below = [1] * (size + 1)
    for node in range(size):
        below[above[node]] += below[node]
    place, free = [0] * (size + 1), [1] * (size + 1)
    for node in reversed(range(size)):
        place[node] = free[above[node]]
        free[above[node]] += below[node]
        free[node] = place[node] + 1
    return np.argsort(place)


def _largest_between(values: Ints, starts: Ints, ends: Ints) -> Ints:
    """Return the largest of the values in each range, from two that have a power of two as size."""
    powers = np.log2(ends - starts).astype(np.int64)
    largest = np.empty(len(starts), dtype=np.int64)
    for power in range(powers.max(initial=-1) + 1):
        span, asked = 2**power, powers == power
        largest[asked] = np.maximum(values[starts[asked]], values[ends[asked] - span])
        values = np.maximum(values[:-span], values[span:])
    return largest
