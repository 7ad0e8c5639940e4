"""Stages: a long, thin graph is laid out by distance from one end, and cut where it is narrow."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from pyomo_steep.program.detect.borders import CRUMB_SHARE, gaps
from pyomo_steep.program.detect.graph import Graph, renumbered, totals
from pyomo_steep.program.detect.sizing import MIN_STAGES, narrow_places, stage_size
from pyomo_steep.program.detect.split import (
    MAX_BORDER,
    MAX_WIDTH,
    Candidate,
    localised,
    measure,
    packed,
    regrouped,
)
from pyomo_steep.program.linear import Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED

# A stage spans at least this many levels, as one period alone is often nearly as deep.
MIN_LEVELS = 6
# A cut is sought this many levels to each side: enough to straighten a slanting level.
WINDOW = 16
# Stages are made twice as long this many times, where the windows miss the narrow places.
RETRIES = 2
# Cuts are alike if none is more than this many times as wide as the narrowest.
UNEVEN = 2
# Cutting the graph at a column costs this much.
COLUMN_COST = 4
# Cutting it at a row costs more, as pinned columns converge faster than pieces of rows.
ROW_COST = 5
# A piece this many times smaller than a stage joins its neighbour.
SCRAP_RATIO = 8
# A row or column this many times longer than all the rest spans the stages, as a yearly cap does.
OUTLIER_RATIO = 3


def staircases(
    program: LinearProgram, graph: Graph, check: Callable[[], None]
) -> Iterator[Candidate]:
    """Yield ways to cut the program into stages, until one is plainly good."""
    long = long_nodes(program, graph)
    for border in (long, np.zeros_like(long)) if long.any() else (long,):
        check()
        rest = graph.without(border)
        target = stage_size(rest.weight.sum())
        level = _levels(rest, target)
        wanted = min(round(rest.weight.sum() / target), (int(level.max()) + 1) // MIN_LEVELS)
        found = False
        for count in (wanted >> retry for retry in range(RETRIES + 1) if wanted >> retry > 1):
            check()
            window = _windows(rest, level, count)
            cut = _minimum_cuts(rest, level, window, program.rows)
            if not cut.any():
                if level.max() > 2 * WINDOW * count:
                    break  # Longer stages would not make the windows any longer.
                continue
            check()
            size = rest.weight.sum() / count
            col_part = _stages(rest, level, cut, size, program.rows)
            col_part[border[program.rows :]] = SHARED
            split = measure(program, "stages", localised(program, col_part))
            yield split
            if split.count >= 2 * count - 2 > MIN_STAGES:  # A ring is cut on both sides at once.
                group = packed(split.sizes, size)
                yield measure(program, "stages", regrouped(split.partition.col_part, group))
            found |= split.pays
            widths = np.bincount(window[cut], minlength=count - 1)
            if split.pays and widths.max() <= UNEVEN * widths.min():
                break
        if found:
            return


def long_nodes(program: LinearProgram, graph: Graph) -> Mask:
    """Mark the rows and columns that are far longer than the rest, as capacities are."""
    return np.concatenate([_outliers(side) for side in np.split(graph.degree, [program.rows])])


def _outliers(degree: Ints) -> Mask:
    edges, ratios = gaps(degree.astype(np.float64), min(MAX_BORDER, len(degree) // 10))
    return np.asarray(degree > edges[ratios >= OUTLIER_RATIO].min(initial=np.inf))


def _levels(graph: Graph, target: float) -> Ints:
    """Return each node's distance from an end of its component; these follow one another.

    The node farthest from any node is an end. Components too small to matter get -1.
    """
    component = graph.components
    large = np.flatnonzero(totals(component, graph.weight) * SCRAP_RATIO >= target)

    def farthest(distance: Ints) -> Ints:
        key = np.full(int(component.max()) + 1, -1)
        np.maximum.at(key, component, distance * graph.nodes + np.arange(graph.nodes))
        return np.asarray(key[large] % graph.nodes)

    last_nodes = farthest(np.zeros(graph.nodes, dtype=np.int64))
    distance = graph.distances(farthest(graph.distances(last_nodes)))
    depth = np.zeros(int(component.max()) + 1, dtype=np.int64)
    depth[large] = distance[farthest(distance)] + 1
    return np.where(distance < 0, -1, distance + (np.cumsum(depth) - depth)[component])


def _windows(graph: Graph, level: Ints, count: int) -> Ints:
    """Return the window of levels that each node lies in, or -1: one around each cut to be."""
    reached = level >= 0
    sizes = totals(level[reached], graph.weight[reached])
    centres = narrow_places(sizes, np.bincount(level[reached]).astype(float), count)
    levels = np.arange(len(sizes))
    nearest = np.searchsorted((centres[:-1] + centres[1:]) / 2, levels)
    # The outer windows stop halfway to the ends, where a cut would be narrow but of no use.
    inside = (2 * levels >= centres[0]) & (2 * levels <= centres[-1] + len(sizes))
    window = np.where(inside & (np.abs(levels - centres[nearest]) <= WINDOW), nearest, -1)
    return np.append(window, -1)[level]


def _minimum_cuts(graph: Graph, level: Ints, window: Ints, rows: int) -> Mask:
    """Mark the fewest nodes that part each window's first level from its last.

    One maximum flow serves all windows. Each node is an entrance and an exit, joined by an arc
    of the node's cost. A tap limits each flow, so that a window too wide to use is given up early.
    """
    nodes = np.flatnonzero((window >= 0) & (graph.degree > 1))
    size, number = len(nodes), np.full(graph.nodes, -1)
    if not size:
        return np.zeros(graph.nodes, dtype=bool)
    number[nodes] = np.arange(size)
    tail, head = number[graph.tail], number[graph.head]
    crossing = window[graph.tail] != window[graph.head]
    inner = (tail >= 0) & (head >= 0) & ~crossing
    strand = Graph(tail[inner], head[inner], np.zeros(size)).components
    strands = int(strand.max()) + 1

    leaving = crossing & (graph.degree[graph.tail] > 1) & (graph.degree[graph.head] > 1)
    ends = np.concatenate([tail[leaving], head[leaving]])
    rise = level[graph.head[leaving]] - level[graph.tail[leaving]]
    rise = np.concatenate([rise, -rise])
    firsts, lasts = (np.unique(ends[(ends >= 0) & (rise == way)]) for way in (-1, 1))

    limit = COLUMN_COST * MAX_WIDTH["stages"] // 2 + 1
    taps, source, sink = 2 * size, 2 * size + strands, 2 * size + strands + 1
    arcs: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        (np.arange(size), size + np.arange(size), np.where(nodes < rows, ROW_COST, COLUMN_COST)),
        (size + tail[inner], head[inner], limit),
        (size + head[inner], tail[inner], limit),
        (source, taps + np.arange(strands), limit),
        (taps + strand[firsts], firsts, limit),
        (size + lasts, sink, limit),
    ]
    start, end, room = np.concatenate([np.broadcast_arrays(*arc) for arc in arcs], 1, dtype="i4")
    network = sparse.csr_array((room, (start, end)), shape=(sink + 1, sink + 1))
    unused = network - csgraph.maximum_flow(network, source, sink).flow
    reached = np.zeros(sink + 1, dtype=bool)
    reached[csgraph.breadth_first_order(unused > 0, source)[0]] = True
    cut = np.zeros(graph.nodes, dtype=bool)
    cut[nodes] = reached[:size] & ~reached[size:taps]
    return cut


def _stages(graph: Graph, level: Ints, cut: Mask, size: float, rows: int) -> Ints:
    """Return each column's stage, with the pieces between the cuts put in order."""
    piece = graph.without(cut).components
    pieces = graph.contracted(piece)
    start = np.full(pieces.nodes, graph.nodes)
    np.minimum.at(start, piece, level)
    large = np.flatnonzero((pieces.weight * SCRAP_RATIO >= size) & (start >= 0))
    if not len(large):
        return np.zeros(graph.nodes - rows, dtype=np.int64)
    large = large[np.argsort(start[large], kind="stable")]
    nearest = csgraph.dijkstra(
        pieces.edges, directed=False, indices=large, min_only=True, return_predecessors=True
    )[2]
    joined = nearest >= 0
    group = np.full(pieces.nodes, len(large))
    group[large] = np.arange(len(large))
    group[joined] = group[nearest[joined]]

    # Depth first goes along a chain, round a ring, and from parents to children in a tree.
    stage = np.argsort(pieces.contracted(group).depth_first())[group]
    ordered = np.flatnonzero(joined[piece[:rows]])
    if (stage[piece[ordered]] - stage[piece[ordered]].mean()) @ ordered < 0:
        stage = len(large) - 1 - stage  # Modellers write the early rows first.
    apart = pieces.weight[~joined]
    few = apart.sum() <= CRUMB_SHARE * pieces.weight.sum()
    stage[~joined] = SHARED if few else len(large) + packed(apart, size)

    # A row is solved in the latest stage that it touches, so a state belongs to the earliest.
    stage = stage[piece]
    at_cut = cut[graph.head] & ~cut[graph.tail]
    np.minimum.at(stage, graph.head[at_cut], stage[graph.tail[at_cut]])
    return renumbered(stage[rows:])
