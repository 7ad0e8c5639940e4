"""The one loop of every directive and step rule, and the one owner of its state.

0. Find a point at which every block has a finite optimum.
1. Solve the restricted problem for a direction, and stop if the answer passes its check.
2. Step, solve the blocks at the new point, and go back to 1.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pyomo_steep.ascent.accelerators.accelerator import (
    Accelerator,
    Beginning,
    Evaluated,
    Event,
    Proposed,
    Worked,
    nearly_closed,
)
from pyomo_steep.ascent.advice import (
    Absorb,
    Advice,
    EndSample,
    Finish,
    RaisePenalties,
    Rebuild,
    Refuted,
    TryFirst,
    TurnToBox,
    TurnToLevel,
    UseSample,
)
from pyomo_steep.ascent.boxes import natural_sizes, nearest_allowed
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.split import Split
from pyomo_steep.ascent.start import Start
from pyomo_steep.ascent.state import SUSPICIOUS_GROWTH, State
from pyomo_steep.ascent.steps.box import BoxStep
from pyomo_steep.ascent.steps.choice import STEP_RULES
from pyomo_steep.ascent.steps.rule import NoGain, StepRule
from pyomo_steep.ascent.termination import Termination
from pyomo_steep.ascent.view import View
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.executors.executor import BlocksLost
from pyomo_steep.program.check import CHECK_TOLERANCE, Checked
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.task.endings import Ending, Enough, Failed, GaveUp, Suspected

RESTARTS = 3  # The solvers start afresh so many times before numerical trouble is reported.
# After a stop, the restricted problem gets this long to prove a bound without its box.
LAST_BOUND_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Visit:
    """What the pinned blocks say of a point that the ascent does not move to."""

    total: float
    duals: Floats  # These duals of the form's rows give each block's cut.
    rays: Floats | None  # These dual rays give the feasibility cuts, if a block is infeasible.
    x: Floats | None  # This is the form's solution, if it may be feasible and the best so far.


class Loop:
    """The loop lasts from solve to solve, for as long as the LP keeps its structure."""

    def __init__(self, state: State, step: str) -> None:
        self._state, self._resumed = state, False
        self._choose(step)

    @property
    def view(self) -> View:
        return self._state

    @property
    def radius(self) -> float:
        return self._box.radius

    def update(self, split: Split) -> None:
        settled = nearly_closed(self._state)
        self._state.update(split)
        self._resumed = True
        if settled and self._step == "level":
            # The last ascent's wide box would send the first steps far from its optimum.
            self._state.has_a_start = True
            self._choose(self._step)

    def take(self, start: Start) -> None:
        with suppress(BlocksLost):  # Lost blocks are rebuilt later, and only miss their warm start.
            self._state.take(start)
        self._choose(self._step)
        if 0 < start.radius < SUSPICIOUS_GROWTH:
            self._box.radius = start.radius
        elif self._state.has_a_start:
            self._box.expect_optimum_nearby()

    def run(
        self, termination: Termination, accelerators: list[Accelerator], patience: float
    ) -> Ending | Enough:
        """Take rounds and follow advice, until there is an ending that no remedy averts."""
        self._termination, self._accelerators, self._restarts = termination, accelerators, 0
        self._state.allow(patience)
        self._rule = self._box if self._step == "level" and self._has_absorbed else self._chosen
        news: Advice | Ending | Enough | None = self._begin()
        try:
            while True:
                try:
                    if news is None:
                        news = self._round() if self._started else self._step_zero()
                    elif isinstance(news, Advice):
                        news = self._follow(news)
                    elif termination.unfinished and self._gives_up_finishing(news):
                        return termination.unfinished
                    elif self._remedy(news):
                        news = self._begin()
                    else:
                        return news
                except BlocksLost as lost:
                    news = Rebuild(lost.blocks)
                except SolverFailure as failure:
                    news = Failed(str(failure))
                except SuspectedNoOptimum as suspicion:
                    news = Suspected(str(suspicion))
        except Stopped:
            if termination.unfinished:
                return termination.unfinished
            raise
        finally:
            if not self._state.complete:
                self._state.weigh()

    def confine(self, lower: Floats, upper: Floats, coordinates: Floats) -> None:
        """Make the next run start at these coordinates, and keep within these bounds."""
        self._state.confine(lower, upper, coordinates)

    def go_back_to(self, coordinates: Floats, patience: float) -> None:
        self._state.go_back_to(coordinates)
        self._state.allow(patience)

    def rebuild(self, blocks: list[int], note: Callable[[str], None]) -> None:
        self._state.forget(blocks)
        self._state.weigh()
        note(f"A worker was lost: rebuilding {len(blocks)} blocks.")

    def visit(self, point: Floats, groups: Ints, best: float, stay: bool = False) -> Visit:
        """Solve all blocks at a point, and ask each group's most violated for a feasibility cut.

        Before a run there is no point to go back to, so such a visit must ``stay``.
        """
        state, rays = self._state, None
        while True:
            trial = state.evaluate(point)
            if stay:
                state.stand_at(trial)
            if not trial.violations.any():
                break
            order = np.argsort(-trial.violations, kind="stable")
            worst = order[np.unique(groups[order], return_index=True)[1]]
            feasibility_cuts = state.feasibility_cuts(
                point, worst[trial.violations[worst] > 0].tolist()
            )
            if len(feasibility_cuts):
                rays = state.duals_behind(feasibility_cuts)
                break
            state.raise_penalties(trial.violations > 0)
        promising = trial.total < best and trial.violations.max() <= CHECK_TOLERANCE
        x = state.solution(trial, None).x if promising else None
        visit = Visit(trial.total, state.duals_behind(trial.cuts), rays, x)
        state.drop(np.zeros(len(state.cuts), dtype=bool))  # This lets the blocks forget the visit.
        return visit

    def salvage(self) -> tuple[Floats | None, float]:
        """After a stop, return the best feasible point if there is one, and the best bound."""
        state, proofs = self._state, self._termination.proofs
        state.alarm.set(LAST_BOUND_SECONDS)
        with suppress(Stopped, SuspectedNoOptimum, SolverFailure, BlocksLost):
            state.bound_without_box()
        state.alarm.set(np.inf)
        bound = -np.inf
        with suppress(BlocksLost, Stopped):
            proofs.incumbent(state)
            bound = proofs.bound(state)
        return proofs.point, bound

    def _remedy(self, ending: Ending | Enough) -> bool:
        """Try to remove the cause of an ending, and tell whether there was a way."""
        state = self._state
        match ending:
            case Suspected() | Failed() if not state.complete:
                # A sample may have no optimum though the LP has one.
                state.go_back_to(self._before_sample)
                state.weigh()
                self._choose(self._step)
            case Failed() if state.can_tighten:
                state.tighten_tolerances()
            case Failed(reason) if self._restarts < RESTARTS:
                self._restarts += 1
                state.restart()
                self._termination.progress.note(f"Starting the solvers afresh, as {reason}.")
            case _:
                return False
        return True

    def _gives_up_finishing(self, ending: Ending | Enough) -> bool:
        """Tell whether to settle for the unfinished answer, as starting afresh costs too much."""
        failed = isinstance(ending, Failed) and not self._state.can_tighten
        return failed or isinstance(ending, Suspected)

    def _follow(self, advice: Advice) -> Advice | Ending | None:
        """Change the strategy. Most changes then start again from step 0."""
        state, note = self._state, self._termination.progress.note
        match advice:
            case RaisePenalties(blocks):
                state.raise_penalties(blocks)
                return None
            case TurnToBox():
                self._rule = self._box
                self._box.start(state)
                self._box.expect_optimum_nearby()
                return self._advise(Beginning(self._step))
            case Finish():
                self._accelerators = []  # They would judge a search that is over.
                if self._step == "level":
                    self._rule = self._box
                    self._box.start(state)
                    self._box.expect_optimum_nearby()
                return None
            case TurnToLevel():
                self._choose("level")
                note("Box steps are slow to close the gap: turning to level steps.")
            case UseSample(blocks, gap):
                self._before_sample, self._sample_gap = state.coordinates, gap
                state.weigh(blocks)
            case EndSample():
                self._box.expect_optimum_nearby()
                state.weigh()
            case Absorb(blocks, reason) if (state.absorbed | blocks).all():
                return GaveUp(reason)
            case Absorb(blocks, reason):
                state.absorb(blocks)
                self._rule = self._box if self._step == "level" else self._rule
                note(f"Absorbing {state.split.parts_in(blocks)} of the blocks, as {reason}.")
            case Rebuild(blocks):
                self.rebuild(blocks, note)
        return self._begin()

    def _choose(self, step: str) -> None:
        """Take up a step rule, with box steps in reserve for where level steps can do no more."""
        self._step, self._box = step, BoxStep(self._state)
        self._chosen: StepRule = self._box if step == "box" else STEP_RULES[step](self._state)
        self._rule = self._chosen

    @property
    def _has_absorbed(self) -> bool:
        return bool(self._state.absorbed.any())

    def _begin(self) -> Advice | Ending | None:
        self._started = False
        self._last_tried: Floats | None = None  # This is the point that step 0 tried last.
        return self._advise(Beginning(self._step))

    def _step_zero(self) -> Advice | Ending | None:
        """Try the nearest point that the known rays allow. Blocks with no optimum add rays."""
        state, rule = self._state, self._rule
        if self._last_tried is None:
            self._termination.progress.working("solving the blocks for a first point")
            state.coordinates = rule.guess(state)
        point = nearest_allowed(state, state.coordinates)
        if self._last_tried is not None and np.array_equal(point, self._last_tried):
            return Failed("the blocks' rays do not lead away from an infeasible point")
        first, self._last_tried = state.evaluate(point), point
        state.add(first.cuts)
        state.stand_at(first)
        if not np.isfinite(first.total):
            return self._worked()
        state.consider(first)
        rule.start(state)
        state.drop(rule.stale_cuts(state, moved=False))
        sizes = natural_sizes(state.master, state.coordinates)
        self._tolerated, self._started = first.violations.sum() + sizes.sum(), True
        # The cuts may prove a bound long before the box lets the restricted problem show it.
        if state.complete and not self._resumed and np.isfinite(state.penalties).all():
            with suppress(SuspectedNoOptimum):
                state.bound_without_box()
        return None

    def _round(self) -> Advice | Ending | Enough | None:
        state, rule, termination = self._state, self._rule, self._termination
        match rule.direction(state, self._tolerance(state.here.total)):
            case Proposal() as direction:
                if cuts := rule.refute(state, direction):
                    state.add(cuts)
                    return self._worked()
                if self._refuted_by_a_few(direction):
                    return None
            case NoGain(direction, stationary):
                if stationary:
                    state.certify_here(direction)
            case news:
                return news
        if state.complete:
            ending = termination.check(state, rule.stalled, state.can_tighten)
            if ending is None or isinstance(ending, Checked):
                termination.record(state, ending)
            if ending is not None:
                return ending
        else:
            value, violation = termination.objective(state.here.total), state.here.violations.sum()
            termination.progress.working("starting on samples", value, float(violation))
        if advice := self._worked(direction):
            return advice
        self._take_step(direction)
        return None

    def _refuted_by_a_few(self, direction: Proposal) -> bool:
        """Tell whether a step is known to disappoint. If so, the cuts that show it are added."""
        state, trying = self._state, self._advise(Proposed())
        if not isinstance(trying, TryFirst):
            return False
        point, predicted = state.here.point + direction.move, state.here.values + direction.changes
        blocks = trying.blocks
        values, cuts = state.evaluate_some(point, blocks.tolist())
        if (values == -np.inf).any():  # A penalty is too low, and the full round will raise it.
            return False
        errors = state.weights[blocks] * (values - predicted[blocks])
        advice = self._advise(Evaluated(blocks, errors, direction.gain, partial=True))
        if isinstance(advice, Refuted):
            state.add(cuts.violated(point, predicted))
        return isinstance(advice, Refuted)

    def _take_step(self, direction: Proposal) -> None:
        state, active = self._state, np.array(self._state.active)
        predicted = (state.here.values + direction.changes)[active]
        step = self._rule.step(state, direction)
        errors = state.weights[active] * (step.trial.values[active] - predicted)
        self._advise(Evaluated(active, errors, direction.gain, partial=False))
        state.consider(step.trial)
        if step.accepted:
            state.move_to(step.trial)
            self._stop_a_runaway()
        else:
            state.stand_at(state.here)
        state.add(step.cuts)
        state.drop(self._rule.stale_cuts(state, step.accepted))

    def _stop_a_runaway(self) -> None:
        """Raise all penalties once violations soar, or the runaway goes on in the next block."""
        state = self._state
        violation = state.here.violations.sum()
        if violation > state.tuning.runaway_growth * self._tolerated:
            self._tolerated = violation
            state.raise_penalties(state.weights > 0)
            if state.incumbent is not None and state.incumbent.total < state.here.total:
                state.move_to(state.incumbent)

    def _tolerance(self, value: float) -> float:
        if self._state.complete:
            return self._termination.tolerance(value)
        return self._sample_gap * max(1.0, abs(value))

    def _worked(self, direction: Proposal | None = None) -> Advice | Ending | None:
        rounds = len(self._termination.progress.history)
        return self._advise(Worked(self._step, rounds, direction, self._rule.stalled))

    def _advise(self, event: Event) -> Advice | Ending | None:
        """Return what the first accelerator has to say, if any has."""
        answers = (accelerator.advise(self._state, event) for accelerator in self._accelerators)
        return next(filter(None, answers), None)
