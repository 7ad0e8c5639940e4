"""Rows that are multiples of each other become one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.pieces import Pieces
from pyomo_steep.program.presolve.chain import Duals, Rewritten, others, spread
from pyomo_steep.program.presolve.tightest import Tightest


def parallel_rows(program: LinearProgram, among: Mask) -> Rewritten | None:
    """Keep the first of each set. Rows that contradict each other all stay."""
    rows = np.flatnonzero(among & (np.diff(program.matrix.indptr) > 0))
    if not len(rows):
        return None
    _, first, which = np.unique(_prints(program, rows), return_index=True, return_inverse=True)
    kept = rows[first[which]]
    repeats, kept = rows[rows != kept], kept[rows != kept]
    consistent = ~_tightest(program, repeats, kept).crossed[kept]
    return _merged(program, repeats[consistent], kept[consistent]) if consistent.any() else None


@dataclass(frozen=True, eq=False)
class _Parallel:
    rows: Ints
    columns: Ints
    repeats: Ints
    kept: Ints  # This row stands for each repeat.
    tightest: Tightest

    def undo_point(self, x: Floats) -> Floats:
        return x

    def undo_duals(self, duals: Duals) -> Duals:
        merged = spread(duals.of_rows, self.rows, len(self.rows) + len(self.repeats))
        of_rows, of_repeats = self.tightest.hand_out(merged)
        of_rows[self.repeats] = of_repeats
        return Duals(of_rows, duals.reduced_costs)

    def redo_duals(self, duals: Floats) -> Floats:
        return self.tightest.gather(duals, duals[self.repeats])[self.rows]

    def again(self, program: LinearProgram) -> Rewritten | None:
        counts = np.diff(program.matrix.indptr)
        if not (counts[self.repeats].all() and counts[self.kept].all()):
            return None
        if not np.array_equal(_prints(program, self.repeats), _prints(program, self.kept)):
            return None
        return _merged(program, self.repeats, self.kept)


def _prints(program: LinearProgram, rows: Ints) -> Ints:
    """Hash these rows, so that multiples get the same number."""
    chosen = program.with_rows(rows)
    pieces = Pieces.of(chosen, np.zeros(program.columns, np.int64), np.arange(chosen.matrix.nnz))
    return pieces.fingerprints(chosen, pieces.leading(chosen)).astype(np.int64)


def _tightest(program: LinearProgram, repeats: Ints, kept: Ints) -> Tightest:
    values, starts = program.matrix.data, program.matrix.indptr
    factor = values[starts[repeats]] / values[starts[kept]]
    limits = program.row_lower[repeats], program.row_upper[repeats]
    return Tightest.of((program.row_lower, program.row_upper), kept, factor, limits)


def _merged(program: LinearProgram, repeats: Ints, kept: Ints) -> Rewritten | None:
    tightest = _tightest(program, repeats, kept)
    if tightest.crossed.any():
        return None
    rows = others(repeats, program.rows)
    smaller = replace(program, row_lower=tightest.lower, row_upper=tightest.upper).with_rows(rows)
    return Rewritten(smaller, _Parallel(rows, np.arange(program.columns), repeats, kept, tightest))
