"""A row of one column becomes that column's bounds, and a row of none goes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, LinearProgram
from pyomo_steep.program.presolve.chain import Duals, Rewritten, others, spread
from pyomo_steep.program.presolve.tightest import Tightest


def singleton_rows(program: LinearProgram) -> Rewritten | None:
    """Turn rows into bounds. Those that cannot hold stay, so that the solve proves a conflict."""
    counts = np.diff(program.matrix.indptr)
    single = np.flatnonzero(counts == 1)
    empty = np.flatnonzero((counts == 0) & (program.row_lower <= 0) & (program.row_upper >= 0))
    tightest = _tightest(program, single)
    if tightest.crossed.any():
        single = single[~tightest.crossed[program.matrix.indices[program.matrix.indptr[single]]]]
        tightest = _tightest(program, single)
    return _rewritten(program, single, empty, tightest) if len(single) or len(empty) else None


@dataclass(frozen=True, eq=False)
class _Singletons:
    rows: Ints
    columns: Ints
    single: Ints
    empty: Ints
    tightest: Tightest

    def undo_point(self, x: Floats) -> Floats:
        return x

    def undo_duals(self, duals: Duals) -> Duals:
        count = len(self.rows) + len(self.single) + len(self.empty)
        of_rows = spread(duals.of_rows, self.rows, count)
        reduced_costs, of_rows[self.single] = self.tightest.hand_out(duals.reduced_costs)
        return Duals(of_rows, reduced_costs)

    def redo_duals(self, duals: Floats) -> Floats:
        return duals[self.rows]

    def again(self, program: LinearProgram) -> Rewritten | None:
        counts, empty = np.diff(program.matrix.indptr), self.empty
        holds = (program.row_lower[empty] <= 0) & (program.row_upper[empty] >= 0)
        if (counts[self.single] != 1).any() or counts[empty].any() or not holds.all():
            return None
        tightest = _tightest(program, self.single)
        if tightest.crossed.any():
            return None
        return _rewritten(program, self.single, empty, tightest)


def _tightest(program: LinearProgram, single: Ints) -> Tightest:
    entries = program.matrix.indptr[single]
    return Tightest.of(
        (program.col_lower, program.col_upper),
        program.matrix.indices[entries].astype(np.int64),
        program.matrix.data[entries],
        (program.row_lower[single], program.row_upper[single]),
    )


def _rewritten(program: LinearProgram, single: Ints, empty: Ints, tightest: Tightest) -> Rewritten:
    rows = others(np.concatenate([single, empty]), program.rows)
    smaller = replace(program.with_rows(rows), col_lower=tightest.lower, col_upper=tightest.upper)
    return Rewritten(
        smaller, _Singletons(rows, np.arange(program.columns), single, empty, tightest)
    )
