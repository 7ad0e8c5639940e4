"""The interface of a solver of the whole LP."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import highspy

from pyomo_steep.blocks.highs import Options
from pyomo_steep.program.check import Checked
from pyomo_steep.task.endings import RestoreExtremes
from pyomo_steep.task.task import Task


@dataclass(frozen=True, eq=False)
class WholeAnswer:
    result: Checked | RestoreExtremes
    # An answer at a vertex has this basis of the task's program.
    basis: highspy.HighsBasis | None = None


class WholeSolver(Protocol):
    """A solver must heed the alarm, and decide by counted work and not by the clock."""

    @property
    def name(self) -> str:
        """Return its value of the option ``whole``."""

    def solve(self, task: Task) -> WholeAnswer:
        """Return a checked answer, or raise `SolverFailure` or `SuspectedNoOptimum`."""


def passed_options(task: Task) -> Options:
    """Return the user's options for a run of HiGHS. The LPs of a diagnosis are not the user's."""
    return {} if task.progress.diagnosing else task.settings.passed.taken(integers=False)
