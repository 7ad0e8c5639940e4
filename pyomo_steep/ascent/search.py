"""The state that all step rules share: the blocks, the cuts, and the best points so far.

The search always minimises. Under pins its function is the LP's cost, so a point is a feasible
solution and the restricted problem gives a bound. Under prices it is the negative of the paper's
``u d + sum h(u)``, and the two roles are swapped.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_steep.ascent.cuts import Cuts, by_block
from pyomo_steep.ascent.effort import Effort
from pyomo_steep.ascent.restricted import Box, Proposal, Restricted
from pyomo_steep.ascent.split import Split
from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.block import Answer, SuspectedNoOptimum
from pyomo_steep.executors.threads import Executor, Requests
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Solution, same_matrix
from pyomo_steep.tuning import Tuning

FIRST_PENALTY = 10.0  # times a block's largest cost, at least
ORDINARY_COST = 1e6  # times the typical; a larger one is itself a penalty, which may never be paid
PENALTY_GROWTH = 10.0
# A penalty or a coordinate this many times its natural size suggests that there is no optimum.
DOUBTFUL_GROWTH = 1e5
SHARPEST = 2  # degrees; beyond them the solvers' tolerance would be lost in rounding


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The function at one point of the master's columns."""

    stamp: int
    point: Floats
    values: Floats  # of each block
    violations: Floats  # of each block's pins
    total: float
    cuts: Cuts

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.total)) and not self.violations.any()


