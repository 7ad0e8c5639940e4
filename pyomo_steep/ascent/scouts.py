"""The blocks that were predicted worst try a step first, and may spare all others a bad one.

A step mostly fails for a few blocks, and for the same ones round after round: the last stage,
which must meet the closing stock, or the week of peak demand.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.effort import BETWEEN
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.search import Evaluation, Search
from pyomo_steep.program.linear import Floats, Ints

BLOCKS_PER_SCOUT = 10
# A block's error is by how much its value exceeds the prediction, as a share of the predicted gain.
REFUTING_ERROR = 0.25  # of the scouts together
SUSPECT_SHARE = 0.08  # of that: from this error a block may be a scout
FADING = 0.5  # of an error, in each round
BUDGET = 0.5  # of the work of the last solve of all blocks, for the scouting before the next
# After a small change the optimum is one exact step away, and any error costs a whole round.
NEARBY_REFUTING_ERROR, NEARBY_BUDGET = 1e-3, 1.0
FEWEST_TRIES = 2  # the budget must pay for so many solves of the restricted problem

# The like for level steps, whose first errors are many times the gain.
LEVEL_SCOUTS, LEVEL_TRIES = (
    0.2,
    3,
)  # a share of the blocks, and the steps they may refute in a round
LEVEL_REFUTING_ERROR, LEVEL_FADING, LARGEST_ERROR = 0.7, 0.3, 100.0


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
        nearby = (
            search.resumed and not effort.mostly_pivots and search.tuning.partial_evaluation_nearby
        )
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
        if not len(scouts) or not search.tuning.partial_evaluation:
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


class LevelScouts:
    """A centre moves every coordinate, so more blocks err than under a box, and others in turn."""

    def __init__(self, search: Search) -> None:
        self._search, self._errors, self._tries = search, np.zeros(len(search.shares)), 0

    def learn(self, errors: Floats, gain: float) -> None:
        """Hear by how much each block's value exceeded its prediction in a round."""
        self._tries = 0
        if gain > 0:
            self._note(np.arange(len(errors)), errors / gain)

    def refute(self, here: Evaluation, step: Proposal) -> bool:
        """Tell whether a step is known to disappoint. If so, the cuts that show it are added."""
        search = self._search
        pairs = max(1, round(LEVEL_SCOUTS * len(self._errors) / 2))  # so that no thread idles
        worst = np.argsort(-self._errors, kind="stable")[: 2 * pairs]
        scouts = np.sort(worst[self._errors[worst] > SUSPECT_SHARE * REFUTING_ERROR])
        if (
            self._tries >= LEVEL_TRIES
            or not len(scouts)
            or not search.tuning.partial_evaluation_level
        ):
            return False
        point, predicted = here.point + step.move, here.values + step.changes
        values, cuts = search.evaluate_some(point, scouts.tolist())
        if (values == -np.inf).any():  # a penalty is too low, which the full round sees to
            return False
        errors = (values - predicted[scouts]) / step.gain
        self._note(scouts, errors)
        if errors.sum() <= LEVEL_REFUTING_ERROR:
            return False
        search.restricted.add(cuts.violated(point, predicted))
        self._tries += 1
        return True

    def _note(self, blocks: Ints, errors: Floats) -> None:
        faded = LEVEL_FADING * self._errors[blocks]
        self._errors[blocks] = np.maximum(faded, np.minimum(errors, LARGEST_ERROR))
