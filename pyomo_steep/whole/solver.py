"""What a solver of the whole LP is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import highspy

from pyomo_steep.task.endings import Untame
from pyomo_steep.program.check import Checked
from pyomo_steep.program.linear import LinearProgram, Solution


class Task(Protocol):
    @property
    def program(self) -> LinearProgram:
        """Return the minimisation to solve."""

    @property
    def presolved(self) -> LinearProgram:
        """Return a smaller one, for a solver without a presolve of its own."""

    @property
    def gap(self) -> float: ...

    @property
    def finishes(self) -> bool:
        """Tell whether each price is to fit its own slack, beyond what the gap asks for."""

    @property
    def confident(self) -> bool:
        """Tell whether an optimum is known to exist, so that a claim of none is a failure."""

    def restore(self, solution: Solution) -> Solution:
        """Turn a solution of the presolved LP into one of the program."""

    def check(self, solution: Solution, final: bool) -> Checked | Untame | None:
        """Check a solution of the program on the original LP."""


@dataclass(frozen=True, eq=False)
class Answer:
    result: Checked | Untame
    basis: highspy.HighsBasis | None = None  # of the program, if the answer is a vertex


class WholeSolver(Protocol):
    """It must heed the alarm, and rest on counted work and not on the clock."""

    @property
    def name(self) -> str:
        """Return its value of the option ``whole``."""

    def solve(self, task: Task) -> Answer:
        """Return a checked answer, or raise `SolverFailure` or `SuspectedNoOptimum`."""
