"""Where a search stands: the best checked point and the bound, in the minimisation's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.check import CHECK_TOLERANCE, primal_residual
from pyomo_steep.program.integers import rounded
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.solve.progress import Progress
from pyomo_steep.solve.settings import Settings

AIM = 0.9  # of the wanted gap, which leaves room for rounding on the way back


@dataclass(frozen=True, eq=False)
class Closed:
    """A search has closed the gap at this point, whose design is still to pass the check."""

    x: Floats


class NoDesign:
    """A search has ruled out every design."""


class Standing:
    def __init__(
        self, program: LinearProgram, integer: Mask, settings: Settings, progress: Progress
    ) -> None:
        self._program, self._integer = program, integer
        self._settings, self.progress = settings, progress
        self.point: Floats | None = None
        self.value, self.bound = np.inf, -np.inf

    @property
    def gap(self) -> float:
        return self.value - self.bound

    @property
    def cutoff(self) -> float:
        """Return the value from which a design is not worth finding."""
        return self.value - AIM * self.allowed(self.value) if self.value < np.inf else np.inf

    @property
    def is_contradicted(self) -> bool:
        """Tell whether the bound lies above a feasible point, and so is false."""
        return -self.gap > CHECK_TOLERANCE * max(1.0, abs(self.value))

    def allowed(self, value: float) -> float:
        """Return the gap that counts as closed at a value."""
        settings, size = self._settings, abs(value)
        least = max(settings.rel_gap, Settings.rel_gap) * max(1.0, size)
        return max(settings.mip_gap * size, least, settings.abs_gap or 0.0)

    def offer(self, x: Floats | None) -> bool:
        """Keep a point if, with its integers rounded, it is feasible and the best so far."""
        if x is None:
            return False
        program = self._program
        x = rounded(np.clip(x, program.col_lower, program.col_upper), self._integer)
        value = program.objective(x)
        better = value < self.value and primal_residual(program, x) <= CHECK_TOLERANCE
        if better:
            self.point, self.value = x, value
        return better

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
