"""The bounds that a solve reports. Each comes from duals that were checked on the original LP.

The ascent's own bound rests on cuts, tolerances, scaling and presolve, and only steers it.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.view import View
from pyomo_steep.program.linear import Floats
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.work import CALL, CALL_PER_SIZE
from pyomo_steep.task.problem import Problem


class Proofs:
    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        self._problem, self._scaling = problem, scaling
        self._bound = -np.inf  # This is the best proven bound so far.
        self._seen: object = None  # The bound was last checked for this certificate or point.
        self._tried: object = None
        self.point: Floats | None = None  # This is the best point that has passed the check.
        self.value = np.inf
        self._gap, self._work = np.inf, 0.0  # Both are as of the bound's last check.

    def bound(self, view: View, gap: float = 0.0) -> float:
        """Return the best proven bound, after checking the ascent's latest if that is due."""
        priced = view.split.priced
        claim = view.incumbent if priced else view.certificate
        if claim is None or claim is self._seen or not self._is_due(view, gap):
            return self._bound
        sources = (view.incumbent, None) if priced else (None, view.certificate)
        duals = self._problem.restore(self._scaling.undo(view.solution(*sources))).duals
        self._bound = max(self._bound, self._problem.bound(duals))
        self._seen, self._gap, self._work = claim, gap, view.work.total
        return self._bound

    def incumbent(self, view: View) -> float:
        """Check the ascent's best point, and return the true value of the best so far."""
        priced, problem = view.split.priced, self._problem
        claim = view.certificate if priced else view.incumbent
        if claim is not None and claim is not self._tried:
            solution = view.solution(
                *((None, view.certificate) if priced else (view.incumbent, None))
            )
            x, self._tried = problem.feasible(self._scaling.undo(solution).x), claim
            if x is not None and (value := problem.original.objective(x)) < self.value:
                self.point, self.value = x, value
        return self.value

    def are_cheap(self, view: View) -> bool:
        """Tell whether a check costs so little that every round can have one."""
        return self._cost(view) <= view.tuning.cheap_check

    def _cost(self, view: View) -> float:
        nonzeros = self._problem.original.matrix.nnz
        return CALL * len(view.weights) + CALL_PER_SIZE * nonzeros

    def _is_due(self, view: View, gap: float) -> bool:
        paid = view.work.total - self._work >= view.tuning.check_spacing * self._cost(view)
        notable = view.tuning.notable_fall * gap <= self._gap and np.isfinite(gap)
        return bool(self._bound == -np.inf or paid or notable or self.are_cheap(view))
