"""The box step, a trust-region method: all cuts, a finite box, and a test of each move."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.advice import Advice, RaisePenalties
from pyomo_steep.ascent.boxes import box_of, natural_sizes
from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.steps.proximal import ProximalTerm
from pyomo_steep.ascent.steps.rule import NoGain, Step, StepRule, penalty_paid
from pyomo_steep.ascent.view import Planner, Prober, View
from pyomo_steep.program.linear import Floats, Mask
from pyomo_steep.task.endings import Ending, Failed, Suspected


class BoxStep(StepRule):
    def __init__(self, view: View) -> None:
        self._tuning = view.tuning
        # The radius is a multiple of each coordinate's natural size.
        self.radius = view.tuning.first_radius

    def expect_optimum_nearby(self) -> None:
        self.radius = min(self.radius, self._tuning.first_radius / self._tuning.growth)

    def start(self, view: View) -> None:
        # An earlier ascent may have ended with a box too small to travel.
        self.radius = max(self.radius, self._tuning.least_radius)
        self._proximal, self.stalled = ProximalTerm(self._tuning.proximal_share), False
        self._rejected: Floats | None = None  # This is the last trial point, if it was rejected.

    def direction(self, planner: Planner, enough: float) -> Proposal | NoGain | Advice | Ending:
        here = planner.here
        while True:
            proposal = self._propose(planner, enough)
            if proposal is not None:
                spent = proposal.gain <= enough or self.stalled
                slight = proposal.gain < self._tuning.slight_gain * penalty_paid(planner)
                if not (here.feasible or proposal.binding) and (spent or slight):
                    self.stalled = False
                    return RaisePenalties(here.violations > 0)
                if not spent:
                    return proposal
                if here.feasible and (not proposal.binding or here.total - planner.bound <= enough):
                    return NoGain(proposal)
            self.radius, self.stalled = self.radius * self._tuning.widening, False
            if planner.too_far(self.radius):
                if proposal is None:
                    return Failed("the restricted problem has lost its feasible point")
                return Suspected("no box is wide enough")

    def step(self, prober: Prober, direction: Proposal) -> Step:
        here, tuning = prober.here, self._tuning
        trial = prober.evaluate(here.point + direction.move)
        new = trial.cuts.violated(trial.point, here.values + direction.changes)
        gain = here.total - trial.total
        accepted = gain > 0
        repeats = self._rejected is not None and np.array_equal(trial.point, self._rejected)
        self.stalled = not accepted and (repeats or not len(new))
        self._rejected = None if accepted else trial.point
        # A longer step takes more pivots, which matters where they are most of the work.
        cautious = prober.work.mostly_pivots and tuning.cautious_growth
        good = tuning.cautious_gain if cautious else tuning.good_gain
        if accepted and direction.binding and gain >= good * direction.gain:
            self.radius *= tuning.growth
        elif np.isfinite(gain) and -gain > direction.gain:
            self.radius *= tuning.shrinkage
        return Step(trial, accepted, new)

    def stale_cuts(self, view: View, moved: bool) -> Mask:
        """Keep slack cuts while they are cheap, as they stop a later solve from overshooting."""
        tuning, active = self._tuning, view.active
        cheap = view.restricted_size < tuning.cheap_size * view.work.sizes[active].sum()
        if cheap or not (moved and tuning.dropping_cuts):
            return super().stale_cuts(view, moved)
        # Where blocks outnumber the coordinates, most of them need just one cut.
        share = min(1.0, len(view.coordinated) / max(1, len(active)))
        return view.idle > max(tuning.idle_solves * share, tuning.fewest_idle_solves)

    def _propose(self, planner: Planner, enough: float) -> Proposal | None:
        """Solve the restricted problem with a proximal term that leaves a gain worth having."""
        here, box = planner.here, self._box(planner)
        if not planner.has_proximal_term:
            return planner.propose(here.point, here.values, box)
        while True:
            charges = self._proximal.charges(box.radius[: len(planner.coordinates)])
            proposal = planner.propose(here.point, here.values, replace(box, proximal=charges))
            if proposal is None:
                return None
            if not self._proximal.eases(proposal.gain, np.inf if self.stalled else enough):
                break
        if charges.any() and not proposal.binding:
            # Only a solve without the proximal term proves a bound.
            planner.propose(here.point, here.values, box)
        return proposal

    def _box(self, view: View) -> Box:
        """Box the change of state across each stage, as that is what a stage feels most."""
        sizes, tuning = natural_sizes(view.master, view.coordinates), self._tuning
        if not (view.split.changes.nnz and tuning.change_box):
            return box_of(view, self.radius * sizes)
        pairs = abs(view.split.changes)
        room = np.where(pairs.sum(axis=0) > 1, tuning.state_room, 1.0)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 0.0
        # A large store changes more in a stage than a small one, but not in proportion.
        changes = tuning.change_room * self.radius * pairs @ np.sqrt(sizes * typical) / 2
        box = box_of(view, room * self.radius * sizes)
        return replace(box, changes=np.where(changes > 0, changes, np.inf))
