"""Divisions: what falls apart once a border of linking rows and shared columns is set aside."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import sparse

from pyomo_steep.program.detect.graph import Graph, distinct_pairs, renumbered, totals
from pyomo_steep.program.detect.split import (
    MAX_BORDER,
    MAX_WIDTH,
    NARROW,
    NONZEROS_PER_QUANTITY,
    PART_OVERHEAD,
    Split,
    estimated_work,
    localised,
    measure,
    packed,
    regrouped,
)
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED

# A border that holds more of the rows, or of the columns, is much of the model itself.
BORDER_SHARE = 0.2
# The widest gaps in the scores that are tried as the border's edge, for rows and for columns.
GAPS_TRIED = 4
# The search for the best edge visits each nonzero at most about this often.
SEARCH_PASSES = 4
# A component this much smaller than the typical one is a crumb, not a division ...
CRUMB_RATIO = 20
# ... and crumbs join the restricted problem while they hold at most this share of the nonzeros.
CRUMB_SHARE = 0.05
# Each part costs a cut in each round, so more parts than this are packed together.
MAX_PARTS = 10_000
# Steps of a random walk that even out a block but not the whole, and walks taken side by side.
WALK_STEPS, WALKS = 12, 6


def divide(program: LinearProgram, graph: Graph, score: Floats) -> Split | None:
    """Set aside the nodes of the highest scores, as many as gives the cheapest divisions."""
    row_edges = _edges_to_try(score[: program.rows])
    col_edges = _edges_to_try(score[program.rows :])
    is_row = np.arange(graph.nodes) < program.rows

    # What the largest border leaves connected stays so, and shrinks to one node for the search.
    largest = score > np.where(is_row, min(row_edges), min(col_edges))
    node = graph.without(largest).components
    small = graph.contracted(node)
    small_score, small_is_row = np.full(small.nodes, -np.inf), np.zeros(small.nodes, dtype=bool)
    small_score[node[largest]], small_is_row[node[largest]] = score[largest], is_row[largest]

    pairs = sorted(product(range(len(row_edges)), range(len(col_edges))), key=sum)
    affordable = SEARCH_PASSES * (len(graph.tail) + graph.nodes) // (len(small.tail) + small.nodes)
    borders = (
        small_score > np.where(small_is_row, row_edges[i], col_edges[j])
        for i, j in pairs[: max(affordable, SEARCH_PASSES)]
    )
    work, part = min((_divisions(small, border) for border in borders), key=lambda found: found[0])
    if work == np.inf:
        return None
    col_part = localised(program, part[node[program.rows :]])
    return _of_useful_size(program, measure(program, "divisions", col_part))


def spread(graph: Graph) -> Floats:
    """Score each node by how much its neighbours differ after random values have diffused.

    Values even out within a block long before they do between blocks. So this finds linking
    rows and shared columns that have no more nonzeros than the others.
    """
    edges = sparse.csr_array(graph.edges + graph.edges.T, dtype=np.float32)
    share = (1 / np.maximum(graph.degree, 1)).astype(np.float32)[:, None]
    values = np.random.default_rng(0).standard_normal((graph.nodes, WALKS), dtype=np.float32)
    values[graph.weight == 0] = 0  # walks start on the columns, and are there every second step
    for _ in range(WALK_STEPS):
        on_rows = share * (edges @ values)
        values = share * (edges @ on_rows)
    values += on_rows
    variance = share * (edges @ values**2) - (share * (edges @ values)) ** 2
    return np.asarray(np.maximum(variance.sum(axis=1), 0), dtype=np.float64)


def gaps(score: Floats, most: int) -> tuple[Floats, Floats]:
    """Return each score that at most this many exceed, and the next higher score's ratio to it."""
    highest = np.unique(np.sort(score)[-most - 1 :])
    highest = highest[highest > 0]
    return highest[:-1], highest[1:] / highest[:-1]


def _edges_to_try(score: Floats) -> list[float]:
    """Return scores above which the border may lie, the likeliest first."""
    edges, ratios = gaps(score, min(MAX_BORDER, int(BORDER_SHARE * len(score))))
    widest = edges[np.argsort(-ratios, kind="stable")[:GAPS_TRIED]]
    return list(dict.fromkeys([np.inf, *widest, *edges[:1]]))


def _divisions(graph: Graph, border: Mask) -> tuple[float, Ints]:
    """Return the estimated work with this border, and each node's division."""
    rest = graph.without(border)
    sizes = totals(rest.components, rest.weight)
    part = _without_crumbs(sizes, share_them=bool(border.any()))[rest.components]
    part[border] = SHARED
    if part.max() < 1:
        return np.inf, part
    sizes = totals(part + 1, graph.weight)

    ends = np.concatenate([graph.tail, graph.head]), np.concatenate([graph.head, graph.tail])
    touching = border[ends[0]] & (part[ends[1]] != SHARED)
    link, division = distinct_pairs(ends[0][touching], part[ends[1][touching]], len(sizes))
    width = int(np.bincount(division[np.bincount(link)[link] > 1]).max(initial=0))
    if width > MAX_WIDTH["divisions"]:
        return np.inf, part
    crumbs = float(graph.weight[(part == SHARED) & ~border].sum())
    return estimated_work("divisions", sizes[1:], crumbs, width), part


def _without_crumbs(sizes: Floats, share_them: bool) -> Ints:
    """Return each component's division. Crumbs, such as a linking row's slack, get none."""
    ascending = np.sort(sizes)
    typical = ascending[np.searchsorted(np.cumsum(ascending), sizes.sum() / 2)]
    crumb = (sizes * CRUMB_RATIO <= typical) & (sizes < PART_OVERHEAD)
    part = np.cumsum(~crumb) - 1
    if crumb.all() or sizes[crumb].sum() > CRUMB_SHARE * sizes.sum():
        part[crumb] = part[-1] + 1 + packed(sizes[crumb], max(typical, 1.0))
    else:
        part[crumb] = SHARED if share_them else np.argmin(sizes[~crumb])
    return renumbered(part)


def _of_useful_size(program: LinearProgram, split: Split) -> Split:
    """Pack divisions together where they are too many, or too small for their interface."""
    needed = NONZEROS_PER_QUANTITY * split.width if split.width > NARROW else 0
    target = max(needed, split.sizes.sum() / MAX_PARTS)
    if split.sizes.mean() >= target:
        return split
    # Packing may widen the interface, so leave room.
    group = packed(split.sizes, 2 * target)
    return measure(program, "divisions", regrouped(split.partition.col_part, group))
