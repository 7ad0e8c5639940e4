"""Shrinking a conflict towards an irreducible infeasible subset (IIS), which is short to read."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.work import PYTHON, simplex_work
from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.highs import Solver, SolverFailure
from pyomo_steep.program.certificates import cleaned, least_violation, least_worst_violation
from pyomo_steep.program.check import proves_infeasible
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.needed import needed_rows


def irreducible(program: LinearProgram, proof: Floats, alarm: Alarm, most_work: float) -> Floats:
    """Return weights of fewer rows that prove a conflict and, if the work allows, are all needed.

    One solve picks a single conflict out of many. Then rows are left out, by halves and at last
    one by one, since other bounds may make up for them.
    """
    trials, conflict = _Trials(program, proof, alarm), np.flatnonzero(proof)
    with suppress(Stopped, SolverFailure):
        trials.pick_one()
        trials.try_without(conflict[:0])
        chunk = len(conflict)
        while chunk > 1 and len(doubtful := trials.doubtful(conflict)):
            chunk = (min(chunk, len(doubtful)) + 1) // 2
            for start in range(0, len(doubtful), chunk):
                if trials.work > most_work:
                    return trials.weights
                if len(rows := trials.doubtful(doubtful[start : start + chunk])):
                    trials.try_without(rows)
    return trials.weights


class _Trials:
    """A conflict, and what solves have shown about its rows."""

    def __init__(self, program: LinearProgram, proof: Floats, alarm: Alarm) -> None:
        self._program, self._alarm = program, alarm
        self.weights = proof.copy()
        self._kept: Mask = proof != 0
        self._needed = np.zeros(program.rows, dtype=bool)
        self._loaded: tuple[Ints, LinearProgram, Solver] | None = None
        self.work = 0.0

    @property
    def conflict(self) -> Ints:
        return np.flatnonzero(self._kept)

    def doubtful(self, rows: Ints) -> Ints:
        return rows.compress(self._kept[rows] & ~self._needed[rows])

    def pick_one(self) -> None:
        rows, part = self._part()
        worst, origin = least_worst_violation(part)
        solver = Solver(worst, self._alarm)
        solver.solve()
        weights = np.bincount(origin, solver.vertex().duals, len(rows)).astype(np.float64)
        self._keep_if_proved(rows, part, cleaned(weights))

    def try_without(self, left_out: Ints) -> None:
        if self._loaded is None or 2 * self._kept.sum() < len(self._loaded[0]):
            rows, part = self._part()
            self._loaded = rows, part, Solver(least_violation(part)[0], self._alarm)
        rows, part, solver = self._loaded
        tried = self._kept[rows] & ~np.isin(rows, left_out)
        rest = _only(part, tried)
        solver.set_row_bounds(np.arange(len(rows)), rest.row_lower, rest.row_upper)
        solver.solve()
        self.work += PYTHON + simplex_work(
            part.matrix.nnz + part.rows + part.columns, solver.pivots
        )
        vertex = solver.vertex()
        self._keep_if_proved(rows, part, np.where(tried, cleaned(vertex.duals), 0.0))
        x = vertex.x[: part.columns]
        self._needed[rows] = needed_rows(_only(part, self._kept[rows]), x, self._needed[rows])

    def _part(self) -> tuple[Ints, LinearProgram]:
        rows = self.conflict
        columns = np.unique(self._program.matrix[rows].indices).astype(np.int64)
        return rows, self._program.select(rows, columns)

    def _keep_if_proved(self, rows: Ints, part: LinearProgram, weights: Floats) -> None:
        if proves_infeasible(part, weights):
            self.weights[rows], self._kept[rows] = weights, weights != 0


def _only(program: LinearProgram, rows: Mask) -> LinearProgram:
    """Free all other rows."""
    lower = np.where(rows, program.row_lower, -np.inf)
    return replace(program, row_lower=lower, row_upper=np.where(rows, program.row_upper, np.inf))
