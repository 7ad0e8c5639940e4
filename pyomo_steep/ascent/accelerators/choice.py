"""The accelerators that suit a solve. To add one, write an `Accelerator` and list it here."""

from __future__ import annotations

from pyomo_steep.ascent.accelerators.absorbing import Absorbing
from pyomo_steep.ascent.accelerators.accelerator import Accelerator
from pyomo_steep.ascent.accelerators.partial_evaluation import PartialEvaluation
from pyomo_steep.ascent.accelerators.sampling import Sampling
from pyomo_steep.ascent.accelerators.turning import ScarcePins, SlowBoxSteps
from pyomo_steep.ascent.steps.choice import affords_level
from pyomo_steep.task.task import Task


def accelerators(task: Task, absorbing: bool) -> list[Accelerator]:
    """List the accelerators in order of priority, as only the first advice on an event counts."""
    form, settings, tuning = task.problem.form, task.settings, task.settings.tuning
    listed: list[tuple[Accelerator, bool]] = [
        (PartialEvaluation(), tuning.partial_evaluation and not settings.uses_a_rule_of_the_paper),
        (Absorbing(task.forecast, task.progress.work, task.newton_work), absorbing),
        (ScarcePins(), tuning.turn_to_prices and settings.may_turn_to_prices and not form.priced),
        (SlowBoxSteps(), not settings.rule and affords_level(form, tuning)),
        (Sampling(), tuning.sampling),
    ]
    return [accelerator for accelerator, suits in listed if suits]
