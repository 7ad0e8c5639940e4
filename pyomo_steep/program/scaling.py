"""Scaling by powers of two, so that the units of a model do not matter, and its undo."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.linear import (
    Floats,
    LinearProgram,
    Matrix,
    Solution,
    or_same,
    with_values,
    without_entries,
)

# After so many sweeps, the geometric means have settled to well within a factor of two.
SWEEPS = 12
# So many give the orders of magnitude, which is enough to tell rounding from a value.
ROUGH_SWEEPS = 2
# The size at this quantile is scaled to 1. It is low, as stand-ins for infinity and penalties are
# common.
TYPICAL_QUANTILE = 0.25
# A gap of more than so many powers of two between neighbouring sizes ends the ordinary ones.
WIDE_GAP = 13
# A size is noise if it lies so many powers of two below both 1 and the largest ordinary size.
NEGLIGIBLE = 20
# The ordinary sizes span at most so many powers of two.
WIDEST_RANGE = 33
# An entry so many powers of two below the largest of its row and of its column sets no scale.
NEGLIGIBLE_ENTRY = 20
# A scaling is kept while it is within so many powers of two of the ideal, which the margin of the
# solver's tolerance allows.
TOLERATED_DRIFT = 4


@dataclass(frozen=True, eq=False)
class Scaling:
    """``x = column * scaled x``, ``scaled row = row * row``, and the objective's unit."""

    row: Floats
    column: Floats
    objective: float

    @classmethod
    def of(cls, program: LinearProgram, sweeps: int = SWEEPS) -> Scaling:
        """Bring the coefficients, then the typical bound and the typical cost, close to 1."""
        row, column = _geometric(program, sweeps)
        sides = np.concatenate([_sizes(b * row) for b in (program.row_lower, program.row_upper)])
        bounds = np.concatenate(
            [_sizes(b / column) for b in (program.col_lower, program.col_upper)]
        )
        size = min(_typical(sides) or np.inf, _typical(bounds) or np.inf)
        size, price = size if np.isfinite(size) else 1.0, _typical(program.cost * column)
        return cls(row / size, column * size, price * size if price else 1.0)

    @classmethod
    def none(cls, program: LinearProgram) -> Scaling:
        return cls(np.ones(program.rows), np.ones(program.columns), 1.0)

    def suits(self, ideal: Scaling, drift: int = TOLERATED_DRIFT) -> bool:
        """Tell whether this scaling is near enough to the ideal one to be kept."""
        ratios = self.row / ideal.row, self.column / ideal.column, self.objective / ideal.objective
        return all(np.all((2.0**-drift <= own) & (own <= 2.0**drift)) for own in ratios)

    def apply(
        self, program: LinearProgram, earlier: tuple[LinearProgram, LinearProgram] | None = None
    ) -> LinearProgram:
        """Scale a program, sharing unchanged arrays with an ``earlier`` one's scaled version."""
        matrix, cost = program.matrix, program.cost * self.column / self.objective
        if earlier and earlier[0].matrix is matrix:
            matrix, cost = earlier[1].matrix, or_same(cost, earlier[1].cost)
        else:
            matrix = with_values(matrix, self.column[matrix.indices])
            matrix.data *= program.matrix.data
            matrix.data *= program.per_entry(self.row)
        return LinearProgram(
            cost=cost,
            matrix=matrix,
            row_lower=program.row_lower * self.row,
            row_upper=program.row_upper * self.row,
            col_lower=or_same(program.col_lower / self.column, program.col_lower),
            col_upper=or_same(program.col_upper / self.column, program.col_upper),
            offset=program.offset / self.objective,
        )

    def redo(self, solution: Solution) -> Solution:
        return Solution(solution.x / self.column, solution.duals / self.row / self.objective)

    def undo(self, solution: Solution) -> Solution:
        return Solution(solution.x * self.column, solution.duals * self.row * self.objective)


def _geometric(program: LinearProgram, sweeps: int) -> tuple[Floats, Floats]:
    """Return the factors that make the geometric mean of each row and column 1."""
    matrix = _without_negligible(program.matrix)
    # Single precision is ample for exponents that get rounded, and halves the memory to pass over.
    logs = with_values(matrix, np.empty(matrix.nnz, np.float32))
    np.log2(np.abs(matrix.data), out=logs.data)
    row, column = np.ones(program.rows, np.float32), np.ones(program.columns, np.float32)
    row_sum, col_sum = logs @ column, logs.T @ row
    # The array is reused, as new memory of this size takes longer to map than to fill.
    pattern = logs
    pattern.data.fill(1.0)
    transposed = pattern.T
    row_count = np.maximum(np.diff(matrix.indptr), 1).astype(np.float32)
    col_count = np.maximum(transposed @ row, 1)
    column.fill(0.0)
    for _ in range(sweeps):
        row = -(pattern @ column + row_sum) / row_count
        column = -(transposed @ row + col_sum) / col_count
    return np.exp2(np.round(row), dtype=np.float64), np.exp2(np.round(column), dtype=np.float64)


def _without_negligible(matrix: Matrix) -> Matrix:
    """Leave out each entry that is negligible in both its row and its column."""
    sizes = np.abs(matrix.data)
    small = sizes < sizes.max(initial=0.0) * 2.0**-NEGLIGIBLE_ENTRY
    if not small.any():
        return matrix
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    of_rows, of_columns = map(np.zeros, matrix.shape)
    np.maximum.at(of_rows, row, sizes)
    np.maximum.at(of_columns, matrix.indices, sizes)
    small = sizes < np.minimum(of_rows[row], of_columns[matrix.indices]) * 2.0**-NEGLIGIBLE_ENTRY
    return without_entries(matrix, small)


def ordinary_logs(values: Floats) -> Floats:
    """Return the sorted logarithms of the sizes that are no noise, fading tail or stand-in.

    Sizes alone cannot tell noise beside data from data beside penalties. So the model's own unit
    decides: the data is the run of sizes without a wide gap that comes nearest to 1.
    """
    logs = _sizes(values)
    np.log2(logs, out=logs).sort()
    if not len(logs):
        return logs
    nearest = np.abs(logs[: np.searchsorted(logs, 0.0) + 1]).argmin()
    gaps = np.flatnonzero(np.diff(logs[nearest:]) > WIDE_GAP)
    logs = logs[: nearest + gaps[0] + 1] if len(gaps) else logs
    least = max(min(logs[-1], 0.0) - NEGLIGIBLE, logs[-1] - WIDEST_RANGE)
    return logs[np.searchsorted(logs, least) :]


def _sizes(values: Floats) -> Floats:
    sizes: Floats = values[np.isfinite(values) & (values != 0)]
    return np.abs(sizes, out=sizes)


def _typical(values: Floats) -> float | None:
    logs = ordinary_logs(values)
    return float(np.exp2(np.round(np.quantile(logs, TYPICAL_QUANTILE)))) if len(logs) else None
