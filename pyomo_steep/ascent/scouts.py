"""The blocks that were predicted worst try a step first, and may spare all others a bad one."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.effort import BETWEEN
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.search import Evaluation, Search
from pyomo_steep.program.linear import Floats, Ints

SHARE, TRIES, REFUTING_ERROR, FADING = 0.1, 3, 0.25, 0.3


class Scouts:
    def __init__(self, search: Search) -> None:
        self._search, self._errors, self._tries = search, np.zeros(len(search.shares)), 0

    def learn(self, errors: Floats, gain: float) -> None:
        effort = self._search.effort
        pays = effort.last_blocks > TRIES * (effort.last_restricted + BETWEEN)
        self._tries = TRIES if pays else 0
        if gain > 0:
            self._note(np.array(self._search.active), errors / gain)

    def refute(self, here: Evaluation, step: Proposal) -> bool:
        search = self._search
        count = 2 * round(SHARE * len(search.active) / 2)
        worst = np.argsort(-self._errors, kind="stable")[:count]
        scouts = np.sort(worst[count * self._errors[worst] > REFUTING_ERROR])
        if not self._tries or not len(scouts):
            return False
        point, predicted = here.point + step.move, here.values + step.changes
        values, cuts = search.evaluate_some(point, scouts.tolist())
        if (values == -np.inf).any():  # a penalty is too low, which the full round sees to
            return False
        errors = search.shares[scouts] * (values - predicted[scouts]) / step.gain
        self._note(scouts, errors)
        if errors.sum() <= REFUTING_ERROR:
            return False
        search.restricted.add(cuts.violated(point, predicted))
        self._tries -= 1
        return True

    def _note(self, blocks: Ints, errors: Floats) -> None:
        finite = np.where(np.isfinite(errors), errors, 1.0)
        self._errors[blocks] = np.maximum(FADING * self._errors[blocks], finite)
