"""The coordinated form: an LP rewritten so that its blocks meet only in the master.

The master is the rows and columns that belong to no block, with those of any absorbed blocks. The
restricted problem is the master together with the cuts that stand for the other blocks.

Every rewrite keeps the original rows and columns first and only appends new ones. So each has
the same undo: cut the solution short, and take the reduced costs from the original matrix.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Matrix, Solution

MASTER = -1  # This is the block number of the master's rows and columns.


@dataclass(frozen=True, eq=False)
class Form:
    """A minimisation, with the block of each row and column.

    Under prices a block's rows touch only its own columns, and the master's rows are coordinated.
    Under pins a block's columns lie only in its own rows, and the master's columns are.
    """

    method: str
    program: LinearProgram
    row_block: Ints
    col_block: Ints
    count: int
    # Each appended column is a piece of this original row or, under prices, a copy of this original
    # column. Appended row k defines appended column k.
    origin: Ints
    owner: Ints  # Each column came from this part.
    # The pinned blocks of a reduced form are presolved, and take their pins as parameters.
    reduced: bool = False

    @property
    def priced(self) -> bool:
        return self.method == "price"

    @property
    def blockless(self) -> bool:
        return bool((self.col_block == MASTER).all())

    @cached_property
    def _touches(self) -> Matrix:
        """Mark, for each block, the master's rows (prices) or columns (pins) that it touches."""
        program, count = self.program, self.count
        if self.priced:
            master = np.flatnonzero(self.row_block == MASTER)
            linking = program.matrix[master]
            blocks = self.col_block[linking.indices]
            quantities: NDArray[np.signedinteger] = np.repeat(master, np.diff(linking.indptr))
        else:
            entries, rows = program.entries_in(self.col_block == MASTER)
            blocks, quantities = self.row_block[rows], program.matrix.indices[entries]
        across, size = blocks != MASTER, program.rows if self.priced else program.columns
        marks = np.ones(np.count_nonzero(across), dtype=bool), (blocks[across], quantities[across])
        return sparse.csr_array(marks, shape=(count, size))

    @property
    def widths(self) -> Ints:
        """Count the coordinated quantities that each block touches."""
        return np.diff(self._touches.indptr).astype(np.int64)

    @property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    @property
    def uses(self) -> Ints:
        """Count the blocks that touch each coordinated quantity."""
        return np.bincount(self._touches.indices)[self.quantities]

    @cached_property
    def quantities(self) -> Ints:
        """List the coordinated rows (prices) or columns (pins)."""
        return np.flatnonzero(np.bincount(self._touches.indices))

    @property
    def coordinated(self) -> int:
        return len(self.quantities)

    def extended(self, solution: Solution) -> Solution:
        """Give the appended columns and rows what follows from the others. NaN is unknown."""
        if not len(self.origin):
            return solution
        matrix, rows, columns = self.program.matrix, len(solution.duals), len(solution.x)
        definitions, unknown = splu(matrix[rows:, columns:].tocsc()), np.isnan(solution.x)
        terms = matrix[rows:, :columns]
        x = definitions.solve(-(terms @ np.where(unknown, 0.0, solution.x)))
        x[definitions.solve(abs(terms) @ unknown.astype(float)) != 0] = np.nan
        left = self.program.cost[columns:] - solution.duals @ matrix[:rows, columns:]
        duals = splu(matrix[rows:, columns:].T.tocsc()).solve(left)
        return Solution(np.append(solution.x, x), np.append(solution.duals, duals))

    def causes(self) -> tuple[Ints, Ints]:
        """Return the original rows and columns behind the quantities, one entry for each."""
        size = self.program.rows if self.priced else self.program.columns
        original = size - len(self.origin)
        own = self.quantities[self.quantities < original]
        appended = self.origin[self.quantities[self.quantities >= original] - original]
        return (own, appended) if self.priced else (appended, own)


def appended(
    program: LinearProgram,
    removed: Ints,
    entries: list[tuple[Ints, Ints, Floats]],
    row_bounds: tuple[Floats, Floats],
    col_bounds: tuple[Floats, Floats],
) -> LinearProgram:
    """Return the program with more rows and costless columns, and these entries for the removed."""
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    shape = program.rows + len(row_bounds[0]), program.columns + len(col_bounds[0])
    old = program.matrix
    kept = old.data.copy()
    kept[removed] = 0.0  # The sum of matrices below stores no zero.
    pointers = np.pad(old.indptr, (0, len(row_bounds[0])), mode="edge")
    places = rows.astype(old.indices.dtype), columns.astype(old.indices.dtype)
    matrix = sparse.csr_array((kept, old.indices, pointers), shape)
    matrix = matrix + sparse.csr_array((values, places), shape)
    matrix.sort_indices()
    return replace(
        program,
        cost=np.concatenate([program.cost, np.zeros(len(col_bounds[0]))]),
        matrix=matrix,
        row_lower=np.concatenate([program.row_lower, row_bounds[0]]),
        row_upper=np.concatenate([program.row_upper, row_bounds[1]]),
        col_lower=np.concatenate([program.col_lower, col_bounds[0]]),
        col_upper=np.concatenate([program.col_upper, col_bounds[1]]),
    )


def entries_of(program: LinearProgram) -> tuple[Ints, Ints, Floats]:
    """Return the row, column and value of each entry of the matrix."""
    return program.entry_rows(), program.matrix.indices.astype(np.int64), program.matrix.data
