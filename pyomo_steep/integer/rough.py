"""The termination of an ascent that only serves a search, and so needs no checked answer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyomo_steep.ascent.termination import CLOSEST_GAP, Termination
from pyomo_steep.ascent.view import View
from pyomo_steep.integer.bounds import GlobalBounds
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.task.endings import Enough, Failed, GaveUp
from pyomo_steep.task.problem import Problem


class Rough(Termination):
    """It ends the ascent on the relaxation, whose bounds hold for every integer assignment."""

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        global_bounds: GlobalBounds,
        overspent: Callable[[], GaveUp | None],
    ) -> None:
        super().__init__(problem, scaling, global_bounds.progress)
        self._global_bounds, self._overspent = global_bounds, overspent
        # The function's values count in this unit.
        self.unit = scaling.objective * global_bounds.units.objective

    def objective(self, value: float) -> float:
        """Turn a value of the ascent's function into one of the model's objective."""
        return self._global_bounds.units.objective * super().objective(value)

    def function_value(self, objective: float) -> float:
        return (objective - self.objective(0.0)) / self.unit

    def tolerance(self, value: float) -> float:
        return self._problem.tuning.relaxation_gap * max(1.0, abs(value))

    def check(
        self, view: View, stalled: bool, can_tighten: bool
    ) -> Enough | GaveUp | Failed | None:
        value = view.incumbent.total if view.incumbent else np.inf
        closed = value < np.inf and value - view.bound <= self.tolerance(value)
        if view.bound > -np.inf:
            if closed or stalled or self.objective(view.bound) >= self._global_bounds.cutoff:
                return Enough()
        elif stalled:
            return Failed("the ascent has stalled without a bound")
        return self._overspent()

    def record(self, view: View, answer: object = None) -> None:
        self._prove(view)
        self._global_bounds.record(
            self.objective(view.here.total), view.moved, float(view.here.violations.sum())
        )

    def _prove(self, view: View) -> None:
        (claimed, incumbent), unit = self._bracket(view), self._global_bounds.units.objective
        self._global_bounds.raise_bound(
            unit * self.proofs.bound(view, (incumbent - claimed) / unit)
        )


class AtOneAssignment(Rough):
    """It ends the ascent on the continuous coordinates, while the integers are fixed."""

    def tolerance(self, value: float) -> float:
        wanted = self._global_bounds.allowed(self.objective(value)) / self.unit
        return max(self._aim * wanted, CLOSEST_GAP * max(1.0, abs(value)))

    def _prove(self, view: View) -> None:
        """Prove nothing, as a bound at one assignment does not hold for the others."""
