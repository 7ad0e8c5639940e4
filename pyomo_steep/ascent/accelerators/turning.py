"""Where ``auto`` has chosen a step rule or a directive that does not suit, it turns to another."""

from __future__ import annotations

from pyomo_steep.ascent.accelerators.accelerator import Event
from pyomo_steep.ascent.accelerators.accelerator import Worked
from pyomo_steep.ascent.accelerators.accelerator import nearly_closed
from pyomo_steep.ascent.advice import TurnToLevel
from pyomo_steep.task.endings import TurnToPrices
from pyomo_steep.ascent.advice import Verdict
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
