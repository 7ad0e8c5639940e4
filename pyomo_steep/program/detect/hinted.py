"""Partitions that the modeller's own grouping of the variables suggests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.detect.graph import distinct_pairs
from pyomo_steep.program.detect.split import Split, localised, measure, regrouped
from pyomo_steep.program.detect.staircase import narrow_places, stage_size
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, RowSpan, row_span

# Chains, chains with a second lag, rings and trees join at most this many pairs for each part.
PAIRS_PER_STAGE = 2.5


@dataclass(frozen=True, eq=False)
class Hint:
    """Groups of columns, in the modeller's order, that may be divisions or stages."""

    source: str  # completes "detected from ...", such as "the blocks of plant"
    col_group: Ints  # SHARED for a column in no group
    names: Sequence[str]

    def labels(self, col_part: Ints, count: int) -> list[str]:
        """Name each part after its group, or after its first and last."""
        known = (self.col_group != SHARED) & (col_part != SHARED)
        first, last = np.full(count, len(self.names)), np.zeros(count, dtype=np.int64)
        np.minimum.at(first, col_part[known], self.col_group[known])
        np.maximum.at(last, col_part[known], self.col_group[known])
        return [
            self.names[a] if a == b else f"{self.names[a]} to {self.names[b]}"
            for a, b in zip(first.tolist(), last.tolist(), strict=True)
        ]


def hinted(program: LinearProgram, hint: Hint) -> Iterator[Split]:
    """Yield the groups as they are and, where they are short stages, joined to longer ones."""
    count = len(hint.names)
    # A variable between two neighbours, such as a stock at the turn of an hour, is a state.
    col_part = localised(program, hint.col_group, reach=int(count > 2))
    span = row_span(program, col_part)
    if not _follow_one_another(span, count):
        yield measure(program, "divisions", col_part)
        return
    split = measure(program, "stages", col_part)
    yield split

    wanted = round(split.sizes.sum() / stage_size(split.sizes.sum()))
    if 2 * wanted <= split.count:
        span = row_span(program, split.partition.col_part)
        opened = np.bincount(span.first[span.linking], minlength=split.count)
        closed = np.bincount(span.last[span.linking], minlength=split.count)
        ends = narrow_places(split.sizes, np.cumsum(opened - closed), wanted)
        group = np.searchsorted(ends, np.arange(split.count))
        joined = localised(program, regrouped(split.partition.col_part, group))
        yield measure(program, "stages", joined)


def _follow_one_another(span: RowSpan, count: int) -> bool:
    """Tell whether most groups take over from an earlier one, and not all from the same."""
    first, last = distinct_pairs(span.first[span.linking], span.last[span.linking], count)
    neighbours = int((last == first + 1).sum())
    tree = 2 * len(np.unique(last)) > count and len(first) <= PAIRS_PER_STAGE * count
    return len(np.unique(first)) > 1 and (tree or 2 * neighbours > count)
