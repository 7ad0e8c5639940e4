"""Divisions: what falls apart once a border of linking rows and shared columns is set aside."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.program.detect.graph import Graph, distinct_pairs, renumbered, totals
from pyomo_steep.program.detect.split import (
    BORDER_SHARE,
    MAX_BORDER,
    MAX_SHARE,
    MAX_WIDTH,
    PART_OVERHEAD,
    Candidate,
    estimated_work,
    localised,
    measure,
    of_useful_size,
    packed,
    widest,
)
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, with_values
from pyomo_steep.program.partition import SHARED

# So many of the widest gaps in the scores are tried as the border's edge, for rows and for columns.
GAPS_TRIED = 4
# The search for the best edge visits each nonzero at most about this often.
SEARCH_PASSES = 4
# A component this much smaller than the typical one may be a loose end of another.
SMALL_RATIO = 4
# A component this much smaller than the typical one is a crumb, and never a division.
CRUMB_RATIO = 20
# Crumbs join the master while they hold at most this share of the nonzeros.
CRUMB_SHARE = 0.05
# So many steps of a random walk even out the values in a block, but not in the whole LP.
WALK_STEPS = 12
# So many random walks are taken side by side.
WALKS = 6


def divide(
    program: LinearProgram, graph: Graph, score: Floats, check: Callable[[], None]
) -> Candidate | None:
    """Set aside the nodes of the highest scores, as many as gives the cheapest divisions."""
    check()
    row_edges = _edges_to_try(score[: program.rows])
    col_edges = _edges_to_try(score[program.rows :])
    is_row = np.arange(graph.nodes) < program.rows

    # What the largest border leaves connected stays so, and shrinks to one node for the search.
    largest = score > np.where(is_row, min(row_edges), min(col_edges))
    node = graph.without(largest).components
    sizes = totals(node, np.where(largest, 0.0, graph.weight))
    if sizes.max() > MAX_SHARE * graph.weight.sum():
        return None
    small = graph.contracted(node)
    small_score, small_is_row = np.full(small.nodes, -np.inf), np.zeros(small.nodes, dtype=bool)
    small_score[node[largest]], small_is_row[node[largest]] = score[largest], is_row[largest]

    pairs = sorted(product(range(len(row_edges)), range(len(col_edges))), key=sum)
    affordable = SEARCH_PASSES * (len(graph.tail) + graph.nodes) // (len(small.tail) + small.nodes)

    def tried(pair: tuple[int, int]) -> tuple[float, Ints]:
        check()
        edge = np.where(small_is_row, row_edges[pair[0]], col_edges[pair[1]])
        return _divisions(small, small_score > edge)

    work, part = min(map(tried, pairs[: max(affordable, SEARCH_PASSES)]), key=lambda f: f[0])
    if work == np.inf:
        return None
    col_part = localised(program, part[node[program.rows :]])
    return of_useful_size(program, measure(program, "divisions", col_part))


def spread(program: LinearProgram, graph: Graph, check: Callable[[], None]) -> Floats:
    """Score each node by how much its neighbours differ after random values have diffused.

    Values even out within a block long before they do between blocks. So this finds linking
    rows and shared columns that have no more nonzeros than the others.
    """
    share = 1 / np.maximum(graph.degree, 1, dtype=np.float32)
    # Each of these takes the mean over a node's neighbours.
    to_rows = with_values(program.matrix, share[graph.tail])
    to_columns = with_values(program.matrix, share[graph.head]).T
    start = np.random.default_rng(0).standard_normal((graph.nodes, WALKS), dtype=np.float32)
    on_columns = start[program.rows :]
    for _ in range(WALK_STEPS):
        check()
        on_rows = to_rows @ on_columns
        on_columns = to_columns @ on_rows

    def variance(mean: Any, values: NDArray[np.float32]) -> Floats:
        means = mean @ values
        squares = mean @ np.einsum("ij,ij->i", values, values)
        return np.asarray(squares - np.einsum("ij,ij->i", means, means), dtype=np.float64)

    return np.maximum(np.append(variance(to_rows, on_columns), variance(to_columns, on_rows)), 0)


def gaps(score: Floats, most: int) -> tuple[Floats, Floats]:
    """Return each score that at most this many exceed, and the next higher score's ratio to it."""
    highest = np.unique(np.sort(score)[-most - 1 :])
    highest = highest[highest > 0]
    return highest[:-1], highest[1:] / highest[:-1]