class Search:
    def __init__(
        self,
        split: Split,
        executor: Executor,
        alarm: Alarm,
        rigid: bool,
        levelled: bool = False,
        tuning: Tuning = Tuning(),
    ) -> None:
        self.tuning = tuning
        self.split, self.alarm, self._executor = split, alarm, executor
        self._count = len(split.blocks)
        executor.assign(dict(enumerate(split.blocks)))
        self.absorbed = np.zeros(self._count, dtype=bool)
        self.coordinated = np.flatnonzero(split.coordinated(self.absorbed))
        self._weights = np.ones(self._count)  # other than 1 only while a sample stands for all
        self._rigid, self._stamp = rigid or split.priced, 0
        self._sharpness, self._levelled = 0, levelled
        self.tolled = (
            not (self._rigid or levelled) and tuning.proximal_term
        )  # only box steps under pins gain by a toll
        self._rebuild(split.master(self.absorbed), self._cuts({}))
        self.penalties = self.first_penalties()
        self.resumed = False  # whether the cuts and the point come from a solve with other numbers
        self.begin()

    def begin(self) -> None:
        """Start a solve: nothing found earlier counts as a solution or a bound any more."""
        self.best: Evaluation | None = None  # the lowest feasible point
        self.proof: Proposal | None = None  # the highest bound
        self.patience = DOUBTFUL_GROWTH
        self.effort = Effort(np.array([block.size for block in self.split.blocks]))

    @property
    def shares(self) -> Floats:
        """Return each block's weight in the function. An absorbed one is in the master's cost."""
        return np.where(self.absorbed, 0.0, self._weights)

    @property
    def active(self) -> list[int]:
        return np.flatnonzero(self.shares).tolist()

    @property
    def complete(self) -> bool:
        """Tell whether the function is the LP's own, and not that of a sample of its blocks."""
        return bool((self.shares == ~self.absorbed).all())

    def too_far(self, distance: float) -> bool:
        """Tell whether a distance suggests that there is no optimum."""
        # The extent is at least 1, and takes a pass over all the data.
        return distance > self.patience and distance > self.patience * self.split.extent

    def evaluate(self, point: Floats) -> Evaluation:
        """Solve every block at a point, side by side."""
        stamp, asked = self._next_stamp(), self.active
        answers: dict[int, Answer] = {}
        while True:
            answers |= self._answers(stamp, point, asked)
            asked = [t for t in asked if answers[t].value == -np.inf]
            if not asked:
                break
            self.raise_penalties(np.isin(np.arange(self._count), asked))
        values, violations = np.zeros((2, self._count))
        for block, answer in answers.items():
            values[block], violations[block] = answer.value, answer.violation
        total = float(self.restricted.master.cost @ point + self.shares @ values)
        return Evaluation(stamp, point, values, violations, total, self._cuts(answers))

    def evaluate_some(self, point: Floats, blocks: list[int]) -> tuple[Floats, Cuts]:
        """Return these blocks' values and cuts at a point."""
        answers = self._answers(self._next_stamp(), point, blocks)
        return np.array([answers[block].value for block in blocks]), self._cuts(answers)

    def floors(self, point: Floats) -> Cuts:
        """Return the cuts that the pinned blocks' bounds give without a solve."""
        stamp, coordinates = self._next_stamp(), self.split.coordinates
        asked = [] if self.split.priced else self.active
        requests = {t: (stamp, point[coordinates[t]]) for t in asked}
        return self._cuts(self._executor.run("floor", requests))

    def along(self, direction: Floats, at: Evaluation | None) -> tuple[Floats, Cuts]:
        """Return each block's slope in a direction, at a point or at the line's far end."""
        stamp, coordinates = self._next_stamp(), self.split.coordinates
        moved = [t for t in self.active if direction[coordinates[t]].any()]
        where = None if at is None else at.stamp
        answers = self._ask("along", {t: (stamp, direction[coordinates[t]], where) for t in moved})
        slopes = np.zeros(self._count)
        slopes[moved] = [answers[block].value for block in moved]
        return slopes, self._cuts(answers)

    def propose(self, centre: Floats, values: Floats, box: Box) -> Proposal | None:
        """Solve the restricted problem within a box, and keep its bound if that is the best."""
        with self.effort.restricted_problem(self.restricted):
            proposal = self.restricted.within_box(centre, values, self.shares, box)
        if proposal is not None and proposal.bound > self.bound:
            self.proof = proposal
        return proposal

    def steepest(self, centre: Floats, box: Box) -> Proposal | None:
        with self.effort.restricted_problem(self.restricted):
            return self.restricted.steepest(centre, self.shares, box)

    @property
    def bound(self) -> float:
        return -np.inf if self.proof is None else self.proof.bound

    def consider(self, evaluation: Evaluation) -> None:
        """Keep a point if it is the best feasible one."""
        if evaluation.feasible and (self.best is None or evaluation.total <= self.best.total):
            self.best = evaluation

    def raise_penalties(self, blocks: Mask) -> None:
        if not blocks.any():
            return
        self.penalties = np.where(blocks, PENALTY_GROWTH, 1.0) * self.penalties
        largest = max(1.0, np.abs(self.split.program.cost).max())
        if self.penalties.max() > self.patience * largest:
            raise SuspectedNoOptimum("no penalty makes a block keep to its pins")

    def tidy(self, dropped: Mask, centre: Evaluation) -> None:
        """Drop cuts, and let the blocks forget what neither a cut nor a kept point needs."""
        self.restricted.drop(dropped)
        cuts = self.restricted.cuts
        block, key = cuts.block, cuts.key
        if self.proof is not None:
            block, key = np.append(block, self.proof.block), np.append(key, self.proof.key)
        stamps = centre.stamp, (self.best or centre).stamp
        held = self._own(block, key)
        self._executor.post("retain", {t: (key[held[t]], stamps) for t in self.active})

    def solution(self, at: Evaluation | None, proof: Proposal | None) -> Solution:
        """Return the solution behind a point and a proposal. A missing one leaves zeros."""
        master = self.restricted.master
        point = np.zeros(master.columns) if at is None else at.point
        duals, weight = np.zeros(master.rows), np.empty(0)
        block, key = np.empty((2, 0), dtype=np.int64)
        if proof is not None:
            duals, block, key, weight = proof.master_duals, proof.block, proof.key, proof.weight
        held, stamp = self._own(block, key), None if at is None else at.stamp
        requests = {t: (stamp, key[held[t]], weight[held[t]]) for t in self.active}
        recovered = self._executor.run("recover", requests)
        return self.split.solution(self.absorbed, point, duals, recovered)

    def absorb(self, blocks: Mask) -> None:
        """Put these blocks' own rows into the restricted problem, in place of their cuts."""
        self.absorbed = self.absorbed | blocks
        self.coordinated = np.flatnonzero(self.split.coordinated(self.absorbed))
        self._weights = np.ones(self._count)
        cuts = self.restricted.cuts
        self._rebuild(self.split.master(self.absorbed), cuts[~blocks[cuts.block]])
        self.best = self.proof = None

    def weigh(self, shares: Floats) -> None:
        """Change the function to a weighted sum of the blocks."""
        self._weights = shares
        self.best = self.proof = None

    def forget(self, blocks: Iterable[int]) -> None:
        """Drop all that rests on these blocks' memory."""
        self.restricted.drop(np.isin(self.restricted.cuts.block, list(blocks)))
        self.best = self.proof = None

    @property
    def can_sharpen(self) -> bool:
        return self._sharpness < SHARPEST and not self._rigid

    def sharpen(self) -> None:
        """Solve more exactly from now on. The cuts stay, but the best point is found again."""
        self.best = self.proof = None
        self._sharpness += 1
        self.restricted.sharpen(self._sharpness)
        self._executor.post("sharpen", dict.fromkeys(self.active, (self._sharpness,)))

    def restart(self) -> None:
        """Distrust every basis and cut."""
        self.forget(range(self._count))
        self._sharpness = SHARPEST
        self.restricted.restart()
        self._executor.post("restart", dict.fromkeys(self.active, ()))

    def update(self, split: Split) -> None:
        """Take new numbers for the same structure, keeping the cuts that are still valid."""
        old, self.split = self.split, split
        cuts = self.restricted.cuts
        held = self._own(cuts.block, cuts.key)
        changed = [t for t in self.active if not split.blocks[t].equals(old.blocks[t])]
        constants = cuts.constant.copy()
        requests = {t: (split.blocks[t], cuts.key[held[t]]) for t in changed}
        for block, renewed in self._executor.run("update", requests).items():
            constants[held[block]] = renewed
        master = split.master(self.absorbed)
        if same_matrix(master.matrix, self.restricted.master.matrix):
            self.restricted.update(master, constants)
        else:
            self.restricted.update(self.restricted.master, constants)
            self._rebuild(master, self.restricted.cuts)
        self.penalties = np.maximum(self.penalties, self.first_penalties())
        self.resumed = True
        self.begin()

    def first_penalties(self) -> Floats:
        if self._rigid:
            return np.full(self._count, np.inf)
        if self.split.reduced:
            # Steep cuts from far points distort a centre, while a box keeps such points away.
            factor = 1.0 if self._levelled else FIRST_PENALTY
            largest = np.clip(np.abs(self.split.program.cost).max(), 1.0, ORDINARY_COST)
            return np.full(self._count, factor * largest)
        of_blocks = [np.abs(block.program.cost).max() for block in self.split.blocks]
        penalties: Floats = FIRST_PENALTY * np.clip(of_blocks, 1.0, ORDINARY_COST)
        return penalties

    def _rebuild(self, master: LinearProgram, cuts: Cuts) -> None:
        self.restricted: Restricted = Restricted(
            master, self._count, cuts, self.split.changes, self.alarm, self.tolled, self.tuning
        )

    def _own(self, block: Ints, key: Ints) -> list[Ints]:
        """Return for each block the positions of the cuts whose vectors it keeps itself."""
        return by_block(block, self._count)

    def _next_stamp(self) -> int:
        self._stamp += 1
        return self._stamp

    def _answers(self, stamp: int, point: Floats, blocks: list[int]) -> dict[int, Answer]:
        coordinates, penalties = self.split.coordinates, self.penalties.tolist()
        requests = {t: (stamp, point[coordinates[t]], penalties[t]) for t in blocks}
        return self._ask("evaluate", requests)

    def _ask(self, verb: str, requests: Requests) -> dict[int, Any]:
        self.alarm.check()
        with self.effort.timing("blocks"):
            answers = self._executor.run(verb, requests)
        self.effort.count_blocks(answers)
        return answers

    def _cuts(self, answers: dict[int, Answer]) -> Cuts:
        found = ((block, cut) for block, answer in answers.items() for cut in answer.cuts)
        return Cuts.of(found, self.split.coordinates, len(self.split.quantities))
