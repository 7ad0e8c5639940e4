"""Presolve for Newton steps, which need room between each column's bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.linear import CANCELLED, Floats, Ints, LinearProgram, Matrix, magnitudes
from pyomo_steep.program.presolve.chain import Chain, Duals, Rewritten, spread
from pyomo_steep.program.presolve.forcing import forcing_rows
from pyomo_steep.program.presolve.singletons import singleton_rows
from pyomo_steep.program.presolve.substitution import Pivots, independent, substitute

# Each rule is repeated at most so many times, as every sweep rebuilds the matrix.
MOST_SWEEPS = 4
WORTH_SUBSTITUTING = 0.05  # Fewer equalities than this share of the rows save less than they cost.
# A pivot must be this share of the row's other coefficient, as a small one magnifies errors.
SMALLEST_PIVOT = 1e-3
NO_ROOM = 1e-13  # Bounds that differ by this share of their size differ by rounding alone.


def with_an_interior(program: LinearProgram, col_part: Ints, presolving: bool) -> Chain:
    """Presolve for a barrier. Without ``presolving``, remove only what it cannot take at all."""
    chain = Chain.starting_at(program).then(_settled(program))
    if not presolving:
        return chain
    chain = _tightened(chain)
    chain = _tightened(chain.then(forcing_rows(chain.program)))
    for _ in range(MOST_SWEEPS):
        if (shorter := _doubletons(chain.program, col_part[chain.columns])) is None:
            break
        chain = _tightened(chain.then(shorter))
    return chain


def _tightened(chain: Chain) -> Chain:
    """Turn rows of one column into bounds, and remove the columns that those fix, in turn."""
    for _ in range(MOST_SWEEPS):
        chain = chain.then(singleton_rows(chain.program))
        if (settled := _settled(chain.program)) is None:
            break
        chain = chain.then(settled)
    return chain


def _doubletons(program: LinearProgram, col_part: Ints) -> Rewritten | None:
    """Remove one column of each equality of two that lie in one part. Its bounds become a row."""
    matrix = program.matrix
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & (program.row_lower == program.row_upper))
    entries = matrix.indptr[rows] + np.array([[0], [1]])
    pairs, sizes = matrix.indices[entries].astype(np.int64), np.abs(matrix.data[entries])
    alike = sizes.min(axis=0) >= SMALLEST_PIVOT * sizes.max(axis=0)
    chosen = alike & (col_part[pairs[0]] == col_part[pairs[1]])
    if np.count_nonzero(chosen) <= WORTH_SUBSTITUTING * program.rows:
        return None
    # The end of a chain of such rows goes first, as it lies in no other.
    uses = np.bincount(pairs.ravel())[pairs]
    first = np.where(uses[0] == uses[1], sizes[0] >= sizes[1], uses[0] < uses[1])
    pivots = Pivots(rows, np.where(first, *pairs), np.zeros(len(rows), bool))
    return substitute(program, independent(program, pivots[chosen]))


def _settled(program: LinearProgram) -> Rewritten | None:
    """Remove the rows without bounds, the fixed columns, and those that only their cost moves."""
    bounded = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    rows = np.flatnonzero(bounded)
    held = program if bounded.all() else program.with_rows(rows)
    wish = np.where(program.cost == 0, 0.0, np.copysign(np.inf, -program.cost))
    values = np.clip(wish, program.col_lower, program.col_upper)
    unused = np.bincount(held.matrix.indices, minlength=program.columns) == 0
    room = program.col_upper - program.col_lower
    gone = np.isfinite(values) & (unused | (room <= NO_ROOM * np.abs(values)))
    if held is program and not gone.any():
        return None
    columns, removed = np.flatnonzero(~gone), np.flatnonzero(gone)
    uses, values = held.matrix[:, removed], values[removed]
    shift, noise = uses @ values, CANCELLED * (magnitudes(uses) @ np.abs(values))
    lower, upper = held.row_lower - shift, held.row_upper - shift
    smaller = LinearProgram(
        program.cost[columns],
        held.matrix[:, columns] if len(removed) else held.matrix,
        np.where(np.abs(lower) > noise, lower, 0.0),
        np.where(np.abs(upper) > noise, upper, 0.0),
        program.col_lower[columns],
        program.col_upper[columns],
        program.offset + float(program.cost[removed] @ values),
    )
    costs = program.cost[removed]
    return Rewritten(smaller, _Settled(rows, columns, program.rows, removed, values, costs, uses))


@dataclass(frozen=True, eq=False)
class _Settled:
    rows: Ints
    columns: Ints
    all_rows: int
    removed: Ints  # `values`, `costs` and `uses` belong to these columns.
    values: Floats
    costs: Floats
    uses: Matrix

    def undo_point(self, x: Floats) -> Floats:
        x = spread(x, self.columns, len(self.columns) + len(self.removed))
        x[self.removed] = self.values
        return x

    def undo_duals(self, duals: Duals) -> Duals:
        reduced = spread(duals.reduced_costs, self.columns, len(self.columns) + len(self.removed))
        reduced[self.removed] = self.costs - duals.of_rows @ self.uses
        return Duals(spread(duals.of_rows, self.rows, self.all_rows), reduced)

    def redo_duals(self, duals: Floats) -> Floats:
        return duals[self.rows]

    def again(self, program: LinearProgram) -> Rewritten | None:
        return _settled(program)
