"""What an algorithm is asked to do, and the one interface that all algorithms have."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Protocol, TypeVar

from pyomo_steep.program.linear import LinearProgram, Solution
from pyomo_steep.program.presolve.chain import Chain
from pyomo_steep.program.presolve.whole import presolve, remaining
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.attempts import FIRST, Attempt
from pyomo_steep.task.forecast import Forecast
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings

_End_co = TypeVar("_End_co", covariant=True)


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    settings: Settings
    progress: Progress
    attempt: Attempt = FIRST
    newton_work: float = inf  # This is the forecast of Newton steps, if they can take over.

    @property
    def program(self) -> LinearProgram:
        """Return the minimisation to solve."""
        return self.problem.solved

    @property
    def is_split(self) -> bool:
        return self.problem.partition.count > 1

    @property
    def confident(self) -> bool:
        """Tell whether an optimum is known to exist, so that a claim of none is a failure."""
        return self.attempt.confident and not self.problem.has_dropped

    @property
    def presolved(self) -> LinearProgram:
        """Return a smaller LP, for a solver of the whole that has no presolve of its own."""
        return self._chain.program

    def restore(self, solution: Solution) -> Solution:
        """Turn a solution of `presolved` into one of `program`."""
        return self.problem.merged.restore(self._chain.undo(solution))

    @cached_property
    def forecast(self) -> Forecast:
        partition, settings = self.problem.merged.partition, self.settings
        return Forecast(
            self.program,
            lambda: (self.presolved, remaining(partition, self._chain)),
            settings.whole,
            settings.tuning,
        )

    @cached_property
    def _chain(self) -> Chain:
        merged = self.problem.merged
        # The problem leaves one block as it is, since HiGHS has a presolve of its own.
        if self.settings.presolve and merged.partition.count <= 1:
            return presolve(merged.program, merged.partition)
        return self.problem.presolved


class Algorithm(Protocol[_End_co]):
    """An algorithm records its rounds and decides by counted work. A stop raises `Stopped`."""

    @property
    def name(self) -> str | None:
        """Return what `report.finished_by` says if the last run has given the answer."""

    @property
    def activity(self) -> Activity:
        """Return what the time of a run is booked to."""

    def run(self, task: Task) -> _End_co: ...
