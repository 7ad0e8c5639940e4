"""Time from the order of the columns alone, where names say nothing.

A writer lists a store's levels at equal distances. So its rows join columns ``j`` and ``j + d``,
then ``j + d`` and ``j + 2 d``, and so on, and a column's place in that chain is its hour.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pyomo_steep.program.detect.graph import Graph
from pyomo_steep.program.detect.groups import Hint
from pyomo_steep.program.linear import Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED

SHORTEST_CHAIN = 48  # A shorter one may be a ring of regions, or the hours of one typical day.
# A column with an entry for so many members of the longest chain is a capacity, and a row a total.
LONG_SHARE = 0.05
STRAY_ROWS = 4  # The chains' rows at one hour may lie so many hours apart.


def stride_hints(program: LinearProgram, graph: Graph, check: Callable[[], None]) -> Iterator[Hint]:
    """Yield the hours: what stays connected without the chains' rows and the long nodes."""
    rows, hours, later, longest = _chains(program)
    if longest < SHORTEST_CHAIN:
        return
    check()
    aside = graph.degree > max(LONG_SHARE * longest, np.quantile(graph.degree, 0.99))
    chained = np.zeros(graph.nodes, dtype=bool)
    chained[rows] = True
    piece = graph.without(aside | chained).components
    hour_of = np.full(graph.nodes, SHARED)
    hour_of[rows] = hours
    edges = chained[graph.tail] & ~aside[graph.head]
    pieces, at = piece[graph.head[edges]], hour_of[graph.tail[edges]]
    first, last = np.full(piece.max() + 1, longest), np.full(piece.max() + 1, SHARED)
    np.minimum.at(first, pieces, at)
    np.maximum.at(last, pieces, at)
    # A ring's closing row, or a sum over a week, may have left several hours in one piece.
    member = np.where((last != SHARED) & (last - first <= STRAY_ROWS), first, SHARED)
    member = member[piece[program.rows :]]
    member[later] = np.where(member[later] == SHARED, hours, member[later])
    yield Hint("the order of the variables", member)


def _chains(program: LinearProgram) -> tuple[Ints, Ints, Ints, int]:
    """Return the rows of the longest chains, the hour and later column of each, and that length."""
    matrix, rows = program.matrix, program.entry_rows()
    if not matrix.has_sorted_indices:
        matrix = matrix.sorted_indices()
    columns = matrix.indices.astype(np.int64)
    opposed: Mask = (rows[1:] == rows[:-1]) & (matrix.data[1:] * matrix.data[:-1] < 0)
    rows, earlier, later = rows[1:][opposed], columns[:-1][opposed], columns[1:][opposed]
    stride = later - earlier
    # In this order each chain is a run, in which a link may repeat, as a ramp has two rows.
    # With two million columns or more the keys wrap round, which keeps the runs together.
    order = np.argsort((stride * program.columns + earlier % stride) * program.columns + earlier)
    rows, earlier, later, stride = rows[order], earlier[order], later[order], stride[order]
    goes_on = (earlier[1:] == later[:-1]) & (rows[1:] != rows[:-1]) | (earlier[1:] == earlier[:-1])
    starts = np.flatnonzero(np.append(True, ~goes_on | (stride[1:] != stride[:-1]))[: len(rows)])
    ends = np.append(starts[1:], len(rows))[: len(starts)]
    lengths = (later[ends - 1] - earlier[starts]) // stride[starts]
    longest = int(lengths.max(initial=0))
    chain = np.repeat(np.arange(len(starts)), ends - starts)
    kept = lengths[chain] >= longest - STRAY_ROWS
    # Chains differ at their start, where a level may be given, and end together.
    hours = longest - (later[ends - 1][chain] - later) // stride
    return rows[kept], hours[kept], later[kept], longest
