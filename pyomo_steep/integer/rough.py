"""The termination of an ascent that only serves a search, and so needs no checked answer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyomo_steep.ascent.advice import Absorb
from pyomo_steep.task.endings import Enough
from pyomo_steep.task.endings import Failed
from pyomo_steep.ascent.view import View
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.integer.bounds import Standing
from pyomo_steep.task.problem import Problem
from pyomo_steep.ascent.termination import CLOSEST_GAP
from pyomo_steep.ascent.termination import Termination


class Rough(Termination):
    """Ends the ascent on the relaxation, whose bounds hold for every design."""

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        standing: Standing,
        overspent: Callable[[], Absorb | None],
    ) -> None:
        super().__init__(problem, scaling, standing.progress)
        self._standing, self._overspent = standing, overspent
        self.unit = scaling.objective * standing.units.objective  # of the function's values

    def objective(self, value: float) -> float:
        """Turn a value of the ascent's function into one of the model's objective."""
        return self._standing.units.objective * super().objective(value)

    def function_value(self, objective: float) -> float:
        return (objective - self.objective(0.0)) / self.unit

    def tolerance(self, value: float) -> float:
        return self._problem.tuning.closest_sample_gap * max(1.0, abs(value))

    def check(
        self, view: View, stalled: bool, can_sharpen: bool
    ) -> Enough | Absorb | Failed | None:
        value = view.incumbent.total if view.incumbent else np.inf
        closed = value < np.inf and value - view.bound <= self.tolerance(value)
        if view.bound > -np.inf:
            if closed or stalled or self.objective(view.bound) >= self._standing.cutoff:
                return Enough()
        elif stalled:
            return Failed("the ascent has stalled without a bound")
        return self._overspent()

    def record(self, view: View, answer: object = None) -> None:
        self._prove(view)
        self._standing.record(
            self.objective(view.here.total), view.moved, float(view.here.violations.sum())
        )

    def _prove(self, view: View) -> None:
        (claimed, incumbent), unit = self._bracket(view), self._standing.units.objective
        self._standing.raise_bound(unit * self.proofs.bound(view, (incumbent - claimed) / unit))


class AtOneDesign(Rough):
    """Ends the ascent on the continuous coordinates, while the integers are held."""

    def tolerance(self, value: float) -> float:
        wanted = self._standing.allowed(self.objective(value)) / self.unit
        return max(self._aim * wanted, CLOSEST_GAP * max(1.0, abs(value)))

    def _prove(self, view: View) -> None:
        """Its bounds say nothing of other designs."""
