"""From groups of columns, the modeller's own or found ones, to divisions or stages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.detect.graph import Graph, distinct_pairs
from pyomo_steep.program.detect.split import (
    Candidate,
    localised,
    measure,
    of_useful_size,
    regrouped,
)
from pyomo_steep.program.detect.staircase import narrow_places, stage_size
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, RowSpan, row_span

# Chains, chains with a second lag, rings and trees join at most this many pairs for each part.
PAIRS_PER_STAGE = 2.5


@dataclass(frozen=True, eq=False)
class Hint:
    """Groups of columns, in the modeller's order, that may be divisions or stages."""

    source: str  # This completes "detected from", as "the blocks of plant" does.
    col_group: Ints  # A column in no group has `SHARED`.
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


def from_groups(program: LinearProgram, col_group: Ints) -> Iterator[Candidate]:
    """Yield the groups as they are and, where they are short stages, joined to longer ones."""
    count = int(col_group.max()) + 1
    # A variable between two neighbours, such as a stock at the turn of an hour, is a state.
    col_part = localised(program, col_group, reach=int(count > 2))
    span = row_span(program, col_part)
    if not _follow_one_another(span, count):
        yield of_useful_size(program, measure(program, "divisions", col_part))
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


def lined_up(program: LinearProgram, split: Candidate | None) -> Iterator[Candidate]:
    """Yield divisions as they are or, if each is tied to at most two neighbours, as stages."""
    if split is None:
        return
    col_part, count = split.partition.col_part, split.count
    span = row_span(program, col_part)
    rows, columns = program.entry_rows(), program.matrix.indices
    shared, linking = col_part[columns] == SHARED, span.linking[rows]
    tied = (shared != linking) & (span.last[rows] != SHARED)
    tie = np.where(shared, program.rows + columns.astype(np.int64), rows)[tied]
    tie, part = distinct_pairs(
        tie, np.where(shared, span.last[rows], col_part[columns])[tied], count
    )
    ends = part[np.bincount(tie)[tie] == 2]
    neighbours = Graph(*distinct_pairs(ends[::2], ends[1::2], count), split.sizes)
    if neighbours.degree.max() != 2 or 2 * len(neighbours.tail) <= count:
        yield split
        return
    # Number the ends of the chains first, so that the search starts from them.
    number = np.argsort(np.argsort(neighbours.degree, kind="stable"))
    stage = np.argsort(neighbours.contracted(number).depth_first())[number]
    yield from from_groups(program, regrouped(col_part, stage))


def _follow_one_another(span: RowSpan, count: int) -> bool:
    """Tell whether most groups take over from an earlier one, and not all from the same."""
    first, last = distinct_pairs(span.first[span.linking], span.last[span.linking], count)
    neighbours = int((last == first + 1).sum())
    tree = 2 * len(np.unique(last)) > count and len(first) <= PAIRS_PER_STAGE * count
    return len(np.unique(first)) > 1 and (tree or 2 * neighbours > count)
