"""From groups of columns, the modeller's own or found ones, to divisions or stages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.detect.graph import Graph, distinct_pairs, renumbered
from pyomo_steep.program.detect.sizing import Profile
from pyomo_steep.program.detect.split import (
    Candidate,
    least_size,
    measure,
    regrouped,
    with_idle_placed,
)
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, row_span
from pyomo_steep.program.placement import UNPLACED, place_by_rows


@dataclass(frozen=True, eq=False)
class Hint:
    """Groups of columns, in the modeller's order, that may be divisions or stages."""

    source: str  # This completes "detected from", as "the blocks of plant" does.
    col_group: Ints  # A column in no group has `SHARED`, and is placed by its rows.
    name: Callable[[int], str] | None = None  # It names a group, if the modeller has.

    def labels(self, col_part: Ints, count: int) -> list[str] | None:
        """Name each part after its group, or after its first and last."""
        if (name := self.name) is None:
            return None
        known = (self.col_group != SHARED) & (col_part != SHARED)
        first, last = np.full(count, self.col_group.max()), np.zeros(count, dtype=np.int64)
        np.minimum.at(first, col_part[known], self.col_group[known])
        np.maximum.at(last, col_part[known], self.col_group[known])
        return [
            name(a) if a == b else f"{name(a)} to {name(b)}"
            for a, b in zip(first.tolist(), last.tolist(), strict=True)
        ]


def from_groups(
    program: LinearProgram, col_group: Ints, check: Callable[[], None]
) -> Iterator[Candidate]:
    """Yield the groups as they are, or joined to alike parts if they are too small."""
    col_group = renumbered(col_group)
    count = int(col_group.max()) + 1
    if count < 2:
        return
    member = np.where(col_group == SHARED, UNPLACED, col_group)
    profile, singly = Profile.of(program, col_group), np.arange(count)
    kind = profile.kind(singly)

    def split(part_of: Ints) -> Candidate:
        col_part = with_idle_placed(program, place_by_rows(program, member, part_of, kind, check))
        # Days that are chained within, and joined by nothing but capacities, are divisions.
        return measure(program, profile.kind(part_of) if kind == "stages" else kind, col_part)

    if kind == "divisions":
        yield (single := split(singly))
        if single.sizes.mean() >= least_size(single):
            return
    check()
    yield split(profile.best_parts)


def lined_up(
    program: LinearProgram, split: Candidate | None, check: Callable[[], None]
) -> Iterator[Candidate]:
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
    yield from from_groups(program, regrouped(col_part, stage), check)
