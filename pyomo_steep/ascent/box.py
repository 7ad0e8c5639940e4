"""The box step: all cuts with their slack, a box of finite radius, and a test of each move."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.loop import Referee, Rule
from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.scouts import Scouts
from pyomo_steep.ascent.search import Evaluation, Search
from pyomo_steep.ascent.toll import Toll
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.linear import Floats, Mask

FIRST_RADIUS = 0.1  # of each coordinate's size
NEAR_RADIUS = 0.05  # around a point that is believed to be near the optimum
LEAST_FIRST_RADIUS = 0.01  # an earlier ascent may have ended with a box too small to travel
ENOUGH_GAIN = 1e-4  # of the predicted gain, to move
GOOD_GAIN = 0.5  # of the predicted gain, to widen a box that binds
VERY_GOOD_GAIN = 0.75  # in its place where pivots are most of the work, as a longer step takes more
GROWTH, SHRINKAGE = 2.0, 0.7
BLOCKS_PER_EXCUSE = 10  # one block in so many may spoil a step without shrinking the box
WIDENING = 4.0  # of a box that hides all further gain
IDLE_SOLVES, FEWEST_IDLE_SOLVES = 30, 3  # a cut that has been slack for so long is dropped
MOST_IDLE_SOLVES = 100  # where cuts cost next to no time; each still holds a vector in its block
SLIGHT_SIZE = 0.03  # of all blocks: a smaller restricted problem costs next to no time
LEVEL_ROOM = 8.0  # a state may move so much further if the states around it move along
CHANGE_ROOM = 0.5  # of the radius, for the change of a typical state across a stage
WORTHWHILE = 0.1  # a predicted gain under this share of the fines will not end a violation
TOLERATED_GROWTH = 10.0  # of the violation, before its penalty is raised
NEGLIGIBLE_MOVE = 1e-6  # of the largest move


class BoxStep(Rule):
    def __init__(self, search: Search, guess: Floats, units: Floats) -> None:
        super().__init__(search, guess, units)
        self.radius = FIRST_RADIUS  # in each coordinate's size

    def reset(self, guess: Floats) -> None:
        super().reset(guess)
        self.radius = FIRST_RADIUS

    def expect_optimum_nearby(self) -> None:
        self.radius = min(self.radius, NEAR_RADIUS)

    def start(self, referee: Referee) -> None:
        earlier = self.search.restricted.cuts
        super().start(referee)
        self.radius = max(self.radius, self.search.tuning.least_radius)
        self._trial, self._overshot, self._toll = self.here, False, Toll()
        self._scouts = Scouts(self.search)
        self._tolerated = self.here.violations.sum() + self.sizes().sum()
        if self.search.resumed and self.search.tuning.mind_changes:
            self._mind_the_changes(earlier)
        elif self.search.complete and not self.search.split.priced:
            with suppress(SuspectedNoOptimum):
                self.bound_without_box()  # a box may hold the cuts' own bound back for long

    def direction(self, tolerance: Callable[[float], float]) -> Proposal:
        search = self.search
        while True:
            here, enough = self.here, tolerance(self.here.total)
            proposal = self._propose(enough)
            if proposal is not None:
                spent = proposal.gain <= enough or self.stalled
                if not here.feasible:
                    fine = self._fine()
                    if not proposal.binding and (spent or proposal.gain < WORTHWHILE * fine):
                        self._stiffen(here.violations > 0)
                        self.stalled = False
                        continue
                if not spent:
                    point, predicted = self._destination(proposal), here.values + proposal.changes
                    if self._scouts.refute(here, proposal):
                        continue
                    return proposal
                if here.feasible and (not proposal.binding or here.total - search.bound <= enough):
                    return proposal
            self.radius, self.stalled = self.radius * WIDENING, False
            if search.too_far(self.radius):
                if proposal is None:
                    raise SolverFailure("the restricted problem has lost its feasible point")
                raise SuspectedNoOptimum("no box is wide enough")

    def step(self, direction: Proposal) -> None:
        search, here = self.search, self.here
        trial = search.evaluate(self._destination(direction))
        search.consider(trial)
        predicted = here.values + direction.changes
        active = search.active
        errors = search.shares[active] * (trial.values[active] - predicted[active])
        self._scouts.learn(errors, direction.gain)
        new = trial.cuts.violated(trial.point, predicted)
        gain = here.total - trial.total
        moves = gain > 0 and gain >= search.tuning.enough_gain * direction.gain
        repeats = np.array_equal(trial.point, self._trial.point) and self._trial is not here
        self.stalled, self._trial = not moves and (repeats or not len(new)), trial
        good = (
            VERY_GOOD_GAIN
            if search.effort.mostly_pivots or search.tuning.always_cautious
            else GOOD_GAIN
        )
        if moves and direction.binding and gain >= good * direction.gain:
            self.radius *= GROWTH
        elif np.isfinite(gain) and -gain > direction.gain:
            self.radius *= SHRINKAGE
        self.moved = 0.0
        if moves:
            self.move_to(trial)
            self._watch_violations(trial)
        search.restricted.add(new)
        dropped = (search.restricted.idle > self._idle_limit()) & moves
        search.tidy(dropped & (dropped.any() and search.tuning.dropping_cuts), self.here)

    def _mind_the_changes(self, earlier: Cuts) -> None:
        """Give even the first step a toll and scouts, so that it leaves alone what still fits."""
        search, here, active = self.search, self.here, self.search.active
        errors = (here.values - earlier.predicted(here.point, len(here.values)))[active]
        errors[np.isinf(errors)] = 0.0  # of a block that has lost all its cuts
        self._scouts.learn(errors, float(errors.sum()))
        if search.tolled:
            self._propose(enough=0.0)  # the toll learns what gain to expect

    def _destination(self, proposal: Proposal) -> Floats:
        """Leave out moves that are only rounding: a block whose pins stay needs no solve."""
        return self.here.point + proposal.move

    def _idle_limit(self) -> float:
        """Keep slack cuts while they are cheap, as they stop a later solve from overshooting.

        Otherwise keep fewer where blocks outnumber coordinates: most then need just one.
        """
        search = self.search
        if search.restricted.size < SLIGHT_SIZE * search.effort.sizes[search.active].sum() and (
            search.restricted.idle.max(initial=0) <= FEWEST_IDLE_SOLVES
            or search.tuning.keeping_cheap_cuts
        ):
            return np.inf
        share = len(search.coordinated) / max(1, len(search.active))
        if share < 1 and not search.tuning.dropping_sooner:
            share = 1.0
        return float(np.clip(IDLE_SOLVES * share, FEWEST_IDLE_SOLVES, IDLE_SOLVES))

    def _propose(self, enough: float) -> Proposal | None:
        """Solve the restricted problem under a toll that leaves a gain worth having, or none."""
        search, here, box = self.search, self.here, self.step_box()
        if not search.tolled:
            return search.propose(here.point, here.values, box)
        while True:
            toll = self._toll.charges(box.radius[: len(self.guess)])
            proposal = search.propose(here.point, here.values, replace(box, toll=toll))
            if proposal is None:
                return None
            if not self._toll.eases(proposal.gain, np.inf if self.stalled else enough):
                break
        if toll.any() and not proposal.binding:
            search.propose(here.point, here.values, box)  # for its bound, which a toll spoils
        return proposal

    def step_box(self) -> Box:
        """Box the change of state across each stage, as that is what a stage feels most."""
        sizes = self.sizes()
        if not self.search.split.changes.nnz or not self.search.tuning.change_box:
            return self.box(self.radius * sizes)
        pairs = abs(self.search.split.changes)
        box = self.box(np.where(pairs.sum(axis=0) > 1, LEVEL_ROOM, 1.0) * self.radius * sizes)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 0.0
        # A large store changes more in a stage than a small one, but not in proportion.
        changes = CHANGE_ROOM * self.radius * pairs @ np.sqrt(sizes * typical) / 2
        return replace(box, changes=np.where(changes > 0, changes, np.inf))

    def _fine(self) -> float:
        """Return what the current point pays for its violations."""
        search, here = self.search, self.here
        return 0.0 if here.feasible else float(search.shares * search.penalties @ here.violations)

    def _watch_violations(self, here: Evaluation) -> None:
        """Stop a runaway on cheap pins. All are stiffened, or it would go on in the next block."""
        if here.violations.sum() > TOLERATED_GROWTH * self._tolerated:
            self._tolerated = here.violations.sum()
            self._stiffen(self.search.shares > 0)
            if (best := self.search.best) is not None and best.total < self.here.total:
                self.move_to(best)

    def _stiffen(self, blocks: Mask) -> None:
        """Raise these blocks' penalties. Cuts stay valid, as the function only rises."""
        if not blocks.any():
            return
        search, here, before = self.search, self.here, self.search.penalties
        search.raise_penalties(blocks)
        rise = (search.penalties - before) * here.violations
        total = here.total + float(search.shares @ rise)
        self.here = replace(here, values=here.values + rise, total=total)
