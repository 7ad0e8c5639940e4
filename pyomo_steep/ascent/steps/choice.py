"""The step rules, and the one that ``auto`` stands for. That rests on the pattern alone."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.steps.box import BoxStep
from pyomo_steep.ascent.steps.level import LevelStep
from pyomo_steep.ascent.steps.rule import StepRule
from pyomo_steep.ascent.steps.tight import BreakpointStep, LineSearchStep
from pyomo_steep.program.coordinated import Form
from pyomo_steep.runtime.tuning import Tuning
from pyomo_steep.task.settings import Settings

STEP_RULES: dict[str, type[StepRule]] = {
    "box": BoxStep,
    "level": LevelStep,
    "breakpoint": BreakpointStep,
    "line_search": LineSearchStep,
}


def first_step(form: Form, settings: Settings) -> str:
    """Return the user's rule, or else ``level`` for stages with both capacities and stores.

    With capacities alone a sample of the blocks gives box steps a close start, and with stores
    alone the box on their changes suits the stages.
    """
    uses, blocks = form.uses, np.count_nonzero(form.widths)
    mixed = (uses == 2).any() and (uses > max(2, blocks / 2)).any()
    return settings.rule or ("level" if mixed and affords_level(form, settings.tuning) else "box")


def affords_level(form: Form, tuning: Tuning) -> bool:
    """Tell whether level steps pay, as centring fills a square as wide as each block."""
    nonzeros = form.program.matrix.nnz
    narrow = np.square(form.widths).sum() <= tuning.squares_per_nonzero * nonzeros
    return not form.priced and nonzeros >= tuning.small_nonzeros and bool(narrow)
