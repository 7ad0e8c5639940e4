"""When to give up describing a block by cuts."""

from __future__ import annotations

from pyomo_steep.ascent.search import Search
from pyomo_steep.program.linear import Mask

GRACE = 0.5


class Absorbing(Exception):
    def __init__(self, blocks: Mask) -> None:
        self.blocks = blocks


def to_absorb(search: Search) -> Mask:
    return ~search.absorbed & (search.effort.total > GRACE + 1e-4 * search.effort.sizes.sum())
