"""When to give up describing a block by cuts. Every test is on counted work, so runs repeat."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.effort import pivot_work
from pyomo_steep.ascent.search import Search
from pyomo_steep.program.linear import Floats, Mask

GRACE = 0.25  # of work, in which a small model may converge whatever its shape
HEAVY_CUTS = 2.0  # times the block's own size
MOST_ABSORBED = 0.5  # of the LP's size; the rest is then not worth coordinating

# Simplex takes about one pivot for each row of the whole LP. With luck these are so sparse that
# they cost a small share of what `pivot_work` expects.
LUCKY_SIMPLEX, UNLUCKY_SIMPLEX = 0.12, 2.5
# An ascent that suits its model ends within so many rounds, and works mostly in the blocks.
USUAL_ROUNDS = 100
USUAL_RESTRICTED_SHARE = 0.4
ROUNDS_PER_CUT = 3  # for each that the optimum needs from a block
NEARLY_CLOSED_GAP = 1e-4  # from here the rest is short, so the ascent is allowed...
LAST_STRETCH = 1.5  # ...this much more


class Absorbing(Exception):
    def __init__(self, blocks: Mask, reason: str) -> None:
        super().__init__(reason)
        self.blocks = blocks


def absorb_if_due(search: Search) -> None:
    """Raise `Absorbing` with the blocks that the restricted problem should take in whole."""
    effort, outside = search.effort, ~search.absorbed
    if effort.total <= GRACE:
        return
    if search.complete:
        load = _cut_sizes(search) / effort.sizes
        if load.max() > HEAVY_CUTS:
            heavy = load > 1  # those that would soon follow go along, to spare a rebuild each
            most = effort.sizes[heavy | search.absorbed].sum() > MOST_ABSORBED * effort.sizes.sum()
            raise Absorbing(outside if most else heavy, "their cuts outweigh their own rows")
    if effort.total > _allowance(search):
        raise Absorbing(outside, "the ascent has cost more than the whole LP should")


def nearly_closed(search: Search) -> bool:
    best = search.best
    return best is not None and best.total - search.bound <= NEARLY_CLOSED_GAP * abs(best.total)


def _cut_sizes(search: Search) -> Floats:
    """Return the nonzeros that each block's cuts have, or will have at the optimum."""
    cuts, needed = search.restricted.cuts, search.split.cuts_needed
    held = np.bincount(cuts.block, minlength=len(needed))
    nonzeros = np.bincount(cuts.block, np.diff(cuts.gradients.indptr), len(needed))
    return np.asarray(nonzeros * np.maximum(1.0, needed / np.maximum(held, 1)), dtype=np.float64)


def _allowance(search: Search) -> float:
    effort = search.effort
    rounds = max(effort.rounds, ROUNDS_PER_CUT * search.split.cuts_needed.mean())
    healthy = rounds <= USUAL_ROUNDS and effort.restricted <= USUAL_RESTRICTED_SHARE * effort.total
    luck = UNLUCKY_SIMPLEX if healthy else LUCKY_SIMPLEX
    whole = luck * search.split.program.rows * pivot_work(float(effort.sizes.sum()))
    return GRACE + whole * (LAST_STRETCH if nearly_closed(search) else 1.0)
