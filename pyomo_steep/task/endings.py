"""The ways in which an algorithm's run can end, besides an optimum that has passed the check."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_steep.program.check import Checked
from pyomo_steep.program.linear import Solution


@dataclass(frozen=True, eq=False)
class GaveUp:
    """Another algorithm should do better, perhaps from this point of the original LP."""

    reason: str
    point: Solution | None = None


class TurnToPrices:
    """Feasible pins are too hard to find. Prices need no such search."""


class RestoreExtremes:
    """The optimum depends on a huge or tiny number that was lowered or left out."""


@dataclass(frozen=True)
class Suspected:
    """The LP looks infeasible or unbounded, which is still to be proved."""

    reason: str


@dataclass(frozen=True)
class Failed:
    """The arithmetic has broken down."""

    reason: str


class Enough:
    """The ascent has come as close as a search for whole values needs."""


Ending = Checked | GaveUp | TurnToPrices | RestoreExtremes | Suspected | Failed
