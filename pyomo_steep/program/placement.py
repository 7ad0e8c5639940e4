"""Place the columns whose index is no guide, by the rows that they appear in.

Columns are placed at *members*: the single hours or scenarios that are later grouped into parts.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyomo_steep.program.linear import Ints, LinearProgram, Mask, Matrix
from pyomo_steep.program.partition import SHARED, Kind, RowSpan, row_span

UNPLACED = -2
SHORT_COLUMN = 8  # With no more entries, a column says where its rows lie, however short they are.


class Service(NamedTuple):
    """A column's rows have no member in common if the earliest ends before the latest begins."""

    earliest: Ints
    latest: Ints
    entries: Ints  # This counts the column's rows that hold a placed column.

    @classmethod
    def of(cls, program: LinearProgram, span: RowSpan, columns: Mask) -> Service:
        entries, rows = program.entries_in(columns)
        known = span.last[rows] != SHARED
        rows, own = rows[known], program.matrix.indices[entries[known]]
        earliest = np.full(program.columns, span.last.max(initial=0))
        latest = np.zeros(program.columns, np.int64)
        np.minimum.at(earliest, own, span.last[rows])
        np.maximum.at(latest, own, span.first[rows])
        return cls(earliest, latest, np.bincount(own, minlength=program.columns))


def place_by_rows(
    program: LinearProgram, member: Ints, part_of: Ints, kind: Kind, check: Callable[[], None]
) -> Ints:
    """Return each column's part, given the part of each member.

    An unplaced column goes with the nearest placed one. It is shared if it serves several parts, as
    a capacity does, or if it is connected to placed columns only through such columns.
    """
    placed, unplaced = member >= 0, member == UNPLACED
    # Members that index nothing, such as every second hour, must not part two neighbours.
    used = np.bincount(member[placed], minlength=len(part_of)) > 0
    part_of, member = part_of[used], member.copy()
    member[placed] = (np.cumsum(used) - 1)[member[placed]]
    if unplaced.any() and placed.any():
        # A stock joins two neighbouring stages.
        reach = 1 if kind == "stages" and len(part_of) > 2 else 0
        span = row_span(program, np.maximum(member, SHARED))
        first, last, known = Service.of(program, span, unplaced)
        uses = np.bincount(program.matrix.indices, minlength=program.columns)
        # A row is solved in the latest stage that it touches, so a state belongs to the earliest.
        member = np.where(unplaced & (known == uses) & (uses > 0) & (first <= last), first, member)
        member[unplaced & (last - first > reach) & (part_of[first] != part_of[last])] = SHARED
        rows = np.unique(program.entries_in(member == UNPLACED)[1])
        if len(rows):
            member = _by_distance(program.matrix[rows], member, part_of, reach, check)
    return np.append(part_of, SHARED)[np.maximum(member, SHARED)]


def _by_distance(
    matrix: Matrix, member: Ints, part_of: Ints, reach: int, check: Callable[[], None]
) -> Ints:
    check()
    home, guess = _nearest(matrix, member)
    several = (member == UNPLACED) & _serves_several(matrix, home, guess, part_of, reach)
    check()
    return _nearest(matrix, np.where(several, SHARED, member))[1] if several.any() else guess


def _nearest(matrix: Matrix, member: Ints) -> tuple[Ints, Ints]:
    """Return the member nearest to each row and to each column; negative where none is reached.

    A step costs the number of entries of the row or column that it leaves. So paths avoid the
    capacities and yearly limits that make every hour a neighbour of every other.
    """
    rows, columns = matrix.shape
    entries = matrix.tocoo()
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    leaves, enters = member[column] != SHARED, member[column] == UNPLACED
    row_cost, column_cost = np.diff(matrix.indptr), np.bincount(column, minlength=columns)
    cost = np.concatenate([column_cost[column[leaves]], row_cost[row[enters]]])
    tails = np.concatenate([rows + column[leaves], row[enters]]).astype(np.int32)
    heads = np.concatenate([row[leaves], rows + column[enters]]).astype(np.int32)
    graph = sparse.csr_array((cost.astype(float), (tails, heads)), shape=(rows + columns,) * 2)
    sources = rows + np.flatnonzero((member >= 0) & (column_cost > 0))
    if not len(sources):
        return np.full(rows, UNPLACED), member
    _, _, source = csgraph.dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)
    found = np.where(source >= 0, member[np.maximum(source - rows, 0)], UNPLACED)
    return found[:rows], np.where(member == UNPLACED, found[rows:], member)


def _serves_several(matrix: Matrix, home: Ints, member: Ints, part_of: Ints, reach: int) -> Mask:
    """Mark the columns that appear in rows of several parts, or in linking rows alone."""
    entries, part = matrix.tocoo(), np.append(part_of, [SHARED, SHARED])
    row, column = entries.row, entries.col
    lengths, uses = np.diff(matrix.indptr), np.bincount(column, minlength=len(member))
    # Many capacities in one row must not outvote the few columns that are the row's own.
    voting = (member[column] >= 0) & (uses[column] <= np.maximum(lengths[row], SHORT_COLUMN))
    away = (
        voting
        & (part[member[column]] != part[home[row]])
        & (np.abs(member[column] - home[row]) > reach)
    )
    # A row is local as a column sees it if most of its other columns are at the row's home.
    others = np.bincount(row[voting], minlength=len(home))[row] - voting
    strays = np.bincount(row[away], minlength=len(home))[row] - away
    local = (home[row] >= 0) & (2 * strays < others)
    first, last = np.full(len(member), len(part_of)), np.full(len(member), SHARED)
    np.minimum.at(first, column[local], home[row[local]])
    np.maximum.at(last, column[local], home[row[local]])
    # Each of a stock's two rows may have its home at either of two neighbours.
    few = np.bincount(column[local], minlength=len(member)) <= 2
    slack = np.where(few, 2 * reach, reach)
    linking = np.bincount(column[~local & (strays > 0)], minlength=len(member))
    several: Mask = np.where(
        last >= 0, (part[first] != part[last]) & (last - first > slack), linking > 2
    )
    return several
