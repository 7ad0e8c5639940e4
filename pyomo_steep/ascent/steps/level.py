"""The level step: to the centre of all points that the cuts allow to be well below the best.

That centre is the same in any units, and keeps clear of the kinks beyond which a block breaks. So
it needs no radius, and suits models whose capacities and stores differ widely in size and worth.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.advice import Advice, RaisePenalties, TurnToBox
from pyomo_steep.ascent.boxes import box_of, natural_sizes, nearest_allowed
from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.steps.centre import Centring, LevelSet
from pyomo_steep.ascent.steps.rule import NoGain, Step, StepRule, penalty_paid
from pyomo_steep.ascent.view import Planner, Prober, View
from pyomo_steep.program.linear import Floats
from pyomo_steep.task.endings import Ending, Suspected


class LevelStep(StepRule):
    """The wide box stays where the ascent began and only grows.

    One that moved along would let the centre drift without end wherever the function is flat.
    """

    _origin: Floats
    _radius: Floats

    def __init__(self, view: View) -> None:
        self._tuning = view.tuning
        self._informed = view.has_a_start and len(view.cuts) > len(view.weights)
        self._centre_box_on(view, view.coordinates)

    def guess(self, planner: Planner) -> Floats:
        """Start amid the master's own rows: at a corner, all capacities are 0 and no block fits."""
        self._centring = Centring(planner.master.matrix, planner.split.coordinates, planner.alarm)
        if planner.cuts or planner.has_a_start:
            return planner.coordinates
        corner, count = nearest_allowed(planner, planner.coordinates), len(planner.coordinates)
        self._centre_box_on(planner, corner[:count])
        if planner.split.priced or not self._tuning.interior_start:
            return corner[:count]
        still, sizes = np.zeros(len(corner)), natural_sizes(planner.master, corner[:count])
        region = LevelSet.without_level(
            planner, corner, self._closed(box_of(planner, sizes), still)
        )
        move = self._centre_of(planner, region, still)
        return (corner if move is None else corner + move)[:count]

    def start(self, view: View) -> None:
        # A coordinate that its bounds held in an earlier solve has no radius that could grow.
        fresh = self._tuning.level_radius * natural_sizes(view.master, view.coordinates)
        radius = np.where(self._radius > 0, self._radius, fresh)
        self._radius = np.maximum(radius, np.abs(view.coordinates - self._origin))
        self._exhausted = False  # This is set once a step neither moves nor finds a new cut.

    def direction(self, planner: Planner, enough: float) -> Proposal | NoGain | Advice | Ending:
        here, tuning = planner.here, self._tuning
        while not self._exhausted:
            lowest = planner.propose(here.point, here.values, self._wide_box(planner))
            if lowest is None:
                break
            if here.feasible and here.total - planner.bound <= enough:
                return NoGain(lowest)
            if lowest.binding and lowest.gain <= max(tuning.nearly_spent * abs(here.total), enough):
                radius = tuning.widening * self._radius[lowest.held].max()
                if planner.too_far(radius / tuning.level_radius):
                    return Suspected("no box is wide enough")
                self._radius = np.maximum(self._radius, radius)
                continue
            slight = lowest.gain <= max(tuning.slight_gain * penalty_paid(planner), enough)
            if slight and not (here.feasible or lowest.binding):
                return RaisePenalties(planner.weights > 0)
            if self._ends_in_a_box(planner, lowest):
                break
            return self._to_centre(planner, lowest, enough) or TurnToBox()
        return TurnToBox()

    def step(self, prober: Prober, direction: Proposal) -> Step:
        here = prober.here
        trial = prober.evaluate(here.point + direction.move)
        new = trial.cuts.violated(trial.point, here.values + direction.changes)
        if accepted := trial.total < here.total:
            way = np.abs(trial.point[: len(self._origin)] - self._origin)[direction.held]
            self._radius = np.maximum(self._radius, self._tuning.widening * way.max(initial=0.0))
        self._exhausted = not (accepted or len(new))
        return Step(trial, accepted, new)

    def _ends_in_a_box(self, view: View, lowest: Proposal) -> bool:
        """Let a small LP end on a kink. On a large one that takes many more rounds."""
        small = view.split.program.matrix.nnz < self._tuning.small_nonzeros
        close = lowest.gain <= self._tuning.nearly_closed * abs(view.here.total)
        return small and close and not lowest.binding

    def _to_centre(self, view: View, lowest: Proposal, enough: float) -> Proposal | None:
        here = view.here
        # A level closer to the bound than need be leaves no room between the point and the kinks.
        depth = self._tuning.level * lowest.gain
        if self._informed:
            # A warm start's cuts put the bound near the optimum, whatever penalties the point pays.
            depth = min(depth, self._tuning.warm_depth * abs(here.total - lowest.gain))
        depth = max(depth, enough / 2)
        if depth >= lowest.gain:
            return None
        box = self._closed(self._wide_box(view), lowest.move)
        level_set = LevelSet.of(view, box, lowest.gain, depth)
        # Just short of the lowest point lies inside the level set, as the function is convex.
        move = self._centre_of(view, level_set, (1 - depth / lowest.gain / 2) * lowest.move)
        if move is None:
            return None
        changes = view.cuts.predicted(here.point + move, len(here.values)) - here.values
        gain = -float(level_set.master.cost @ move + view.weights @ changes)
        return replace(lowest, move=move, changes=changes, gain=gain) if gain > 0 else None

    def _centre_of(self, view: View, level_set: LevelSet, start: Floats) -> Floats | None:
        with view.work.timing("restricted problem"):
            move = self._centring.find(level_set, start)
        squares = sum(len(of_block) ** 2 for of_block in view.split.coordinates)
        view.work.count_newton(self._centring.steps, squares + level_set.cuts.gradients.nnz)
        return move

    def _centre_box_on(self, view: View, origin: Floats) -> None:
        self._origin = origin
        radius = self._tuning.first_radius if view.has_a_start else self._tuning.level_radius
        self._radius = radius * natural_sizes(view.master, origin)

    def _wide_box(self, view: View) -> Box:
        middle = np.zeros(view.master.columns)
        middle[: len(self._origin)] = self._origin - view.coordinates
        return replace(box_of(view, self._radius), middle=middle)

    def _closed(self, box: Box, move: Floats) -> Box:
        """Box the master's other columns too, loosely, as an open set has no centre."""
        # A margin in proportion to the way that they have come would push them ever further.
        way = np.maximum(np.abs(move - box.middle), np.abs(box.middle))
        loose = way + self._tuning.level_radius * self._radius.max(initial=1.0)
        return replace(box, radius=np.where(np.isinf(box.radius), loose, box.radius))