def _edges_to_try(score: Floats) -> list[float]:
    """Return scores above which the border may lie, the likeliest first."""
    edges, ratios = gaps(score, min(MAX_BORDER, int(BORDER_SHARE * len(score))))
    chosen = edges[np.argsort(-ratios, kind="stable")[:GAPS_TRIED]]
    return list(dict.fromkeys([np.inf, *chosen, *edges[:1]]))


def _divisions(graph: Graph, border: Mask) -> tuple[float, Ints]:
    """Return the estimated work with this border, and each node's division."""
    rest = graph.without(border)
    component, sizes = rest.components, totals(rest.components, rest.weight)
    if sizes.max() > MAX_SHARE * sizes.sum():
        return np.inf, component
    ends = np.concatenate([graph.tail, graph.head]), np.concatenate([graph.head, graph.tail])
    touching = border[ends[0]] & ~border[ends[1]]
    link, linked = distinct_pairs(ends[0][touching], component[ends[1][touching]], len(sizes))
    marks = np.random.default_rng(0).random(graph.nodes)
    # Components of one size that touch the same border nodes are twins, and get the same number.
    likeness = sizes + totals(linked, marks[link], len(sizes))
    division = _assigned(sizes, likeness, share_crumbs=bool(border.any()))

    inside = division[linked] != SHARED
    link, linked = distinct_pairs(link[inside], division[linked[inside]], len(sizes))
    joins = np.bincount(link) > 1
    width = int(np.bincount(linked[joins[link]]).max(initial=0))
    typical = sizes.sum() / max(division.max() + 1, 1)
    if division.max() < 1 or width > max(MAX_WIDTH["divisions"], widest(typical)):
        return np.inf, component
    sizes = totals(division + 1, sizes)
    # Charging the whole border keeps a division from being broken up along its own long rows.
    work = estimated_work("divisions", sizes[1:], sizes[0], int(joins.sum()))
    return work, np.where(border, SHARED, division[component])


def _assigned(sizes: Floats, likeness: Floats, share_crumbs: bool) -> Ints:
    """Return each component's division.

    A scenario often falls into one large component and several small ones, so small twins are
    dealt out among the large. Crumbs without twins, such as a linking row's slack, are shared.
    """
    ascending = np.sort(sizes)
    typical = ascending[np.searchsorted(np.cumsum(ascending), sizes.sum() / 2)]
    small = sizes * SMALL_RATIO <= typical
    _, kind, twins = np.unique(likeness, return_inverse=True, return_counts=True)
    dealt = small & (sizes > 0) & (twins[kind] >= (~small).sum())
    crumb = ~dealt & (sizes * CRUMB_RATIO <= typical) & (sizes < PART_OVERHEAD)
    division = np.cumsum(~dealt & ~crumb) - 1
    count, large = division[-1] + 1, division[~small]
    if not len(large):
        return np.zeros(len(sizes), dtype=np.int64)

    rank = np.argsort(np.argsort(kind, kind="stable")) - (np.cumsum(twins) - twins)[kind]
    division[dealt] = large[(rank * len(large) // twins[kind])[dealt]]
    if sizes[crumb].sum() > CRUMB_SHARE * sizes.sum():
        division[crumb] = count + packed(sizes[crumb], typical)
    else:
        division[crumb] = SHARED if share_crumbs else large[0]
    return renumbered(division)
