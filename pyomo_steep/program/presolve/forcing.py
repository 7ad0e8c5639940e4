"""A row that holds only with all its columns on their bounds fixes them there, and goes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Matrix, all_indices
from pyomo_steep.program.presolve.chain import Duals, Rewritten, others, spread
from pyomo_steep.program.reach import activity_range


def forcing_rows(program: LinearProgram) -> Rewritten | None:
    """Remove the forcing rows, whose duals have no limit and would run away under a barrier."""
    least, most = activity_range(program.matrix, program.col_lower, program.col_upper)
    down, up = least == program.row_upper, most == program.row_lower
    forcing = np.flatnonzero((down | up) & (least < most))
    if not len(forcing):
        return None
    signs, rows = np.where(down[forcing], 1.0, -1.0), program.with_rows(forcing)
    columns, lowered = rows.matrix.indices, rows.per_entry(signs) * rows.matrix.data > 0
    lower, upper = program.col_lower.copy(), program.col_upper.copy()
    upper[columns[lowered]] = program.col_lower[columns[lowered]]
    lower[columns[~lowered]] = program.col_upper[columns[~lowered]]
    if (lower > upper).any():  # The rows stay, so that the solve runs into their conflict.
        return None
    kept = others(forcing, program.rows)
    smaller = replace(program.with_rows(kept), col_lower=lower, col_upper=upper)
    rewrite = _Forcing(kept, all_indices(program.columns), forcing, signs, rows.matrix)
    return Rewritten(smaller, rewrite)


@dataclass(frozen=True, eq=False)
class _Forcing:
    rows: Ints
    columns: Ints
    forcing: Ints  # `signs` and `terms` belong to these rows.
    signs: Floats  # A sign is 1 where the upper side forces, and -1 where the lower does.
    terms: Matrix

    def undo_point(self, x: Floats) -> Floats:
        return x

    def undo_duals(self, duals: Duals) -> Duals:
        """Give each row the least dual that keeps all its columns where they are."""
        terms, signs = self.terms, self.signs
        ratios = duals.reduced_costs[terms.indices] / terms.data
        ratios *= np.repeat(signs, np.diff(terms.indptr))
        own = signs * np.minimum(np.minimum.reduceat(ratios, terms.indptr[:-1]), 0.0)
        of_rows = spread(duals.of_rows, self.rows, len(self.rows) + len(self.forcing))
        of_rows[self.forcing] = own
        return Duals(of_rows, duals.reduced_costs - own @ terms)

    def redo_duals(self, duals: Floats) -> Floats:
        return duals[self.rows]

    def again(self, program: LinearProgram) -> Rewritten | None:
        return forcing_rows(program)
