"""Where ``auto`` has chosen a step rule or a directive that does not suit, it turns to another."""

from __future__ import annotations

from pyomo_steep.accelerate.accelerator import Event, Worked, nearly_closed
from pyomo_steep.ascent.verdicts import TurnToLevel, TurnToPrices, Verdict
from pyomo_steep.ascent.view import View


class SlowBoxSteps:
    def advise(self, view: View, event: Event) -> Verdict | None:
        if not (isinstance(event, Worked) and event.step == "box" and event.direction):
            return None
        slow = event.rounds >= view.tuning.usual_rounds and not nearly_closed(view)
        return TurnToLevel() if slow and view.complete and not view.absorbed.any() else None


class ScarcePins:
    def advise(self, view: View, event: Event) -> Verdict | None:
        if not isinstance(event, Worked) or view.incumbent is not None:
            return None
        work, tuning = view.work, view.tuning
        dear = work.restricted > max(work.blocks, tuning.search_work)
        return TurnToPrices() if dear and work.passes > tuning.usual_rounds else None
