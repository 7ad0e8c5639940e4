"""A heuristic hears an event, sees a read-only view, and may give advice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from pyomo_steep.ascent.advice import Advice
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.view import View
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.task.endings import Ending


@dataclass(frozen=True)
class Beginning:
    """A step rule is about to start, or to start again."""

    step: str  # The ascent was given this step rule.


class Proposed:
    """A step is proposed, and no block has tried it yet."""


@dataclass(frozen=True, eq=False)
class Evaluated:
    """Blocks have been solved at the end of a step."""

    blocks: Ints
    errors: Floats  # Each block's weighted value exceeds its prediction by this much.
    gain: float  # The step was predicted to gain this much.
    partial: bool  # This tells whether the other blocks are still to try the step.


@dataclass(frozen=True, eq=False)
class Worked:
    """Work has been done without an end. Only a round has a direction."""

    step: str  # The ascent was given this step rule.
    rounds: int  # The solve has recorded so many rounds.
    direction: Proposal | None = None
    stalled: bool = False


Event = Beginning | Proposed | Evaluated | Worked


class Accelerator(Protocol):
    """Each solve gets a new one. It must rest on counted work and not on the clock."""

    def advise(self, view: View, event: Event) -> Advice | Ending | None: ...


def nearly_closed(view: View) -> bool:
    if view.incumbent is None:
        return False
    value = view.incumbent.total
    return value - view.bound <= view.tuning.nearly_closed * abs(value)
