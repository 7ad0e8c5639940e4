"""When to give up describing a block by cuts."""

from __future__ import annotations

import numpy as np

from pyomo_steep.accelerate.accelerator import Event, Worked, nearly_closed
from pyomo_steep.ascent.verdicts import Absorb, Verdict
from pyomo_steep.ascent.view import View
from pyomo_steep.ascent.work import pivot_work
from pyomo_steep.program.linear import Floats

# Simplex takes about one pivot for each row of the whole LP. With luck these are so sparse that
# they cost a small share of what `pivot_work` expects.
LUCKY_SIMPLEX, UNLUCKY_SIMPLEX = 0.12, 2.5
# An ascent that suits its model ends within so many rounds, and works mostly in the blocks.
USUAL_ROUNDS = 100
USUAL_RESTRICTED_SHARE = 0.4
ROUNDS_PER_CUT = 3  # for each that the optimum needs from a block
LAST_STRETCH = 1.5  # times the usual work is allowed once the gap is nearly closed


class Absorbing:
    def advise(self, view: View, event: Event) -> Verdict | None:
        work, outside = view.work, ~view.absorbed
        if not isinstance(event, Worked) or work.total <= view.tuning.grace:
            return None
        if view.complete:
            load = _cut_sizes(view) / work.sizes
            if load.max() > view.tuning.heavy_cuts:
                heavy = load > 1  # those that would soon follow go along, to spare a rebuild each
                most = 2 * work.sizes[heavy | view.absorbed].sum() > work.sizes.sum()
                return Absorb(outside if most else heavy, "their cuts outweigh their own rows")
        if work.total > _allowance(view):
            return Absorb(outside, "the ascent has cost more than the whole LP should")
        return None


def _cut_sizes(view: View) -> Floats:
    """Return the nonzeros that each block's cuts have, or will have at the optimum."""
    cuts, needed = view.cuts, view.split.cuts_needed
    held = np.bincount(cuts.block, minlength=len(needed))
    nonzeros = np.bincount(cuts.block, np.diff(cuts.gradients.indptr), len(needed))
    return np.asarray(nonzeros * np.maximum(1.0, needed / np.maximum(held, 1)), dtype=np.float64)


def _allowance(view: View) -> float:
    work = view.work
    rounds = max(work.passes, ROUNDS_PER_CUT * view.split.cuts_needed.mean())
    healthy = rounds <= USUAL_ROUNDS and work.restricted <= USUAL_RESTRICTED_SHARE * work.total
    luck = UNLUCKY_SIMPLEX if healthy else LUCKY_SIMPLEX
    whole = luck * view.split.program.rows * pivot_work(float(work.sizes.sum()))
    return view.tuning.grace + whole * (LAST_STRETCH if nearly_closed(view) else 1.0)
