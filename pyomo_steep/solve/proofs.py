"""The bounds that a solve reports. Each comes from duals that were checked on the original LP.

The ascent's own bound rests on cuts, tolerances, scaling and presolve, and only steers it.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.search import Search
from pyomo_steep.program.linear import Floats
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.solve.problem import Problem

CHECK_PER_BLOCK, CHECK_PER_NONZERO = 5e-5, 6e-8  # counted work, as in effort.py
SLIGHT_WORK = 5e-3  # a check that costs less is made in every round
WORK_PER_CHECK = 25.0  # otherwise after so many times its own work...
NOTABLE_FALL = 0.03  # ...or when the gap has fallen to this share of what it was at the last


class Proofs:
    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        self._problem, self._scaling = problem, scaling
        self._bound = -np.inf  # the best so far
        self._seen: object = None  # what the last check rested on
        self._tried: object = None
        self.point: Floats | None = None  # the best that has been checked
        self.value = np.inf
        self._gap, self._work = np.inf, 0.0  # at the last check

    def bound(self, search: Search, gap: float = 0.0) -> float:
        """Return the best proven bound, after checking the search's latest if that is due."""
        priced = search.split.priced
        claim = search.best if priced else search.proof
        if claim is None or claim is self._seen or not self._is_due(search, gap):
            return self._bound
        solution = search.solution(*((search.best, None) if priced else (None, search.proof)))
        duals = self._problem.restore(self._scaling.undo(solution)).duals
        self._bound = max(self._bound, self._problem.bound(duals))
        self._seen, self._gap, self._work = claim, gap, search.effort.total
        return self._bound

    def incumbent(self, search: Search) -> float:
        """Check the search's best point, and return the true value of the best so far."""
        priced, problem = search.split.priced, self._problem
        claim = search.proof if priced else search.best
        if claim is not None and claim is not self._tried:
            solution = search.solution(*((None, search.proof) if priced else (search.best, None)))
            x, self._tried = problem.feasible(self._scaling.undo(solution).x), claim
            if x is not None and (value := problem.original.objective(x)) < self.value:
                self.point, self.value = x, value
        return self.value

    def are_cheap(self, search: Search) -> bool:
        return self._cost(search) <= SLIGHT_WORK

    def _cost(self, search: Search) -> float:
        nonzeros = self._problem.original.matrix.nnz
        return CHECK_PER_BLOCK * len(search.shares) + CHECK_PER_NONZERO * nonzeros

    def _is_due(self, search: Search, gap: float) -> bool:
        paid = search.effort.total - self._work >= WORK_PER_CHECK * self._cost(search)
        notable = gap <= NOTABLE_FALL * self._gap and np.isfinite(gap)
        return bool(self._bound == -np.inf or paid or notable or self.are_cheap(search))
