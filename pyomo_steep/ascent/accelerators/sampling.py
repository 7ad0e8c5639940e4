"""A start from ever larger samples of the blocks, each block weighted to stand for those left out.

The long early steps, which cost the most pivots, are then taken by few blocks. Their cuts stay
valid, and their bases serve their neighbours.
"""

from __future__ import annotations

import math

import numpy as np

from pyomo_steep.ascent.accelerators.accelerator import Beginning, Event, Worked
from pyomo_steep.ascent.advice import Advice, EndSample, UseSample
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.view import View
from pyomo_steep.program.linear import Ints
from pyomo_steep.task.endings import Ending, Suspected

# A sample records no rounds, so the limit on rounds cannot end it. It ends after so many passes.
MOST_PASSES = 100


class Sampling:
    def __init__(self) -> None:
        self._waiting: list[Ints] | None = None

    def advise(self, view: View, event: Event) -> Advice | Ending | None:
        match event:
            case Beginning(step="box") if view.complete and not view.absorbed.any():
                if self._waiting is None:
                    self._waiting = [] if view.cuts or view.has_a_start else _samples(view)
                if self._waiting:
                    sample, tuning = self._waiting.pop(0), view.tuning
                    self._gap = max(tuning.sample_gap / len(sample), tuning.closest_sample_gap)
                    self._passes = 0
                    return UseSample(sample, self._gap)
            case Worked(direction=direction) if not view.complete:
                if direction and (event.stalled or self._has_served(view, direction)):
                    return EndSample()
                self._passes += 1
                if self._passes > MOST_PASSES:
                    return Suspected("the sample has no first point")
        return None

    def _has_served(self, view: View, direction: Proposal) -> bool:
        # The last sample goes on, as even its doubtful steps save dearer ones on all blocks.
        if self._passes and self._waiting and _disagree(view, direction):
            return True
        value = np.inf if view.incumbent is None else view.incumbent.total
        closed = np.isfinite(value) and value - view.bound <= self._gap * max(1.0, abs(value))
        return bool(closed) or self._passes >= MOST_PASSES


def _samples(view: View) -> list[Ints]:
    """Return ever larger samples, if the blocks share enough coordinates to stand for others."""
    split, thinning = view.split, view.tuning.thinning
    widths = [len(coordinates) for coordinates in split.coordinates]
    small = split.program.matrix.nnz < view.tuning.small_nonzeros
    if small or 2 * np.mean(widths) < len(view.coordinated):
        return []
    samples = [np.arange(len(widths))]
    # The first sample grows with the model, to fill more cores. One block has no standard error.
    fewest = 2 * max(1, round(math.sqrt(len(widths)) / 4))
    while len(samples[0]) >= max(thinning, 2 * fewest):
        count = max(fewest, len(samples[0]) // thinning)
        middles = (2 * np.arange(count) + 1) * len(samples[0]) // (2 * count)
        samples.insert(0, samples[0][middles])
    return samples[:-1]


def _disagree(view: View, direction: Proposal) -> bool:
    """Tell whether the gain that a sample predicts lies within its sampling error."""
    changes = view.weights[view.active] * direction.changes[view.active]
    error = float(np.std(changes, ddof=1) * np.sqrt(len(changes)))
    return direction.gain < view.tuning.standard_errors * error
