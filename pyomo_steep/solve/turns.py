"""The one loop that tries algorithms in turn, for LPs and for models with integers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from pyomo_steep.program.linear import Floats
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.task import Algorithm, Task

_End = TypeVar("_End")


@dataclass(frozen=True, eq=False)
class Turn(Generic[_End]):
    algorithm: Algorithm[_End]
    task: Task


class Strategy(Protocol[_End]):
    """It says whose turn it is, until it has an outcome whose status is proved."""

    @property
    def problem(self) -> Problem:
        """Return the LP as it is now stated."""

    @property
    def point(self) -> Floats | None:
        """Return a point that a later solve should know of, whatever the outcome."""

    def first(self) -> Turn[_End] | Outcome: ...

    def after(self, turn: Turn[_End], ending: _End) -> Turn[_End] | Outcome: ...

    def stopped(self, cleanly: bool) -> Outcome:
        """Return the best that is known. A second Ctrl-C may leave the solvers half updated."""

    def attributed(self, outcome: Outcome) -> Outcome:
        """Add which algorithm has given the outcome."""


def in_turns(strategy: Strategy[_End]) -> Outcome:
    """A limit or Ctrl-C raises `Stopped`."""
    turn = strategy.first()
    while isinstance(turn, Turn):
        with turn.task.progress.busy_with(turn.algorithm.activity):
            ending = turn.algorithm.run(turn.task)
        turn = strategy.after(turn, ending)
    return turn


def outcome_of(strategy: Strategy[_End]) -> Outcome:
    """Take turns, and end with the best that is known if they are stopped."""
    try:
        outcome = in_turns(strategy)
    except Stopped:
        outcome = strategy.stopped(cleanly=True)
    except KeyboardInterrupt:
        outcome = strategy.stopped(cleanly=False)
    return strategy.attributed(outcome)
