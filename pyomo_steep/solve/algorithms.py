"""The three algorithms for an LP. Each keeps what helps it with the next LP."""

from __future__ import annotations

from pyomo_steep.ascent.algorithm import AscentOnCuts
from pyomo_steep.newton.algorithm import NewtonSteps
from pyomo_steep.program.linear import Solution
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.solve.model import Model
from pyomo_steep.task.outcome import NEWTON
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings
from pyomo_steep.warm.saved import Saved
from pyomo_steep.warm.start import WarmStart
from pyomo_steep.whole.algorithm import WholeLp


class Algorithms:
    def __init__(self, alarm: Alarm) -> None:
        self.newton, self.cuts, self.whole = NewtonSteps(alarm), AscentOnCuts(alarm), WholeLp(alarm)

    def begin(
        self,
        model: Model,
        start: WarmStart | None,
        last: Solution | None,
        problem: Problem,
        settings: Settings,
    ) -> None:
        """Tell each of a new solve, and of what it may start from, such as the ``last`` answer."""
        known, waypoints = (start.solution, start.waypoints) if start else (last, [])
        self.newton.begin(known, waypoints, model.roles)
        self.cuts.begin(model.keys, start)
        if start:
            self.whole.begin(start, problem, settings)

    def resume(self, problem: Problem, settings: Settings) -> bool:
        """Tell whether the solve of this LP goes on from earlier work."""
        if self._saved or (settings.allows_newton and self.newton.has_a_start):
            return True
        return settings.step != NEWTON and self._have_solvers(problem, settings)

    def have_cuts_or_a_basis(self, problem: Problem, settings: Settings) -> bool:
        saved = self._saved
        return bool(saved and (saved.ascent or saved.whole)) or self._have_solvers(
            problem, settings
        )

    def close(self) -> None:
        for algorithm in self.newton, self.cuts, self.whole:
            algorithm.close()

    @property
    def _saved(self) -> Saved | None:
        return self.cuts.start.saved if self.cuts.start else None

    def _have_solvers(self, problem: Problem, settings: Settings) -> bool:
        return self.whole.fits(problem, settings) or self.cuts.fits(problem, settings)
