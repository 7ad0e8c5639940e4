"""A start for stages that are alike: a few are solved at each step, and their duals serve all.

No sample can stand for a staircase, as each stage has coordinates of its own. But a week's duals
show the other weeks their kinks too, which each would otherwise find in rounds of its own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from pyomo_steep.ascent.box import BoxStep
from pyomo_steep.ascent.loop import Referee
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.search import Search
from pyomo_steep.ascent.shared_cuts import SharedCuts
from pyomo_steep.ascent.toll import Toll
from pyomo_steep.program.linear import Floats, Ints

WAVE = 4  # blocks of the family that are solved at each step, and the most that may be outside it
SMALLEST_FAMILY = 4 * WAVE
RADIUS = 0.3  # wider than a round's first box, as a poor step costs few blocks
# A step is doubtful if it gains less than the shared cuts fall short of the blocks' values.
TRIAL_WAVES = 2  # a doubtful step among these calls the waves off
DOUBTFUL_STEPS = 2  # end them; one alone may be chance, as a wave is small
MOST_WAVES = 40
BUDGET = 3.0  # solves of all blocks, that the waves may cost
REFINEMENTS = 6  # of a step, while shared cuts deny more than...
MISJUDGED_GAIN = 0.1  # ...this share of its gain
GOLDEN_RATIO = (5**0.5 - 1) / 2  # any run of its multiples is spread evenly


def family_of(search: Search) -> Ints:
    """Return the pinned blocks of the commonest pattern, or none unless they are nearly all."""
    groups: dict[tuple[int, bytes, bytes], list[int]] = defaultdict(list)
    for number, block in enumerate(() if search.split.priced else search.split.blocks):
        matrix = block.program.matrix
        groups[matrix.shape[1], matrix.indptr.tobytes(), matrix.indices.tobytes()].append(number)
    family = max(groups.values(), key=len, default=[])
    enough = len(family) >= max(SMALLEST_FAMILY, len(search.shares) - WAVE)
    return np.array(family if enough else [], dtype=np.int64)


def start_in_waves(rule: BoxStep, referee: Referee, family: Ints) -> None:
    """Step on shared cuts until they are too rough for the gain that is left. They then stay."""
    search = rule.search
    before = rule.guess, rule.radius, search.penalties.copy()
    # A cut that is steeper than a block's penalty does not hold for it.
    search.penalties[family] = search.penalties[family].max()
    rule.radius = RADIUS
    trusted = doubtful = 0
    for sound in islice(_steps(rule, referee, family), MOST_WAVES):
        trusted, doubtful = trusted + sound, doubtful + (not sound)
        if doubtful >= (DOUBTFUL_STEPS if trusted >= TRIAL_WAVES else 1):
            break
    if trusted < TRIAL_WAVES:
        search.forget(search.active)
        rule.guess, rule.radius, search.penalties = before


def _steps(rule: BoxStep, referee: Referee, family: Ints) -> Iterator[bool]:
    """Take a step after each wave, and tell whether its gain is beyond doubt."""
    search, effort, count = rule.search, rule.search.effort, len(rule.search.shares)
    shared, toll = SharedCuts(search, family), Toll()
    turns = cycle(family[np.argsort(np.arange(len(family)) * GOLDEN_RATIO % 1).argsort()])
    point, loners = rule.near_guess(), np.setdiff1d(np.arange(count), family)
    while not effort.rounds or effort.total <= BUDGET * effort.blocks / effort.rounds:
        wave = np.union1d(loners, list(islice(turns, WAVE)))
        values, cuts = search.evaluate_some(point, wave.tolist())
        if not np.isfinite(values).all():  # a penalty is too low, which a full round sees to
            return
        search.restricted.add(cuts)
        referee.tick(search)
        shared.learn(cuts)
        highest = shared.highest(point)
        loners = np.setdiff1d(np.arange(count), highest.block)
        if len(loners) > WAVE:
            return
        search.restricted.add(
            highest.violated(point, search.restricted.cuts.predicted(point, count))
        )
        step = _step(rule, shared, point, toll)
        if step is None:
            return
        shortfalls = (values - shared.foretold(point)[wave])[np.isin(wave, family)]
        point = point + step.move
        rule.guess = point[: len(rule.guess)]
        yield bool(step.gain > count * np.median(shortfalls))


def _step(rule: BoxStep, shared: SharedCuts, point: Floats, toll: Toll) -> Proposal | None:
    search, box = rule.search, rule.step_box()
    values, step = search.restricted.cuts.predicted(point, len(search.shares)), None
    for _ in range(REFINEMENTS):
        charges = toll.charges(box.radius[: len(rule.guess)])
        step = search.propose(point, values, replace(box, toll=charges))
        if step is None:
            return None
        if toll.eases(step.gain, 0.0):
            continue
        there, predicted = point + step.move, values + step.changes
        denying = shared.highest(there).violated(there, predicted)
        if denying.excess(there, predicted).sum() <= MISJUDGED_GAIN * step.gain:
            break
        search.restricted.add(denying)
    return step
