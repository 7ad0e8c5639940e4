"""The step rule that ``auto`` stands for. It rests on the pattern alone, so solves repeat."""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.coordinated import Form

SMALL_NONZEROS = 20_000  # box steps finish a smaller LP soon enough, and at a vertex
# A Newton step fills a square as wide as each block. With more entries than this for each of the
# LP's nonzeros, the centres would cost more than the blocks.
SQUARES_PER_NONZERO = 3.0


def first_step(form: Form) -> str:
    """Return ``level`` where capacities serve most stages while stores link each to the next.

    With capacities alone a sample of the blocks gives box steps a close start, and with stores
    alone a stage's duals serve the others.
    """
    uses, blocks = form.uses, np.count_nonzero(form.widths)
    mixed = (uses == 2).any() and (uses > max(2, blocks / 2)).any()
    return "level" if mixed and affords_level(form) else "box"


def affords_level(form: Form) -> bool:
    nonzeros = form.program.matrix.nnz
    narrow = np.square(form.widths).sum() <= SQUARES_PER_NONZERO * nonzeros
    return not form.priced and nonzeros >= SMALL_NONZEROS and bool(narrow)
