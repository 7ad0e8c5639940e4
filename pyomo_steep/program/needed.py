"""Which rows a conflict cannot do without, found by moving one column at a time.

A point that breaks just one row of a conflict shows that the others can hold together, so that
row is needed. Mending it with one column often breaks just one other row, which is then needed
too. Along a chain of balances this finds in one sweep what would take an LP for each row.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_steep.program.cones import ACTIVE_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask


def needed_rows(conflict: LinearProgram, x: Floats, known: Mask) -> Mask:
    """Mark the rows known to be needed, and those that moves from this point show to be."""
    needed, point = known.copy(), _MovablePoint(conflict, x)
    broken = np.flatnonzero(point.shortfalls(np.arange(conflict.rows)))
    trail: list[Iterator[int]] = [iter(broken.tolist())] if len(broken) == 1 else []
    while trail:
        row = next(trail[-1], None)
        if row is None:
            trail.pop()
        elif not needed[row]:
            needed[row] = True
            trail.append(point.mendings(row))
    return needed


class _MovablePoint:
    def __init__(self, program: LinearProgram, x: Floats) -> None:
        self._program, self._by_column = program, program.matrix.tocsc()
        self._x = np.clip(x, program.col_lower, program.col_upper)
        self._activity: Floats = program.matrix @ self._x

    def shortfalls(self, rows: Ints) -> Floats:
        """Return how far each row must move to hold."""
        program, at = self._program, self._activity[rows]
        gaps = np.minimum(np.maximum(at, program.row_lower[rows]), program.row_upper[rows]) - at
        return np.where(np.abs(gaps) > ACTIVE_TOLERANCE * (1 + np.abs(at)), gaps, 0.0)

    def mendings(self, row: int) -> Iterator[int]:
        """Mend a row by each column in turn, and stay there to yield the one row that it breaks."""
        program, by_column = self._program, self._by_column
        entries = slice(*program.matrix.indptr[row : row + 2])
        columns = program.matrix.indices[entries]
        moves = self.shortfalls(np.array([row])) / program.matrix.data[entries]
        ends = self._x[columns] + moves
        allowed = (program.col_lower[columns] <= ends) & (ends <= program.col_upper[columns])
        for column, move in zip(columns[allowed], moves[allowed], strict=True):
            entries = slice(*by_column.indptr[column : column + 2])
            rows = by_column.indices[entries].astype(np.int64)
            before = self._x[column], self._activity[rows]
            self._x[column] += move
            self._activity[rows] += move * by_column.data[entries]
            broken = rows[self.shortfalls(rows) != 0]
            if len(broken) == 1:
                yield int(broken[0])
            self._x[column], self._activity[rows] = before
