"""The loop's state. Only the loop changes it; all others get one of its views."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.ascent.boxes import box_of, within_bounds
from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.function import Evaluation, Function
from pyomo_steep.ascent.restricted import Box, Proposal, Restricted
from pyomo_steep.ascent.split import STAND_IN_FOR_INFINITY, Split
from pyomo_steep.ascent.start import Start
from pyomo_steep.blocks.block import Answer, BlockMemory, SuspectedNoOptimum
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Solution, same_matrix
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.tuning import Tuning
from pyomo_steep.runtime.work import WorkCounter

# A penalty or a coordinate this many times its natural size suggests that there is no optimum.
SUSPICIOUS_GROWTH = 1e5
TIGHTEST = 2  # Tolerances are tightened at most so many times, as finer ones are lost in rounding.

_Entry = TypeVar("_Entry", bound=np.generic)


class State:
    here: Evaluation

    def __init__(
        self, function: Function, units: Floats, step: str, alarm: Alarm, tuning: Tuning
    ) -> None:
        self._function, self.units, self.alarm, self.tuning = function, units, alarm, tuning
        split = function.split
        self._step, self._rigid = step, split.priced or step not in ("box", "level")
        self.has_proximal_term = step == "box" and not split.priced and tuning.proximal_term
        self._tightness, self._patience = 0, SUSPICIOUS_GROWTH
        self.coordinates, self.moved = split.first_guess(), 0.0
        self.has_a_start = False
        self.incumbent: Evaluation | None = None
        self.certificate: Proposal | None = None
        self.penalties = self._first_penalties()
        self._absorb(np.zeros(len(split.blocks), dtype=bool), function.cuts({}))

    @property
    def split(self) -> Split:
        return self._function.split

    @property
    def work(self) -> WorkCounter:
        return self._function.work

    @property
    def master(self) -> LinearProgram:
        return self._restricted.master

    @property
    def cuts(self) -> Cuts:
        return self._restricted.cuts

    @property
    def idle(self) -> Ints:
        return self._restricted.idle

    @property
    def restricted_size(self) -> int:
        return self._restricted.size

    @property
    def active(self) -> list[int]:
        return np.flatnonzero(self.weights).tolist()

    @property
    def complete(self) -> bool:
        return bool((self.weights == ~self.absorbed).all())

    @property
    def bound(self) -> float:
        return -np.inf if self.certificate is None else self.certificate.bound

    def too_far(self, distance: float) -> bool:
        # The extent is at least 1, and takes a pass over all the data.
        return distance > self._patience and distance > self._patience * self.split.extent

    def solution(self, at: Evaluation | None, certificate: Proposal | None) -> Solution:
        point = np.zeros(self.master.columns) if at is None else at.point
        duals, weight = np.zeros(self.master.rows), np.empty(0)
        block, key = np.empty((2, 0), dtype=np.int64)
        if certificate is not None:
            duals, weight = certificate.master_duals, certificate.weight
            block, key = certificate.block, certificate.key
        recovered = self._function.recover(at, block, key, weight, self.active)
        return self.split.solution(self.absorbed, point, duals, recovered)

    def memories(self, cuts: Mask) -> dict[int, BlockMemory]:
        block, key = self.cuts.block[cuts], self.cuts.key[cuts]
        if certificate := self.certificate:
            block, key = np.append(block, certificate.block), np.append(key, certificate.key)
        return self._function.memories(block, key)

    def duals_behind(self, cuts: Cuts) -> Floats:
        ones, duals = np.ones(len(cuts)), np.zeros(self.split.program.rows)
        recovered = self._function.recover(None, cuts.block, cuts.key, ones, cuts.block.tolist())
        for block, (_, own) in recovered.items():
            duals[self.split.rows[block]] = own
        return duals

    def propose(self, centre: Floats, values: Floats, box: Box) -> Proposal | None:
        """Solve the restricted problem within a box, and keep its bound if that is the best."""
        with self.work.timing("restricted problem"):
            proposal = self._restricted.within_box(centre, values, self.weights, box)
        self.work.count_restricted(self.restricted_size, self._restricted.pivots)
        if proposal is not None and proposal.bound > self.bound:
            self.certificate = proposal
        return proposal

    def steepest(self, centre: Floats, box: Box) -> Proposal | None:
        with self.work.timing("restricted problem"):
            proposal = self._restricted.steepest(centre, self.weights, box)
        self.work.count_restricted(self.restricted_size, self._restricted.pivots)
        return proposal

    def evaluate(self, point: Floats) -> Evaluation:
        """Solve every block at a point, at penalties that leave none of them unbounded."""
        function, count = self._function, len(self.weights)
        stamp, asked = function.next_stamp(), self.active
        answers: dict[int, Answer] = {}
        while True:
            answers |= function.answers(stamp, point, self.penalties, asked)
            asked = [t for t in asked if answers[t].value == -np.inf]
            if not asked:
                break
            self._multiply_penalties(np.isin(np.arange(count), asked))
        values, violations = np.zeros((2, count))
        for block, answer in answers.items():
            values[block], violations[block] = answer.value, answer.violation
        total = float(self.master.cost @ point + self.weights @ values)
        return Evaluation(stamp, point, values, violations, total, function.cuts(answers))

    def evaluate_some(self, point: Floats, blocks: list[int]) -> tuple[Floats, Cuts]:
        """Return these blocks' values and cuts at a point."""
        function = self._function
        answers = function.answers(function.next_stamp(), point, self.penalties, blocks)
        return np.array([answers[block].value for block in blocks]), function.cuts(answers)

    def feasibility_cuts(self, point: Floats, blocks: list[int]) -> Cuts:
        return self._function.feasibility_cuts(point, blocks)

    def along(self, direction: Floats, at: Evaluation | None) -> tuple[Floats, Cuts]:
        return self._function.along(direction, at, self.active)

    def bound_without_box(self) -> None:
        """Keep the best bound that the cuts at hand and the blocks' floors prove.

        The floors do not stay, as steps that heed them take more pivots.
        """
        centre, count = within_bounds(self.master, self.coordinates), len(self.cuts)
        if not count:
            return
        self.add(self._function.floors(centre, self.active))
        try:
            endless = box_of(self, np.full(len(self.coordinates), np.inf))
            self.propose(centre, np.zeros(len(self.weights)), endless)
        finally:
            self._restricted.drop(np.arange(len(self.cuts)) >= count)

    def add(self, cuts: Cuts) -> None:
        self._restricted.add(cuts)

    def drop(self, dropped: Mask) -> None:
        """Drop cuts, and let the blocks forget what neither a cut nor a kept point needs."""
        self._restricted.drop(dropped)
        block, key = self.cuts.block, self.cuts.key
        if certificate := self.certificate:
            block, key = np.append(block, certificate.block), np.append(key, certificate.key)
        stamps = self.here.stamp, (self.incumbent or self.here).stamp
        self._function.retain(block, key, stamps, self.active)

    def consider(self, evaluation: Evaluation) -> None:
        """Keep a point if it is the best feasible one."""
        incumbent = self.incumbent
        if evaluation.feasible and (incumbent is None or evaluation.total <= incumbent.total):
            self.incumbent = evaluation

    def stand_at(self, evaluation: Evaluation) -> None:
        self.here, self.moved = evaluation, 0.0
        self.coordinates = evaluation.point[: len(self.coordinates)]

    def move_to(self, evaluation: Evaluation) -> None:
        before = self.coordinates
        self.stand_at(evaluation)
        self.moved = float(np.abs((self.coordinates - before) * self.units).max(initial=0.0))
        # A coordinate that its own bound forces to be large has not run away.
        least = within_bounds(self.master, np.zeros(len(before)))[: len(before)]
        if self.too_far(np.abs(self.coordinates - least).max(initial=0.0)):
            raise SuspectedNoOptimum("the ascent runs away")

    def certify_here(self, steepest: Proposal) -> None:
        """Take the current point for optimal, since no direction improves on it."""
        self.incumbent, self.certificate = self.here, replace(steepest, bound=self.here.total)

    def raise_penalties(self, blocks: Mask) -> None:
        """Raise these blocks' penalties. The cuts stay valid, as the function only rises."""
        here, before = self.here, self.penalties
        self._multiply_penalties(blocks)
        rise = (self.penalties - before) * here.violations
        total = here.total + float(self.weights @ rise)
        self.here = replace(here, values=here.values + rise, total=total)

    def weigh(self, sample: Ints | None = None) -> None:
        """Let a sample of the blocks stand for all, or else count each block once."""
        count = len(self.absorbed)
        chosen = np.arange(count) if sample is None else sample
        weights = np.zeros(count)
        weights[chosen] = count / len(chosen)
        # An absorbed block is in the master's cost, and must not be counted again.
        self.weights = _read_only(np.where(self.absorbed, 0.0, weights))
        self.incumbent = self.certificate = None

    def absorb(self, blocks: Mask) -> None:
        """Put these blocks' own rows into the master, in place of their cuts."""
        self._absorb(self.absorbed | blocks, self.cuts[~blocks[self.cuts.block]])

    def confine(self, lower: Floats, upper: Floats, coordinates: Floats) -> None:
        """Give the master other bounds, within its own, until the next update."""
        master = replace(self.master, col_lower=lower, col_upper=upper)
        self._restricted.update(master, self.cuts.constant)
        self.coordinates, self.incumbent, self.certificate = coordinates, None, None

    def forget(self, blocks: Iterable[int]) -> None:
        """Drop all that rests on these blocks' memory."""
        self._restricted.drop(np.isin(self.cuts.block, list(blocks)))
        self.incumbent = self.certificate = None

    @property
    def can_tighten(self) -> bool:
        return self._tightness < TIGHTEST and not self._rigid

    def tighten_tolerances(self) -> None:
        """Solve more exactly from now on. The cuts stay, but the incumbent is found again."""
        self.incumbent = self.certificate = None
        self._tightness += 1
        self._restricted.tighten_tolerances(self._tightness)
        self._function.tighten_tolerances(self._tightness, self.active)

    def restart(self) -> None:
        """Discard every basis and cut, in case one of them is wrong."""
        self.forget(range(len(self.weights)))
        self._tightness = TIGHTEST
        self._restricted.restart()
        self._function.restart(self.active)

    def go_back_to(self, coordinates: Floats) -> None:
        """Forget an ascent that went astray."""
        self.restart()
        self.coordinates, self.penalties = coordinates, self._first_penalties()

    def allow(self, patience: float) -> None:
        """Let penalties and coordinates grow so many times further than is usual."""
        self._patience = SUSPICIOUS_GROWTH * patience

    def take(self, start: Start) -> None:
        """Take up a warm start, but for values so large that they suggest a runaway."""
        known = np.abs(start.coordinates) <= SUSPICIOUS_GROWTH * self.split.extent
        self.coordinates = np.where(known, start.coordinates, self.coordinates)
        # A model's usual first values are zeros, which say nothing.
        self.has_a_start = start.trusted and bool(start.coordinates[known].any())
        ceiling = SUSPICIOUS_GROWTH * max(1.0, np.abs(self.split.program.cost).max())
        inherited = np.where(start.penalties <= ceiling, start.penalties, 0.0)
        self.penalties = _read_only(np.maximum(self.penalties, inherited))
        if start.absorbed.any() and not (start.absorbed | self.absorbed).all():
            self.absorb(start.absorbed)
        memories = {t: memory for t, memory in start.memories.items() if not self.absorbed[t]}
        self.add(self._function.learn(memories, self.penalties))

    def update(self, split: Split) -> None:
        """Take new numbers for the same structure, and keep the cuts that are still valid."""
        self.incumbent = self.certificate = None
        constants = self._function.update(split, self.cuts, self.active)
        master = split.master(self.absorbed)
        if same_matrix(master.matrix, self.master.matrix):
            self._restricted.update(master, constants)
        else:
            self._restricted.update(self.master, constants)
            self._rebuild(master, self.cuts)
        self.penalties = _read_only(np.maximum(self.penalties, self._first_penalties()))

    def _absorb(self, absorbed: Mask, cuts: Cuts) -> None:
        self.absorbed = _read_only(absorbed)
        self.coordinated = np.flatnonzero(self.split.coordinated(absorbed))
        self.weigh()
        self._rebuild(self.split.master(absorbed), cuts)

    def _rebuild(self, master: LinearProgram, cuts: Cuts) -> None:
        count, changes = len(self.absorbed), self.split.changes
        self._restricted: Restricted = Restricted(
            master, count, cuts, changes, self.alarm, self.has_proximal_term
        )

    def _multiply_penalties(self, blocks: Mask) -> None:
        factors = np.where(blocks, self.tuning.penalty_growth, 1.0)
        self.penalties = _read_only(factors * self.penalties)
        largest = max(1.0, np.abs(self.split.program.cost).max())
        if self.penalties.max() > self._patience * largest:
            raise SuspectedNoOptimum("no penalty makes a block keep to its pins")

    def _first_penalties(self) -> Floats:
        split, factor = self.split, self.tuning.first_penalty
        if self._rigid:
            return _read_only(np.full(len(split.blocks), np.inf))
        if split.reduced:
            # Steep cuts from far points distort a centre, while a box keeps such points away.
            factor = 1.0 if self._step == "level" else factor
            largest = [np.abs(split.program.cost).max()] * len(split.blocks)
        else:
            largest = [np.abs(split.program.cost[own]).max() for own in split.columns[:-1]]
        # A huge cost is itself a penalty, which may never be paid.
        return _read_only(factor * np.clip(largest, 1.0, STAND_IN_FOR_INFINITY))


def _read_only(array: NDArray[_Entry]) -> NDArray[_Entry]:
    array.flags.writeable = False
    return array
