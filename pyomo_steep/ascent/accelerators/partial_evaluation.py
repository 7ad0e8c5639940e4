"""The blocks that were predicted worst try a step first, and may spare all others a bad one.

A step mostly fails for a few blocks, and for the same ones round after round: the last stage,
which must meet the closing stock, or the week of peak demand.
"""

from __future__ import annotations

import math

import numpy as np

from pyomo_steep.ascent.accelerators.accelerator import Beginning, Evaluated, Event, Proposed
from pyomo_steep.ascent.advice import Advice, Refuted, TryFirst
from pyomo_steep.ascent.view import View
from pyomo_steep.runtime.work import BETWEEN


class PartialEvaluation:
    def advise(self, view: View, event: Event) -> Advice | None:
        tuning, work = view.tuning, view.work
        match event:
            case Beginning():
                # Each error is a share of the predicted gain.
                self._errors = np.zeros(len(view.weights))
                self._refutations = 0  # This round allows so many more refutations.
            case Proposed() if self._refutations:
                return self._likeliest_to_refute(view)
            case Evaluated(partial=True):
                self._remember(view, event)
                if (event.errors / event.gain).sum() > tuning.refuting_error:
                    self._refutations -= 1
                    return Refuted()
            case Evaluated():
                # Each refutation takes another solve of the restricted problem.
                pays = work.last_blocks > tuning.refutations * (work.last_restricted + BETWEEN)
                self._refutations = tuning.refutations if pays else 0
                if event.gain > 0:
                    self._remember(view, event)
        return None

    def _likeliest_to_refute(self, view: View) -> TryFirst | None:
        count = 2 * round(view.tuning.trying_share * len(view.active) / 2)
        worst = np.argsort(-self._errors, kind="stable")
        suspects = int(np.sum(count * self._errors[worst[:count]] > view.tuning.refuting_error))
        if not suspects:
            return None
        # The next worst fill more cores, and their cuts pay for them. An even number suits two.
        filled = 2 * round(math.sqrt(len(view.active)))
        return TryFirst(np.sort(worst[: max(suspects, filled)]))

    def _remember(self, view: View, event: Evaluated) -> None:
        # A block with no finite value at the step's end has spoilt all of its gain.
        errors = np.where(np.isfinite(event.errors), event.errors / event.gain, 1.0)
        earlier = view.tuning.error_memory * self._errors[event.blocks]
        self._errors[event.blocks] = np.maximum(earlier, errors)
