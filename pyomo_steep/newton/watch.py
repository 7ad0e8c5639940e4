"""Whether Newton steps are getting anywhere."""

from __future__ import annotations

import numpy as np

from pyomo_steep.newton.iterate import Errors

PATIENCE = 20  # Within so many steps, the gap or a residual must have halved.
MOST_STEPS = 500
# With an optimum, the dual objective lies below the primal once the residuals are small. Without
# one it runs away above it, by so many times their size, for so many steps in a row.
RUNAWAY, RUNAWAY_STEPS = 100.0, 3
CROSSED = 1e-2  # A run that stalls with its objectives crossed by this share is suspect too.


class Watch:
    def __init__(self) -> None:
        self._records = np.full(3, np.inf)
        self._steps = self._idle = self._runaway = 0
        self._crossing = 0.0
        self._broken = False

    def see(self, errors: Errors) -> None:
        self._broken = not np.isfinite(errors).all()
        if self._broken:
            return
        sizes = np.array([errors.primal, errors.dual, errors.gap])
        halved = sizes < self._records / 2
        self._records[halved] = sizes[halved]
        self._steps, self._idle = self._steps + 1, 0 if halved.any() else self._idle + 1
        objectives = errors.objective, errors.dual_objective
        self._crossing = (objectives[1] - objectives[0]) / (1 + min(map(abs, objectives)))
        self._runaway = self._runaway + 1 if self._crossing > RUNAWAY else 0

    @property
    def stalled(self) -> bool:
        return self._broken or self._idle >= PATIENCE or self._steps > MOST_STEPS

    @property
    def diverges(self) -> bool:
        """Tell whether the LP seems to be infeasible or unbounded."""
        return self._runaway >= RUNAWAY_STEPS or (self.stalled and self._crossing > CROSSED)
