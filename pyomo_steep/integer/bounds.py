"""The incumbent and the bound of a search, in the minimisation's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.check import CHECK_TOLERANCE, ROUNDING, primal_residual
from pyomo_steep.program.integers import rounded, substituted, with_assignment
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.units import are_ordinary, magnifying
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings

AIM = 0.9  # A search aims at this share of the wanted gap, as unscaling and postsolve add rounding.


@dataclass(frozen=True, eq=False)
class Closed:
    """A search has closed the gap at this point, whose integer assignment is not yet checked."""

    x: Floats


class NoAssignment:
    """A search has ruled out every integer assignment."""


class GlobalBounds:
    def __init__(
        self,
        program: LinearProgram,
        integer: Mask,
        units: Scaling,
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._program, self._integer, self._cost_unit = program, integer, units.objective
        self._settings, self.progress = settings, progress
        # The search and its LPs work in these units.
        self.units = Scaling.none(program) if are_ordinary(units) else units
        # This scaling enlarges small numbers, so that they cannot hide a violation.
        self.lens = magnifying(units)
        self.point: Floats | None = None
        self.value, self.bound = np.inf, -np.inf
        self._turnover = 0.0  # This adds up the sizes of the terms in the incumbent's value.

    @property
    def gap(self) -> float:
        return self.value - self.bound

    @property
    def cutoff(self) -> float:
        """Return the value from which an assignment is not worth finding."""
        return self.value - AIM * self.allowed(self.value) if self.value < np.inf else np.inf

    @property
    def is_contradicted(self) -> bool:
        """Tell whether the bound lies above a feasible point, and so is false."""
        return self.point is not None and -self.gap > self.blur(self.value)

    def allowed(self, value: float) -> float:
        """Return the gap that counts as closed at a value."""
        settings = self._settings
        wanted = settings.mip_gap * abs(value), settings.rel_gap * self._size(value)
        least = self.blur(value, min(settings.rel_gap, Settings.rel_gap))
        return max(*wanted, settings.abs_gap or 0.0, least)

    def closes(self, value: float, bound: float) -> bool:
        """Tell whether the gap is as wanted, or else within the check's own tolerance."""
        return value < np.inf and value - bound <= max(self.allowed(value), self.blur(value))

    def blur(self, value: float, share: float = CHECK_TOLERANCE) -> float:
        """Return a share of a value, or what the arithmetic cannot resolve if that is more."""
        rounding = ROUNDING * max(self._cost_unit, self._turnover) + 4 * np.spacing(abs(value))
        # Only a value below the model's own unit of cost counts as small.
        return max(share * max(self._size(value), min(1.0, self._cost_unit)), float(rounding))

    def _size(self, value: float) -> float:
        """Return the size that a gap is relative to, which the constant must not enlarge."""
        return min(abs(value), abs(value - self._program.offset))

    def offer(self, x: Floats | None) -> bool:
        """Keep a point if, with its integers rounded, it is feasible and the best so far."""
        if x is None:
            return False
        program = self._program
        x = rounded(np.clip(x, program.col_lower, program.col_upper), self._integer)
        value = program.objective(x)
        better = value < self.value and self.is_feasible(x)
        if better:
            self.point, self.value = x, value
            self._turnover = float(np.abs(program.cost) @ np.abs(x))
        return better

    def offer_scaled(self, x: Floats | None, units: Scaling) -> None:
        """Offer a scaled point, and again without the noise that large units would magnify."""
        if x is not None and not self.offer(x * units.column):
            quiet = np.where(np.abs(x) <= SOLVER_TOLERANCE, 0.0, x)
            if not np.array_equal(quiet, x):
                self.offer(quiet * units.column)

    def is_feasible(self, x: Floats) -> bool:
        """Tell whether a point is feasible, even where a small unit or a big M hides an error."""
        if not primal_residual(self._program, x) <= CHECK_TOLERANCE:
            return False
        left = substituted(with_assignment(self._program, self._integer, x), self._integer)
        if left is None:
            return False
        return primal_residual(self.lens.apply(left), x / self.lens.column) <= CHECK_TOLERANCE

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def withdraw_bound(self) -> None:
        self.bound = self.progress.bound = -np.inf

    def record(self, value: float | None = None, step: float = 0.0, violation: float = 0.0) -> None:
        """Close a round. A limit may stop the solve here."""
        bound = -np.inf if self.is_contradicted else min(self.bound, self.value)
        self.progress.record(
            self.value if value is None else value, bound, self.value, step, violation
        )
        self.progress.check_limits()
