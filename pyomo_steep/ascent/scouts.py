"""The blocks that were predicted worst try a step first, and may spare all others a bad one.

A step mostly fails for a few blocks, and for the same ones round after round: the last stage,
which must meet the closing stock, or the week of peak demand.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.effort import BETWEEN
from pyomo_steep.ascent.search import Search
from pyomo_steep.program.linear import Floats

BLOCKS_PER_SCOUT = 10
# A block's error is by how much its value exceeds the prediction, as a share of the predicted gain.
REFUTING_ERROR = 0.25  # of the scouts together
SUSPECT_SHARE = 0.08  # of that: from this error a block may be a scout
FADING = 0.5  # of an error, in each round
BUDGET = 0.5  # of the work of the last solve of all blocks, for the scouting before the next
# After a small change the optimum is one exact step away, and any error costs a whole round.
NEARBY_REFUTING_ERROR, NEARBY_BUDGET = 1e-3, 1.0
FEWEST_TRIES = 2  # the budget must pay for so many solves of the restricted problem


class Scouts:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._errors = np.zeros(len(search.shares))
        self._limit = 0.0  # of all counted work, for this round's scouting
        self._refuting = REFUTING_ERROR

    def learn(self, errors: Floats, gain: float) -> None:
        """Hear by how much each active block's weighted value exceeded its prediction."""
        search, active = self._search, self._search.active
        self._errors *= FADING
        if gain > 0:
            # Beyond the whole gain, a larger error says no more about the next step.
            self._errors[active] = np.maximum(self._errors[active], np.minimum(errors / gain, 1.0))
        effort = search.effort
        nearby = search.resumed and not effort.mostly_pivots
        self._refuting = NEARBY_REFUTING_ERROR if nearby else REFUTING_ERROR
        budget = (NEARBY_BUDGET if nearby else BUDGET) * effort.last_blocks
        pays = budget >= FEWEST_TRIES * (effort.last_restricted + BETWEEN)
        self._limit = effort.total + budget if pays else 0.0

    def refute(self, point: Floats, predicted: Floats, gain: float) -> bool:
        """Tell whether a step is known to disappoint. If so, the cuts that show it are added."""
        search = self._search
        if search.effort.total >= self._limit:
            return False
        worst = np.argsort(-self._errors, kind="stable")[: len(search.active) // BLOCKS_PER_SCOUT]
        scouts = np.sort(worst[self._errors[worst] > SUSPECT_SHARE * self._refuting])
        if not len(scouts):
            return False
        values, cuts = search.evaluate_some(point, scouts.tolist())
        if (values == -np.inf).any():  # a penalty is too low, which the full round sees to
            return False
        error = float(search.shares[scouts] @ (values - predicted[scouts]))
        if error <= self._refuting * gain:
            return False
        new = cuts.violated(point, predicted)
        search.restricted.add(new)
        return len(new) > 0
