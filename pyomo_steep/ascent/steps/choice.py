"""The step rule that ``auto`` stands for. It rests on the pattern alone, so solves repeat."""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.coordinated import Form
from pyomo_steep.runtime.tuning import Tuning


def first_step(form: Form, tuning: Tuning) -> str:
    """Return ``level`` where capacities serve most stages while stores link each to the next.

    With capacities alone a sample of the blocks gives box steps a close start, and with stores
    alone the box on their changes suits the stages.
    """
    uses, blocks = form.uses, np.count_nonzero(form.widths)
    mixed = (uses == 2).any() and (uses > max(2, blocks / 2)).any()
    return "level" if mixed and affords_level(form, tuning) else "box"


def affords_level(form: Form, tuning: Tuning) -> bool:
    """A Newton step fills a square as wide as each block, and should cost less than the blocks."""
    nonzeros = form.program.matrix.nnz
    narrow = np.square(form.widths).sum() <= tuning.squares_per_nonzero * nonzeros
    return not form.priced and nonzeros >= tuning.small_nonzeros and bool(narrow)
