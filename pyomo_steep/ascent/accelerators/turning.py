"""Where ``auto`` has chosen a step rule or a directive that does not suit, it turns to another."""

from __future__ import annotations

from pyomo_steep.ascent.accelerators.accelerator import Event, Worked, nearly_closed
from pyomo_steep.ascent.advice import Advice, TurnToLevel
from pyomo_steep.ascent.view import View
from pyomo_steep.task.endings import Ending, TurnToPrices


class SlowBoxSteps:
    def advise(self, view: View, event: Event) -> Advice | Ending | None:
        if not (isinstance(event, Worked) and event.step == "box" and event.direction):
            return None
        slow = event.rounds >= view.tuning.box_rounds and not nearly_closed(view)
        return TurnToLevel() if slow and view.complete and not view.absorbed.any() else None


class ScarcePins:
    def advise(self, view: View, event: Event) -> Advice | Ending | None:
        if not isinstance(event, Worked) or view.incumbent is not None:
            return None
        work, tuning = view.work, view.tuning
        dear = work.restricted > max(work.blocks, tuning.pin_work)
        return TurnToPrices() if dear and work.passes > tuning.pin_passes else None
