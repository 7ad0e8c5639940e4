"""Shrinking a conflict towards an irreducible infeasible subset (IIS), which is short to read."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_steep.blocks.highs import LpStatus, Solver, SolverFailure
from pyomo_steep.infeasible.feasibility import feasibility
from pyomo_steep.infeasible.shortfall import Proof
from pyomo_steep.program.certificates import cleaned, least_violation
from pyomo_steep.program.check import CHECK_TOLERANCE, proves_infeasible
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.needed import needed_rows
from pyomo_steep.program.partition import SHARED
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.work import chain_pivots, chain_work

FEWEST_SOLVES = 4  # Leaving rows out is not begun without the work for so many solves.
# So many parts are searched for a conflict among their own rows.
SEARCHED_PARTS = 4
# The search of one part may take this share of the work.
PART_SHARE = 1 / 16
# A conflict with so many rows for each pivot that can be afforded is not searched whole.
HOPELESS = 2


class Leads(NamedTuple):
    """Where to look for a small conflict. Both go by rows."""

    parts: Ints  # A row over many parts has `SHARED`, and joins every search.
    gravity: Floats  # The parts with most of this are searched first.


def irreducible(
    program: LinearProgram, proof: Floats, leads: Leads, alarm: Alarm, work: tuple[float, float]
) -> Floats:
    """Return weights of fewer rows that prove a conflict and, if the work allows, are all needed.

    Simplex picks a single conflict out of many, if it can among the rows of a few parts.
    Then rows are left out, by halves and at last one by one, since other bounds
    may make up for them. Each of the two phases has its own ``work``.
    """
    trials, conflict = _Trials(program, proof, alarm, work[1]), np.flatnonzero(proof)
    with suppress(Stopped, SolverFailure):
        trials.pick_one(leads, work[0])
        if trials.can_go_on:
            trials.try_without(conflict[:0])
        chunk = len(conflict)
        while chunk > 1 and len(doubtful := trials.doubtful(conflict)):
            chunk = (min(chunk, len(doubtful)) + 1) // 2
            for start in range(0, len(doubtful), chunk):
                if not trials.can_go_on:
                    return trials.weights
                if len(rows := trials.doubtful(doubtful[start : start + chunk])):
                    trials.try_without(rows)
    return trials.weights


class _Trials:
    """A conflict, and what solves have shown about its rows."""

    def __init__(self, program: LinearProgram, proof: Floats, alarm: Alarm, work: float) -> None:
        self._program, self._alarm = program, alarm
        self.weights = proof.copy()
        self._kept: Mask = proof != 0
        self._needed = np.zeros(program.rows, dtype=bool)
        self._loaded: tuple[Ints, LinearProgram, Solver] | None = None
        self._work_left = work

    @property
    def conflict(self) -> Ints:
        return np.flatnonzero(self._kept)

    @property
    def can_go_on(self) -> bool:
        """Leaving rows out takes several solves, of about a pivot for each row that is kept."""
        return chain_pivots(self._work_left / FEWEST_SOLVES) >= int(self._kept.sum())

    def doubtful(self, rows: Ints) -> Ints:
        return rows.compress(self._kept[rows] & ~self._needed[rows])

    def pick_one(self, leads: Leads, work: float) -> None:
        """Search the heaviest parts singly, then the heaviest with its neighbours, then all."""
        conflict, share = self.conflict, PART_SHARE * work
        own = leads.parts[conflict]
        weights = np.bincount(own + 1, leads.gravity[conflict])[1:]
        heaviest = np.argsort(-weights, kind="stable")[
            : min(SEARCHED_PARTS, np.count_nonzero(weights))
        ]
        if len(heaviest) and len(np.unique(own[own != SHARED])) > 1:
            for part, reach in *((part, 0) for part in heaviest), (heaviest[0], 1):
                near = (np.abs(own - part) <= reach) | (own == SHARED)
                if self._narrows_to(conflict[near], share * (1 + 3 * reach)):
                    return
        # Simplex needs about a pivot for each row of the conflict that it ends on.
        if len(conflict) <= HOPELESS * chain_pivots(work):
            self._narrows_to(conflict, work)

    def try_without(self, left_out: Ints) -> None:
        if self._loaded is None or 2 * self._kept.sum() < len(self._loaded[0]):
            part = self._part(self.conflict)
            self._loaded = self.conflict, part, Solver(least_violation(part)[0], self._alarm)
        rows, part, solver = self._loaded
        tried = self._kept[rows] & ~np.isin(rows, left_out)
        rest = _only(part, tried)
        solver.set_row_bounds(np.arange(len(rows)), rest.row_lower, rest.row_upper)
        size = part.matrix.nnz + part.rows + part.columns
        status = solver.try_once(chain_pivots(self._work_left))
        self._work_left -= chain_work(size, solver.pivots)
        if status is not LpStatus.OPTIMAL:
            return
        vertex = solver.vertex()
        self._keep_if_proved(rows, part, np.where(tried, cleaned(vertex.duals), 0.0))
        x = vertex.x[: part.columns]
        self._needed[rows] = needed_rows(_only(part, self._kept[rows]), x, self._needed[rows])

    def _narrows_to(self, rows: Ints, most_work: float) -> bool:
        weights = feasibility(self._part(rows), self._alarm, most_work).weights
        if weights is None:
            return False
        # Simplex ends on the first conflict that it meets, which may be too slight to be the
        # mistake.
        if Proof.of(self._program, rows, weights).excess <= CHECK_TOLERANCE * np.abs(weights).sum():
            return False
        self.weights[:], self._kept[:] = 0.0, False
        self.weights[rows], self._kept[rows] = weights, weights != 0
        return True

    def _part(self, rows: Ints) -> LinearProgram:
        columns = np.unique(self._program.matrix[rows].indices).astype(np.int64)
        return self._program.select(rows, columns)

    def _keep_if_proved(self, rows: Ints, part: LinearProgram, weights: Floats) -> None:
        if proves_infeasible(part, weights):
            self.weights[rows], self._kept[rows] = weights, weights != 0


def _only(program: LinearProgram, rows: Mask) -> LinearProgram:
    """Return the LP in which only these rows keep their bounds."""
    lower = np.where(rows, program.row_lower, -np.inf)
    return replace(program, row_lower=lower, row_upper=np.where(rows, program.row_upper, np.inf))
