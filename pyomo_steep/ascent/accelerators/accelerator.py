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

    step: str  # the rule that the ascent was given


class Proposed:
    """A step is proposed, and no block has tried it yet."""


@dataclass(frozen=True, eq=False)
class Evaluated:
    """Blocks have been solved at the end of a step."""

    blocks: Ints
    errors: Floats  # by how much each weighted value exceeds its prediction
    gain: float  # that was predicted
    partial: bool  # whether the others are still to try it


@dataclass(frozen=True, eq=False)
class Worked:
    """Work has been done without an end. Only a round has a direction."""

    step: str  # the rule that the ascent was given
    rounds: int  # that the solve has recorded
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
