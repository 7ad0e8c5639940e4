"""A linear program as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyomo_steep.pickles import stored
from pyomo_steep.runtime.slabs import band, row_slabs, side_by_side

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# With float64 entries, scipy's stubs cannot tell that a matrix times a vector is a vector.
Matrix: TypeAlias = "sparse.csr_array[Any, tuple[int, int]]"
_Number = TypeVar("_Number", bound=np.generic)

# What is left of a sum at this share of its terms' sizes is rounding.
CANCELLED = 1e-14

_indices: WeakValueDictionary[int, Ints] = WeakValueDictionary()


@stored("linear program")
@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Optimise ``cost @ x + offset`` within bounds on ``x`` and on ``matrix @ x``.

    A missing bound is infinite. The matrix stores no zero and no entry twice. Nobody writes to
    the arrays once they are here, so programs may share them.
    """

    cost: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    offset: float = 0.0
    sense: int = 1  # The sense is 1 to minimise, and -1 to maximise.

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def columns(self) -> int:
        return len(self.cost)

    def minimising(self) -> LinearProgram:
        """Return the equal minimisation; its objective and duals are ``sense`` times ours."""
        if self.sense == 1:
            return self
        return replace(self, cost=-self.cost, offset=-self.offset, sense=1)

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x) + self.offset

    def reduced_costs(self, duals: Floats) -> Floats:
        charges: Floats = self.matrix.T @ duals
        return np.subtract(self.cost, charges, out=charges)

    def entry_rows(self) -> Ints:
        """Return the row of each stored entry of the matrix."""
        return self.per_entry(np.arange(self.rows))

    def entries_in(self, columns: Mask) -> tuple[Ints, Ints]:
        """Return the position and the row of each stored entry in these columns."""
        entries = np.flatnonzero(columns[self.matrix.indices])
        return entries, self.rows_of(entries)

    def entries_at(self, rows: Mask) -> tuple[Ints, Ints]:
        """Return the position and the row of each stored entry in these rows."""
        chosen, counts = np.flatnonzero(rows), np.diff(self.matrix.indptr)[rows]
        shifts = self.matrix.indptr[chosen] - (np.cumsum(counts) - counts)
        return np.arange(counts.sum()) + np.repeat(shifts, counts), np.repeat(chosen, counts)

    def rows_of(self, entries: Ints) -> Ints:
        return np.searchsorted(self.matrix.indptr, entries, side="right") - 1

    def per_entry(self, of_row: NDArray[_Number]) -> NDArray[_Number]:
        """Repeat each row's value for each of its stored entries."""
        return np.repeat(of_row, np.diff(self.matrix.indptr))

    def with_rows(self, rows: Ints) -> LinearProgram:
        """Return the program of just these rows, in the order given."""
        lower, upper = self.row_lower[rows], self.row_upper[rows]
        return replace(self, matrix=self.matrix[rows], row_lower=lower, row_upper=upper)

    def select(self, rows: Ints, columns: Ints) -> LinearProgram:
        """Return the program of just these rows and columns, in the order given."""
        return replace(
            self,
            cost=self.cost[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            col_lower=self.col_lower[columns],
            col_upper=self.col_upper[columns],
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """Primal values, and for each row the derivative of the objective by its bound."""

    x: Floats
    duals: Floats


def all_indices(count: int) -> Ints:
    """Return ``arange(count)``, in one array for all the stages that leave an LP as it is."""
    indices = _indices.get(count)
    if indices is None:
        indices = _indices[count] = np.arange(count)
        indices.flags.writeable = False
    return indices


def or_same(new: NDArray[_Number], old: NDArray[_Number]) -> NDArray[_Number]:
    """Return the old array in place of an equal new one, so that only one is kept."""
    return old if np.array_equal(new, old) else new


def largest_below(limit: float, vectors: Iterable[Floats]) -> float:
    """Return the largest size under a limit, and at least 1."""
    return max(float(own.max(initial=1.0, where=own < limit)) for own in map(np.abs, vectors))


def with_values(matrix: Matrix, values: NDArray[Any]) -> Matrix:
    """Return a matrix with other values, which shares the pattern and so need not check it."""
    other = copy(matrix)
    other.data = values
    return other


def without_entries(matrix: Matrix, dropped: Mask) -> Matrix:
    kept = with_values(matrix, np.where(dropped, 0.0, matrix.data)).copy()
    kept.eliminate_zeros()
    return kept


def magnitudes(matrix: Matrix) -> Matrix:
    return with_values(matrix, np.abs(matrix.data))


def product(left: Matrix, right: Matrix) -> Matrix:
    """Return the product, less the entries that should have cancelled."""
    bands = side_by_side(lambda rows: _product(band(left, rows), right), row_slabs(left))
    return bands[0] if len(bands) == 1 else sparse.vstack(bands, format="csr")


def _product(left: Matrix, right: Matrix) -> Matrix:
    result: Matrix = left @ right
    result.sort_indices()
    # Only a row with fewer entries than terms has added any up.
    terms = with_values(left, np.ones(left.nnz)) @ np.diff(right.indptr)
    counts = np.diff(result.indptr)
    summed = (counts < terms) & (counts > 0)
    if summed.any():
        rows, entries = np.flatnonzero(summed), np.flatnonzero(np.repeat(summed, counts))
        sizes = magnitudes(left[rows]) @ magnitudes(right)
        sizes.sort_indices()
        size = sizes[np.repeat(np.arange(len(rows)), counts[rows]), result.indices[entries]]
        result.data[entries[np.abs(result.data[entries]) <= CANCELLED * size]] = 0.0
        result.eliminate_zeros()
    return result


def same_pattern(first: Matrix, second: Matrix) -> bool:
    return (
        first.shape == second.shape
        and np.array_equal(first.indptr, second.indptr)
        and np.array_equal(first.indices, second.indices)
    )


def same_matrix(first: Matrix, second: Matrix) -> bool:
    return same_pattern(first, second) and np.array_equal(first.data, second.data)
