"""Place the columns whose index is no guide, by the rows that they appear in.

Columns are placed at *members*: the single hours or scenarios that are later grouped into parts.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Ints, LinearProgram, Mask, Matrix
from pyomo_steep.program.partition import SHARED, Kind

UNPLACED = -2


def place_by_rows(program: LinearProgram, member: Ints, kind: Kind, size: int) -> Ints:
    """Give each unplaced column the nearest placed column's member, or share it.

    A column is shared if it serves several parts, as a capacity does, or if it is connected to
    placed columns only through such columns.
    """
    member = member.copy()
    unplaced = member == UNPLACED
    if unplaced.any() and (member >= 0).any():
        touching = np.bincount(program.entry_rows()[unplaced[program.matrix.indices]])
        matrix = program.matrix[np.flatnonzero(touching)]
        home, guess = _nearest(matrix, member)
        member[unplaced & _serves_several(matrix, home, guess, kind, size)] = SHARED
        _, member = _nearest(matrix, member)
    return np.maximum(member, SHARED)


def _nearest(matrix: Matrix, member: Ints) -> tuple[Ints, Ints]:
    """Return the member nearest to each row and to each column; negative where none is reached.

    A step costs the number of entries of the row or column that it leaves. So paths avoid the
    capacities and yearly limits that make every hour a neighbour of every other.
    """
    check_limits()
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


def _serves_several(matrix: Matrix, home: Ints, member: Ints, kind: Kind, size: int) -> Mask:
    """Mark the columns that appear in rows of several parts, linking rows aside."""
    entries = matrix.tocoo()
    row, column = entries.row, entries.col
    # A stock joins two neighbouring stages.
    reach = 1 if kind == "stages" and member.max() > 1 else 0
    away = (
        (member[column] >= 0)
        & (member[column] // size != home[row] // size)
        & (np.abs(member[column] - home[row]) > reach)
    )
    # A row is local as a column sees it if most of its other columns are at the row's home.
    others = np.diff(matrix.indptr)[row] - 1
    strays = np.bincount(row[away], minlength=len(home))[row] - away
    local = (home[row] >= 0) & (2 * strays < others)
    first = np.full(len(member), np.iinfo(np.int64).max)
    last = np.full(len(member), SHARED)
    np.minimum.at(first, column[local], home[row[local]])
    np.maximum.at(last, column[local], home[row[local]])
    # Each of a stock's two rows may have its home at either of two neighbours.
    few = np.bincount(column[local], minlength=len(member)) <= 2
    slack = np.where(few, 2 * reach, reach)
    several: Mask = (last >= 0) & (first // size != last // size) & (last - first > slack)
    return several
