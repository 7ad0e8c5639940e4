"""A good place to start: a first guess, improved on a few of the blocks where they are alike."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.box import BoxStep
from pyomo_steep.ascent.loop import Referee, Rule, ascend
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.search import Search
from pyomo_steep.ascent.split import STAND_IN_FOR_INFINITY, Split
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.tuning import Tuning

SAMPLED_SIZE = 20_000  # of all blocks together; below it a sample saves nothing worth having
THINNING = 6  # each sample has one block for so many of the next
SMALLEST_SAMPLE = 2  # one block would take as long, and leave the other threads idle
ALIKE = 0.5  # blocks stand in for each other if they touch this share of all coordinates
# A sample's optimum misses the true one by more than this gap, divided by its number of blocks...
SAMPLE_GAP = 3e-2
CLOSEST_SAMPLE_GAP = 1e-3  # ...and a closer gap than this is not worth a large sample's rounds
SAMPLE_ROUNDS = 100
STANDARD_ERRORS = 2.0  # a gain under so many may be owed to the choice of blocks alone


def first_guess(split: Split, tuning: Tuning) -> Floats:
    """Return zero prices, or pins in the middle of their bounds: a corner is seldom feasible."""
    if split.priced:
        return np.zeros(len(split.quantities))
    lower = split.program.col_lower[split.quantities]
    upper = split.program.col_upper[split.quantities]
    guess: Floats = np.clip(0.0, lower, upper)
    bounded = upper - lower < STAND_IN_FOR_INFINITY
    if (bounded & (upper > lower)).any() and tuning.middle_guess:
        guess[bounded] = (lower[bounded] + upper[bounded]) / 2
    return guess


def improve_guess(rule: BoxStep, referee: Referee) -> None:
    """Let few blocks take the long early steps, where the others are like them."""
    search = rule.search
    if search.split.program.matrix.nnz < SAMPLED_SIZE:
        return
    if samples := _samples(search):
        if search.tuning.sampling:
            _start_from_samples(rule, referee, samples)


def _start_from_samples(rule: BoxStep, referee: Referee, samples: list[Ints]) -> None:
    """Ascend on ever larger samples, each block weighted to stand for those left out.

    The long early steps, which cost the most pivots, are then taken by few blocks. Their cuts
    stay valid, and their bases serve their neighbours.
    """
    search = rule.search
    for sample in samples:
        guess = rule.guess
        search.weigh(
            np.isin(np.arange(len(search.shares)), sample) * len(search.shares) / len(sample)
        )
        try:
            ascend(rule, _Rough(referee, len(sample), sample is samples[-1], search.tuning))
            rule.expect_optimum_nearby()
        except (
            SuspectedNoOptimum,
            SolverFailure,
        ):  # a sample may have no optimum though the LP has
            rule.reset(guess)
        finally:
            search.weigh(np.ones(len(search.shares)))


def _samples(search: Search) -> list[Ints]:
    split = search.split
    widths = [len(coordinates) for coordinates in split.coordinates]
    if np.mean(widths) < ALIKE * len(search.coordinated):
        return []
    samples = [np.arange(len(widths))]
    while len(samples[0]) >= THINNING:
        count = max(SMALLEST_SAMPLE, len(samples[0]) // THINNING)
        middles = (2 * np.arange(count) + 1) * len(samples[0]) // (2 * count)
        samples.insert(0, samples[0][middles])
    return samples[:-1]


class _Rough:
    """A referee who wants only a rough optimum, and keeps no records.

    A sample gives way to the next once its blocks disagree on a step. The last one goes on, as even
    its doubtful steps cost less than the rounds on all blocks that they save.
    """

    def __init__(self, referee: Referee, blocks: int, last: bool, rule_tuning: Tuning) -> None:
        self._referee, self._rounds, self._last = referee, 0, last
        self._gap = max(SAMPLE_GAP / blocks, rule_tuning.closest_sample_gap)

    def tolerance(self, value: float) -> float:
        return self._gap * max(1.0, abs(value))

    def accepts(self, rule: Rule, direction: Proposal) -> bool:
        search, best = rule.search, rule.search.best
        if (
            self._rounds
            and not self._last
            and _disagree(search, direction)
            and search.tuning.sample_disagreement
        ):
            return True
        closed = best is not None and best.total - search.bound <= self.tolerance(best.total)
        return closed or rule.stalled or self._rounds >= SAMPLE_ROUNDS

    def record(self, rule: Rule, last: bool) -> None:
        self.tick(rule.search)

    def tick(self, search: Search) -> None:
        self._rounds += 1
        if self._rounds > 2 * SAMPLE_ROUNDS:
            raise SuspectedNoOptimum("the sample has no first point")
        self._referee.tick(search)


def _disagree(search: Search, direction: Proposal) -> bool:
    """Tell whether the gain that a sample predicts lies within its sampling error."""
    changes = search.shares[search.active] * direction.changes[search.active]
    error = float(np.std(changes, ddof=1) * np.sqrt(len(changes)))
    return direction.gain < STANDARD_ERRORS * error
