"""The interface of a step rule. A rule chooses, and the loop moves."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pyomo_steep.ascent.advice import Advice
from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.function import Evaluation
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.view import Planner, Prober, View
from pyomo_steep.program.linear import Floats, Mask
from pyomo_steep.task.endings import Ending


@dataclass(frozen=True, eq=False)
class NoGain:
    """The best direction gains too little, so the ascent may be at its end."""

    direction: Proposal
    stationary: bool = False  # This tells that no direction at all improves on the current point.


@dataclass(frozen=True, eq=False)
class Step:
    trial: Evaluation
    accepted: bool  # An accepted trial becomes the current point.
    cuts: Cuts  # The restricted problem does not have these cuts yet.


class StepRule(ABC):
    """A rule lasts from solve to solve, and can start again from wherever it was."""

    stalled = False  # This tells that the last round neither moved nor found a new cut.

    def __init__(self, view: View) -> None:  # noqa: B027
        """Begin at the view's coordinates."""

    def guess(self, planner: Planner) -> Floats:
        """Return the coordinates near which step 0 is to look for a first point."""
        return planner.coordinates

    @abstractmethod
    def start(self, view: View) -> None:
        """Hear that there is a first point."""

    @abstractmethod
    def direction(self, planner: Planner, enough: float) -> Proposal | NoGain | Advice | Ending:
        """Choose a direction. A gap of ``enough`` counts as closed."""

    def refute(self, prober: Prober, direction: Proposal) -> Cuts | None:
        """Return cuts that show a direction to be worse than it was predicted."""
        return None

    @abstractmethod
    def step(self, prober: Prober, direction: Proposal) -> Step: ...

    def stale_cuts(self, view: View, moved: bool) -> Mask:
        """Mark the cuts to drop."""
        return np.zeros(len(view.cuts), dtype=bool)


def penalty_paid(view: View) -> float:
    """Return what the current point pays for its violations."""
    here = view.here
    return 0.0 if here.feasible else float(view.weights * view.penalties @ here.violations)
