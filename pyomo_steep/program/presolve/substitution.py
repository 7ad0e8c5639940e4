"""A row is solved for one of its columns, which then leaves the LP.

    a * x[j] + rest = b   gives   x[j] = (b - rest) / a   in the objective and in all other rows.

The row stays, to hold the bounds of ``x[j]``, unless the other columns' bounds imply those.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import (
    CANCELLED,
    Floats,
    Ints,
    LinearProgram,
    Mask,
    Matrix,
    magnitudes,
    product,
    with_values,
)
from pyomo_steep.program.presolve.chain import Duals, Rewritten, others, spread
from pyomo_steep.program.reach import activity_range


@dataclass(frozen=True, eq=False)
class Pivots:
    """Rows, each with the column that it defines. No such column lies in another of the rows."""

    rows: Ints
    columns: Ints
    dropped: Mask  # This marks the rows that go along with their columns.

    def __getitem__(self, chosen: Mask) -> Pivots:
        return Pivots(self.rows[chosen], self.columns[chosen], self.dropped[chosen])


@dataclass(frozen=True, eq=False)
class Definitions:
    """``x[columns] = constant + terms @ x`` by some rows, and what follows for those columns."""

    pivot: Floats  # This is each column's coefficient in its row.
    constant: Floats
    terms: Matrix
    floored: Mask  # A column needs its lower bound if the bounds of its terms do not imply it.
    capped: Mask
    valid: Mask  # A definition is valid if its row holds as this equation in some optimal solution.

    @classmethod
    def of(cls, program: LinearProgram, rows: Ints, columns: Ints) -> Definitions:
        part = program.with_rows(rows)
        matrix, row = part.matrix, part.entry_rows()
        own = matrix.indices == columns[row]
        pivot = spread(matrix.data[own], row[own], len(rows))
        present = pivot != 0
        pivot[~present] = 1.0
        terms = with_values(matrix, np.where(own, 0.0, -matrix.data / pivot[row])).copy()
        terms.eliminate_zeros()

        # A column that lies in one inequality alone is driven by its cost until that is tight.
        cost = program.cost[columns]
        side = np.where(cost * pivot > 0, part.row_lower, part.row_upper)
        constant = np.where(np.isfinite(side), side, 0.0) / pivot
        least, most = activity_range(terms, program.col_lower, program.col_upper)
        noise = CANCELLED * np.abs(constant)
        floored = constant + least + noise < program.col_lower[columns]
        capped = constant + most - noise > program.col_upper[columns]
        valid = part.row_lower == part.row_upper
        if not valid.all():
            alone = np.bincount(program.matrix.indices, minlength=program.columns)[columns] == 1
            driven = np.where(cost > 0, ~floored, ~capped) & (cost != 0)
            # Beyond its other bound, the column would leave a ranged row slack at the tight side.
            one_sided = np.isinf(part.row_lower) | np.isinf(part.row_upper)
            valid |= alone & driven & np.isfinite(side) & one_sided
        return cls(pivot, constant, terms, floored, capped, valid & present)


def independent(program: LinearProgram, pivots: Pivots) -> Pivots:
    """Of two rows that hold the same pivot column, keep the earlier."""
    if not len(pivots.rows):
        return pivots
    meetings = program.matrix[pivots.rows][:, pivots.columns].tocoo()
    later = np.maximum(meetings.row, meetings.col)[meetings.row != meetings.col]
    return pivots[np.bincount(later, minlength=len(pivots.rows)) == 0]


def substitute(program: LinearProgram, pivots: Pivots) -> Rewritten | None:
    """Return None if there is no pivot, or if the program's numbers forbid one."""
    i, j = pivots.rows, pivots.columns
    if not len(i):
        return None
    defined = Definitions.of(program, i, j)
    bounded = defined.floored | defined.capped
    if not defined.valid.all() or (pivots.dropped & bounded).any():
        return None
    if np.isin(defined.terms.indices, j, kind="table").any():
        return None
    rows, columns = others(i[pivots.dropped], program.rows), others(j, program.columns)
    expansion = _expansion(defined.terms, j, columns)
    origin = spread(defined.constant, j, program.columns)

    # Each pivot row now says only that its column is within its bounds.
    matrix = program.matrix.copy()
    entries, entry_rows = program.entries_at(spread(np.ones(len(i)), i, program.rows) > 0)
    column_of = np.zeros(program.rows, dtype=np.int64)
    column_of[i] = j
    matrix.data[entries] = matrix.indices[entries] == column_of[entry_rows]
    matrix.eliminate_zeros()
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[i] = np.where(defined.floored, program.col_lower[j], -np.inf)
    upper[i] = np.where(defined.capped, program.col_upper[j], np.inf)
    held = replace(program, matrix=matrix, row_lower=lower, row_upper=upper).with_rows(rows)

    shift, noise = held.matrix @ origin, CANCELLED * (magnitudes(held.matrix) @ np.abs(origin))
    costs_noise = CANCELLED * (np.abs(program.cost) @ magnitudes(expansion))
    smaller = LinearProgram(
        _without(program.cost @ expansion, costs_noise),
        product(held.matrix, expansion),
        _without(held.row_lower - shift, noise),
        _without(held.row_upper - shift, noise),
        program.col_lower[columns],
        program.col_upper[columns],
        program.objective(origin),
    )
    uses = program.matrix[:, j]
    return Rewritten(smaller, _Substitution(rows, columns, pivots, defined, uses, program.cost[j]))


@dataclass(frozen=True, eq=False)
class _Substitution:
    rows: Ints
    columns: Ints
    pivots: Pivots
    defined: Definitions
    uses: Matrix  # These are the removed columns of the matrix.
    costs: Floats  # These are the costs of the removed columns.

    def undo_point(self, x: Floats) -> Floats:
        x = spread(x, self.columns, self.defined.terms.shape[1])
        x[self.pivots.columns] = self.defined.constant + self.defined.terms @ x
        return x

    def undo_duals(self, duals: Duals) -> Duals:
        """Give each column the dual of its bounds, and its row what is left of its cost."""
        i, j = self.pivots.rows, self.pivots.columns
        of_rows = spread(duals.of_rows, self.rows, self.uses.shape[0])
        reduced_costs = spread(duals.reduced_costs, self.columns, self.defined.terms.shape[1])
        reduced_costs[j], of_rows[i] = of_rows[i], 0.0
        of_rows[i] = (self.costs - of_rows @ self.uses - reduced_costs[j]) / self.defined.pivot
        return Duals(of_rows, reduced_costs)

    def redo_duals(self, duals: Floats) -> Floats:
        held = duals.copy()
        held[self.pivots.rows] = self.costs - duals @ self.uses
        return held[self.rows]

    def again(self, program: LinearProgram) -> Rewritten | None:
        return substitute(program, self.pivots)


def _expansion(terms: Matrix, removed: Ints, kept: Ints) -> Matrix:
    """Return the matrix that takes the kept columns to all, but for the constants."""
    size = terms.shape[1]
    place = np.empty(size, dtype=terms.indices.dtype)
    place[kept], place[removed] = np.arange(len(kept)), len(kept) + np.arange(len(removed))
    identity = np.arange(len(kept), dtype=place.dtype)
    stacked = (
        np.concatenate([np.ones(len(kept)), terms.data]),
        np.concatenate([identity, place[terms.indices]]),
        np.concatenate([identity, len(kept) + terms.indptr]),
    )
    return sparse.csr_array(stacked, shape=(size, len(kept)))[place]


def _without(values: Floats, noise: Floats) -> Floats:
    return np.where(np.abs(values) > noise, values, 0.0)
