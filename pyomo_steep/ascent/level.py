"""The level step: to the centre of all points that the cuts allow to be well below the best.

That centre is the same in any units, and keeps clear of the kinks beyond which a block breaks. So
it needs no radius, and suits models whose capacities and stores differ widely in size and worth.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.box import WIDENING, WORTHWHILE, BoxStep
from pyomo_steep.ascent.centre import Centring, LevelSet
from pyomo_steep.ascent.loop import Referee
from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.scouts import Scouts
from pyomo_steep.ascent.search import Search
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.program.linear import Floats
from pyomo_steep.solve.choice import SMALL_NONZEROS

LEVEL = 0.3  # of the way from the lowest point that the cuts allow up to the current one
FIRST_REACH = 10.0  # of the wide box, in each coordinate's size
ROOM_AHEAD = 3.0  # the wide box grows to so many times the way that a held coordinate has come
NEARLY_SPENT = 1e-2  # of the function: a box that allows no more gain than this is widened
LAST_GAP = 1e-4  # relative, from which box steps finish a small LP
# While no point is feasible, penalties rise whenever the gap has shrunk so far, and again so far.
FIRST_OVERDUE_GAP, OVERDUE_SHRINKAGE = 0.3, 0.2


class LevelStep(BoxStep):
    """Box steps take over where no centre can be found, and once blocks are absorbed.

    The wide box stays where the ascent began and only grows. One that moved along would let the
    centre drift without end wherever the function is flat.
    """

    def __init__(self, search: Search, guess: Floats, units: Floats) -> None:
        super().__init__(search, guess, units)
        self._origin, self._reach = guess, FIRST_REACH * self.sizes()
        self.renew()

    def renew(self) -> None:
        self.levelling, self._overdue = True, FIRST_OVERDUE_GAP

    def start(self, referee: Referee) -> None:
        search = self.search
        self.levelling &= not search.absorbed.any()
        if self.levelling:
            coordinates = search.split.coordinates
            self._centring = Centring(search.restricted.master.matrix, coordinates, search.alarm)
            self._squares = sum(len(of_block) ** 2 for of_block in coordinates)
            self._level_scouts = Scouts(search)
            if not search.restricted.cuts:
                self._begin_inside()
        super().start(referee)
        self._reach = np.maximum(self._reach, np.abs(self.guess - self._origin))

    def direction(self, tolerance: Callable[[float], float]) -> Proposal:
        search = self.search
        while self.levelling:
            here, enough = self.here, tolerance(self.here.total)
            lowest = search.propose(here.point, here.values, self._wide_box(here.point))
            if lowest is None:
                self._hand_over()
            elif here.feasible and here.total - search.bound <= enough:
                return lowest
            elif lowest.binding and lowest.gain <= max(NEARLY_SPENT * abs(here.total), enough):
                self._widen(WIDENING * self._reach[lowest.held].max())
            elif not (here.feasible or lowest.binding) and self._too_lenient(lowest.gain, enough):
                self._stiffen(search.shares > 0)
            elif self._ends_in_a_box(lowest) or (step := self._to_centre(lowest, enough)) is None:
                self._hand_over()
            elif not self._level_scouts.refute(here, step):
                return step
        return super().direction(tolerance)

    def step(self, direction: Proposal) -> None:
        if not self.levelling:
            return super().step(direction)
        search, here = self.search, self.here
        trial = self._trial = search.evaluate(here.point + direction.move)
        search.consider(trial)
        predicted = here.values + direction.changes
        self._level_scouts.learn(search.shares * (trial.values - predicted), direction.gain)
        new = trial.cuts.violated(trial.point, predicted)
        self.moved = 0.0
        if trial.total < here.total:
            self.move_to(trial)
            self._watch_violations(trial)
            way = np.abs(self.guess - self._origin)[direction.held]
            self._reach = np.maximum(self._reach, search.tuning.room_ahead * way.max(initial=0.0))
        elif not len(new):
            self._hand_over()
        search.restricted.add(new)
        # Every cut shapes the centre, however slack it is at the lowest point.
        search.tidy(np.zeros(len(search.restricted.cuts), dtype=bool), self.here)

    def _too_lenient(self, gain: float, enough: float) -> bool:
        """Tell whether the penalties must rise, with so much gain left at an infeasible point."""
        size = abs(self.here.total)
        if (
            self.search.best is None
            and gain < self._overdue * size
            and self.search.tuning.early_feasibility
        ):
            self._overdue = OVERDUE_SHRINKAGE * gain / size
            return True
        return gain <= max(WORTHWHILE * self._fine(), enough)

    def _ends_in_a_box(self, lowest: Proposal) -> bool:
        """Let a small LP end on a kink. On a large one that takes many more rounds."""
        small = self.search.split.program.matrix.nnz < SMALL_NONZEROS
        return small and not lowest.binding and lowest.gain <= LAST_GAP * abs(self.here.total)

    def _begin_inside(self) -> None:
        """Start amid the master's own rows: at a corner, all capacities are 0 and no block fits."""
        search, corner = self.search, self.near_guess()
        self._origin = self.guess = corner[: len(self.guess)]
        self._reach = FIRST_REACH * self.sizes()
        if search.split.priced or not search.tuning.interior_start:
            return
        box = self._closed(self.box(self.sizes()), np.zeros(len(corner)))
        region = LevelSet.without_level(search.restricted, corner, box, len(search.shares))
        if (move := self._centre_of(region, np.zeros(len(corner)))) is not None:
            self.guess = (corner + move)[: len(self.guess)]

    def _to_centre(self, lowest: Proposal, enough: float) -> Proposal | None:
        search, here = self.search, self.here
        # A level closer to the bound than need be leaves no room between the point and the kinks.
        depth = max(LEVEL * lowest.gain, enough / 2)
        if depth >= lowest.gain:
            return None
        box = self._closed(self._wide_box(here.point), lowest.move)
        level_set = LevelSet.of(search.restricted, here, search.shares, box, lowest.gain, depth)
        # Just short of the lowest point lies inside the level set, as the function is convex.
        move = self._centre_of(level_set, (1 - depth / lowest.gain / 2) * lowest.move)
        if move is None:
            return None
        values = search.restricted.cuts.predicted(here.point + move, len(here.values))
        changes = values - here.values
        gain = -float(level_set.master.cost @ move + search.shares @ changes)
        return replace(lowest, move=move, changes=changes, gain=gain) if gain > 0 else None

    def _centre_of(self, level_set: LevelSet, start: Floats) -> Floats | None:
        effort = self.search.effort
        with effort.timing("restricted problem"):
            move = self._centring.find(level_set, start)
        effort.count_newton(self._centring.steps, self._squares + level_set.cuts.gradients.nnz)
        return move

    def _wide_box(self, point: Floats) -> Box:
        middle = np.zeros(len(point))
        middle[: len(self._origin)] = self._origin - point[: len(self._origin)]
        return replace(self.box(self._reach), middle=middle)

    def _closed(self, box: Box, move: Floats) -> Box:
        """Box the master's other columns too, loosely, as an open set has no centre."""
        # A margin in proportion to the way that they have come would push them ever further.
        way = np.maximum(np.abs(move - box.middle), np.abs(box.middle))
        loose = way + FIRST_REACH * self._reach.max(initial=1.0)
        return replace(box, radius=np.where(np.isinf(box.radius), loose, box.radius))

    def _widen(self, reach: float) -> None:
        if self.search.too_far(reach / FIRST_REACH):
            raise SuspectedNoOptimum("no box is wide enough")
        self._reach = np.maximum(self._reach, reach)

    def _hand_over(self) -> None:
        self.levelling = False
        self.expect_optimum_nearby()
