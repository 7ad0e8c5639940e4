"""The four extension points. To add to one, write its interface and list it here.

Step rule        `StepRule` in ascent/steps/rule.py
Accelerator      `Accelerator` in accelerate/accelerator.py
Whole-LP solver  `WholeSolver` in whole/solver.py
Executor         `Executor` in executors/executor.py
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import inf

from pyomo_steep.ascent.accelerators.absorbing import Absorbing
from pyomo_steep.ascent.accelerators.accelerator import Accelerator
from pyomo_steep.ascent.accelerators.partial_evaluation import PartialEvaluation
from pyomo_steep.ascent.accelerators.sampling import Sampling
from pyomo_steep.ascent.accelerators.turning import ScarcePins
from pyomo_steep.ascent.accelerators.turning import SlowBoxSteps
from pyomo_steep.ascent.steps.box import BoxStep
from pyomo_steep.ascent.steps.choice import affords_level
from pyomo_steep.ascent.steps.level import LevelStep
from pyomo_steep.ascent.steps.rule import StepRule
from pyomo_steep.ascent.steps.tight import BreakpointStep, LineSearchStep
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.executors.executor import Executor
from pyomo_steep.executors.threads import ThreadExecutor
from pyomo_steep.program.coordinated import Form
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.forecast import Forecast
from pyomo_steep.whole.highs_interior import HighsInterior
from pyomo_steep.whole.piqp_interior import Piqp
from pyomo_steep.whole.solver import WholeSolver

STEP_RULES: dict[str, type[StepRule]] = {
    "box": BoxStep,
    "level": LevelStep,
    "breakpoint": BreakpointStep,
    "line_search": LineSearchStep,
}


# Simplex is not among them, as it also goes on from their answers.
INTERIOR_SOLVERS: dict[str, Callable[[Alarm], WholeSolver]] = {
    "ipx": partial(HighsInterior, "ipx"),
    "hipo": partial(HighsInterior, "hipo"),
    "piqp": Piqp,
}


def accelerators(
    form: Form, settings: Settings, whole: Forecast, spent: float, newton: float = inf
) -> list[Accelerator]:
    """Return those that suit a solve. Of two verdicts on one event, the earlier one counts."""
    tuning = settings.tuning
    listed: list[tuple[Accelerator, bool]] = [
        (PartialEvaluation(), tuning.partial_evaluation and not settings.rigid),
        (Absorbing(whole, spent, newton), settings.absorb),
        (ScarcePins(), tuning.turn_to_prices and settings.may_turn_to_prices and not form.priced),
        (SlowBoxSteps(), not settings.rule and affords_level(form, tuning)),
        (Sampling(), tuning.sampling),
    ]
    return [accelerator for accelerator, suits in listed if suits]


def executor(settings: Settings, alarm: Alarm) -> Executor:
    if settings.client is None:
        return ThreadExecutor(alarm, settings.threads, settings.tuning)
    from pyomo_steep.executors.cluster import ClusterExecutor  # Dask is an extra

    return ClusterExecutor(settings.client, alarm, settings.threads, settings.tuning)


def reservation(settings: Settings) -> AbstractContextManager[None]:
    """Keep the executor's workers at hand, also while they have nothing to do."""
    if settings.client is None:
        return nullcontext()
    from pyomo_steep.executors.cluster_tasks import reserved

    return reserved(settings.client)
