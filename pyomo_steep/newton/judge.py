"""What the points of Newton steps prove on the original LP: bounds, and in the end an optimum."""

from __future__ import annotations

from operator import attrgetter

import numpy as np

from pyomo_steep.newton.face import on_face
from pyomo_steep.newton.interior import Interior
from pyomo_steep.newton.iterate import Errors, Iterate
from pyomo_steep.program.check import Checked
from pyomo_steep.program.linear import Floats, Solution
from pyomo_steep.task.endings import RestoreExtremes

NEAR = 3e-8  # From this relative doubt, the optimal face can usually be told.
# A check costs several steps. So a projection gets one only if it leaves no larger error in the
# scaled LP than this: the first, the second, and then any later one.
PROMISING = 1e-8, 1e-6, 1e-5
TELLING = 1e-4  # The first point with this relative doubt gives the history a bound in any case.
# The finishing ends after so many projections, or after so many at which the gap had not halved.
MOST_PROJECTIONS, MOST_IDLE_PROJECTIONS = 30, 8
NEARLY_FEASIBLE = 1e-6  # A point whose scaled residual is longer is not worth a check either.


class Judge:
    def __init__(self, interior: Interior, spacing: int) -> None:
        """A check costs a few steps, so the history gets one only after ``spacing`` of them."""
        self._interior, self._problem, self._spacing = interior, interior.problem, spacing
        self.bound, self.value = -np.inf, np.inf
        self.point: Floats | None = None  # It is the best feasible one.
        self.closest: Solution | None = None  # It has the least doubt of those near the optimum.
        self._least = np.inf
        self.loose: Checked | None = None  # It passes, but some price does not fit its slack.
        self._projections = self._idle = self._unchecked = 0
        self._gap = np.inf  # This was the gap when it last halved.
        self._has_proved_near = False

    @property
    def has_tried_enough(self) -> bool:
        return self._projections >= MOST_PROJECTIONS or self._idle >= MOST_IDLE_PROJECTIONS

    def afresh(self) -> Judge:
        """Prepare for another run, and keep what has been proved."""
        self.closest, self._projections, self._idle = None, 0, 0
        self._least = self._gap = np.inf
        return self

    def offer(self, x: Floats) -> None:
        """Keep a point of the original LP if it is feasible and the best so far."""
        original = self._problem.original
        if original.objective(x) < self.value and (point := self._problem.accepted(x)) is not None:
            self.point, self.value = point, original.objective(point)

    def follow(self, iterate: Iterate, errors: Errors) -> None:
        """Bring the bound and the best point up to date, if that is due."""
        self._unchecked += 1
        near = errors.doubt <= TELLING * self._interior.gap_scale(errors.objective)
        due = self._unchecked >= self._spacing or (near and not self._has_proved_near)
        if due and errors.dual_objective <= errors.objective:
            self._has_proved_near |= near
            self.prove(iterate.solution(), errors.primal <= NEARLY_FEASIBLE)

    def prove(self, point: Solution, may_be_feasible: bool = True) -> None:
        solution, self._unchecked = self._interior.restore(point), 0
        self.bound = max(self.bound, self._problem.bound(solution.duals))
        if may_be_feasible:
            self.offer(solution.x)

    def answer(self, iterate: Iterate, errors: Errors) -> Checked | RestoreExtremes | None:
        """Return an optimum, if this point gives one that is as exact as the user has asked for."""
        problem, interior = self._problem, self._interior
        scale = interior.gap_scale(errors.objective)
        wanted = max(problem.rel_gap * scale, problem.abs_gap / interior.scaling.objective)
        # In a tiny unit of cost the check calls any point near, so the scaled LP has a say.
        if errors.doubt <= NEAR * min(scale, 1 + abs(errors.objective)):
            if (merit := errors.doubt / scale + errors.primal) < self._least:
                self.closest, self._least = iterate.solution(), merit
            point = on_face(iterate, PROMISING[min(self._projections, len(PROMISING) - 1)])
            halved = errors.gap < self._gap / 2
            self._gap = errors.gap if halved else self._gap
            self._projections, self._idle = self._projections + 1, self._idle + (not halved)
            result = self._checked(point) if point else None
            if isinstance(result, Checked) and not self._suffices(result):
                self.loose = min(filter(None, (self.loose, result)), key=attrgetter("looseness"))
            elif result:
                return result
        if not problem.finishes and errors.doubt <= wanted and errors.primal <= NEARLY_FEASIBLE:
            result = self._checked(iterate.solution())
            return result if isinstance(result, Checked) else None
        return None

    def confirmed(self, known: Solution) -> Checked | None:
        """Return an earlier answer if it is an optimum of this LP too."""
        result = self._problem.check(known, final=False)
        return result if isinstance(result, Checked) and self._suffices(result) else None

    def last_answer(self, unprojected: bool) -> Checked | RestoreExtremes | None:
        """Return the best that passes the check, once no step will bring a better one."""
        if self.loose or self.closest is None or not unprojected:
            return self.loose
        return self._checked(self.closest, final=True)

    def _suffices(self, checked: Checked) -> bool:
        return not (self._problem.finishes and checked.is_loose)

    def _checked(self, point: Solution, final: bool = False) -> Checked | RestoreExtremes | None:
        return self._problem.check(self._interior.restore(point), final)
