"""The blocks as one function of the coordinates. It answers questions, and decides nothing.

The ascent always minimises. Under pins the function is the LP's cost, so a point is a feasible
solution and the restricted problem gives a bound. Under prices it is the negative of the paper's
``u d + sum h(u)``, and the two roles are swapped.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_steep.ascent.cuts import Cuts, by_block
from pyomo_steep.ascent.split import Split
from pyomo_steep.blocks.block import Answer, BlockMemory
from pyomo_steep.executors.executor import Executor, Requests
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.work import WorkCounter


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The function at one point of the master's columns."""

    stamp: int  # The blocks keep their solutions at this point under this number.
    point: Floats
    values: Floats  # There is one value for each block.
    violations: Floats  # These say how far each block violates its pins.
    total: float
    cuts: Cuts

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.total)) and not self.violations.any()


class Function:
    def __init__(self, split: Split, executor: Executor, alarm: Alarm) -> None:
        self.split, self._executor, self._alarm, self._stamp = split, executor, alarm, 0
        self.work = WorkCounter(split.blocks.sizes)
        executor.assign(split.blocks)

    def next_stamp(self) -> int:
        self._stamp += 1
        return self._stamp

    def answers(
        self, stamp: int, point: Floats, penalties: Floats, blocks: list[int]
    ) -> dict[int, Answer]:
        """Solve these blocks at a point, side by side."""
        coordinates, penalty = self.split.coordinates, penalties.tolist()
        return self._ask(
            "evaluate", {t: (stamp, point[coordinates[t]], penalty[t]) for t in blocks}
        )

    def along(
        self, direction: Floats, at: Evaluation | None, blocks: list[int]
    ) -> tuple[Floats, Cuts]:
        """Return each block's slope in a direction, at a point or at the line's far end."""
        stamp, coordinates = self.next_stamp(), self.split.coordinates
        moved = [t for t in blocks if direction[coordinates[t]].any()]
        where = None if at is None else at.stamp
        answers = self._ask("along", {t: (stamp, direction[coordinates[t]], where) for t in moved})
        slopes = np.zeros(len(coordinates))
        slopes[moved] = [answers[block].value for block in moved]
        return slopes, self.cuts(answers)

    def feasibility_cuts(self, point: Floats, blocks: list[int]) -> Cuts:
        """Return a feasibility cut from each of these blocks that is infeasible at the point."""
        stamp, coordinates = self.next_stamp(), self.split.coordinates
        answers = self._ask("least_violation", {t: (stamp, point[coordinates[t]]) for t in blocks})
        return self.cuts({t: answer for t, answer in answers.items() if answer.violation})

    def floors(self, point: Floats, blocks: list[int]) -> Cuts:
        """Return the cuts that pinned blocks' bounds give without a solve."""
        stamp, coordinates = self.next_stamp(), self.split.coordinates
        asked = [] if self.split.priced else blocks
        requests = {t: (stamp, point[coordinates[t]]) for t in asked}
        return self.cuts(self._executor.run("floor", requests))

    def cuts(self, answers: Mapping[int, Answer]) -> Cuts:
        found = ((block, cut) for block, answer in answers.items() for cut in answer.cuts)
        return Cuts.of(found, self.split.coordinates, len(self.split.quantities))

    def recover(
        self, at: Evaluation | None, block: Ints, key: Ints, weight: Floats, blocks: list[int]
    ) -> dict[int, tuple[Floats, Floats]]:
        """Return each block's own solution at a point, and the weighted sum behind some cuts."""
        held, stamp = by_block(block, len(self.split.blocks)), None if at is None else at.stamp
        requests = {t: (stamp, key[held[t]], weight[held[t]]) for t in blocks}
        return self._executor.run("recover", requests)

    def memories(self, block: Ints, key: Ints) -> dict[int, BlockMemory]:
        """Return the bases of the blocks that these cuts are from, and the cuts' vectors."""
        held = by_block(block, len(self.split.blocks))
        requests = {t: (np.unique(key[own]),) for t, own in enumerate(held) if len(own)}
        return self._executor.run("memory", requests)

    def learn(self, memories: Mapping[int, BlockMemory], penalties: Floats) -> Cuts:
        first = self.next_stamp()
        self._stamp += max((len(memory.rays) for memory in memories.values()), default=0)
        requests = {t: (first, memory, float(penalties[t])) for t, memory in memories.items()}
        return self.cuts(self._ask("learn", requests))

    def retain(self, block: Ints, key: Ints, stamps: tuple[int, ...], blocks: list[int]) -> None:
        """Let the blocks forget all but these cuts and evaluations."""
        held = by_block(block, len(self.split.blocks))
        self._executor.post("retain", {t: (key[held[t]], stamps) for t in blocks})

    def tighten_tolerances(self, degree: int, blocks: list[int]) -> None:
        self._executor.post("tighten_tolerances", dict.fromkeys(blocks, (degree,)))

    def restart(self, blocks: list[int]) -> None:
        self._executor.post("restart", dict.fromkeys(blocks, ()))

    def update(self, split: Split, cuts: Cuts, blocks: list[int]) -> Floats:
        """Take new numbers. Return the cuts' new constants, or NaN where one is not valid."""
        old, self.split, self.work = self.split, split, WorkCounter(split.blocks.sizes)
        held, constants = by_block(cuts.block, len(split.blocks)), cuts.constant.copy()
        keys = {t: cuts.key[held[t]] for t in split.blocks.changed(old.blocks, blocks)}
        for block, renewed in self._executor.update(split.blocks, keys).items():
            constants[held[block]] = renewed
        return constants

    def _ask(self, verb: str, requests: Requests) -> dict[int, Any]:
        self._alarm.check()
        with self.work.timing("blocks"):
            answers = self._executor.run(verb, requests)
        self.work.count_blocks({block: answer.pivots for block, answer in answers.items()})
        return answers
