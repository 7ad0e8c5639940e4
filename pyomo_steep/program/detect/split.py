"""A candidate partition: how wide and how even it is, whether it pays, and at what cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.detect.graph import distinct_pairs, renumbered
from pyomo_steep.program.linear import Floats, Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Kind, Partition, row_span

# Rounds grow with the width. Stages bear less, as each hand-over has quantities of its own.
MAX_WIDTH: dict[Kind, int] = {"divisions": 200, "stages": 100}
# An LP with so many nonzeros may get Newton steps, whose rounds do not grow with the width.
NEWTON_NONZEROS = 50_000
BATCH = 8  # They take so many alike parts at once, in the same time as fewer.
# They bear a part whose Schur complement has up to so many entries for each of its nonzeros.
SCHUR_PER_NONZERO = 10
# The border has at most so many rows, and as many columns, since the master holds them all.
MAX_BORDER = 2000
# A border that holds more of the rows, or of the columns, is much of the model itself. Only a
# narrow split may have more linking rows, up to `MAX_SHARE`.
BORDER_SHARE = 0.2
# Up to this width an interface is cheap, however small the parts are.
NARROW = 12
# Where the interface is not narrow, a part needs so many nonzeros for each quantity, or its cuts
# are the larger problem.
NONZEROS_PER_QUANTITY = 10
# Few parts save little in each round, so they bear only this much width for each part.
WIDTH_PER_PART = 20
# With more than this share of the nonzeros in one place, each round is nearly a whole solve.
MAX_SHARE = 0.6
# Each part costs a cut in each round, so more parts than this are packed together.
MAX_PARTS = 10_000
# A part's solve takes about its nonzeros to this power.
WORK_EXPONENT = 1.5
# Calling a solver and keeping a cut cost about as much as this many more nonzeros in a part.
PART_OVERHEAD = 1000
# Even the narrowest interface takes so many rounds, and each unit of width adds about one.
BASE_ROUNDS = 10
# A stage keeps about as many cuts as it is wide, each as long, and at this multiple of the cost.
STAGE_CUT_WEIGHT = 5


@dataclass(frozen=True, eq=False)
class Candidate:
    partition: Partition
    sizes: Floats  # These are the nonzeros of each part.
    outside: int  # So many nonzeros belong to no part.
    width: int  # This estimates the most coordinated quantities that one part touches.
    linking_rows: int
    shared_columns: int
    linking_share: float  # This share of the rows link parts, and are no mere ties between copies.

    @property
    def count(self) -> int:
        return self.partition.count

    @property
    def pays(self) -> bool:
        nonzeros = self.sizes.sum() + self.outside
        even = self.count > 1 and max(self.sizes.max(), self.outside) <= MAX_SHARE * nonzeros
        large = (
            nonzeros >= NEWTON_NONZEROS and self.count > 2 and self.linking_share <= BORDER_SHARE
        )
        return even and (self.suits_cuts or (large and self.width <= widest(self.sizes.mean())))

    @property
    def suits_cuts(self) -> bool:
        limit = min(MAX_WIDTH[self.partition.kind], WIDTH_PER_PART * self.count)
        limit = min(limit, max(NARROW, self.sizes.mean() / NONZEROS_PER_QUANTITY))
        return self.width <= limit and self.linking_share <= MAX_SHARE

    @property
    def work(self) -> float:
        work = estimated_work(self.partition.kind, self.sizes, self.outside, self.width)
        large = self.sizes.sum() >= NEWTON_NONZEROS
        return work * max(1.0, BATCH / self.count) if large else work


def widest(nonzeros: float) -> float:
    """Return the width that Newton steps bear in a part of this size."""
    return float(min(np.sqrt(2 * SCHUR_PER_NONZERO * nonzeros), MAX_BORDER))


def estimated_work(kind: Kind, sizes: Floats, outside: float, width: int) -> float:
    """Estimate a solve's work, only to rank partitions of the same program."""
    overhead = PART_OVERHEAD + (STAGE_CUT_WEIGHT * width**2 if kind == "stages" else 0)
    per_round = ((sizes + overhead) ** WORK_EXPONENT).sum() + outside**WORK_EXPONENT
    return float((BASE_ROUNDS + width) * per_round)


def measure(program: LinearProgram, kind: Kind, col_part: Ints) -> Candidate:
    """Size up a partition, far faster than rewriting the program for each directive would."""
    col_part = renumbered(col_part)
    count = max(int(col_part.max()) + 1, 1)
    span = row_span(program, col_part)
    rows, columns = program.entry_rows(), program.matrix.indices.astype(np.int64)
    parts, linking = col_part[columns], span.linking[rows]
    home = span.last[rows]
    shared = parts == SHARED

    def touched(part: Ints, item: Ints) -> Ints:
        limit = max(program.rows, program.columns)
        return np.bincount(distinct_pairs(part, item, limit)[0], minlength=count)

    pinned = shared & ~linking & (home != SHARED)
    widths = touched(home[pinned], columns[pinned])
    sizes = np.bincount(np.where(pinned, home, parts) + 1, minlength=count + 1).astype(np.float64)

    across = linking & ~shared
    rows, columns, parts, home = rows[across], columns[across], parts[across], home[across]
    row, part = distinct_pairs(rows, parts, count)
    handover = np.bincount(row, minlength=program.rows) == 2
    widths += np.bincount(part[~handover[row]], minlength=count)
    # Rows between two parts can be coordinated through the earlier part's columns instead.
    handed = handover[rows] & (parts < home)
    by_columns = touched(parts[handed], columns[handed]) + touched(home[handed], columns[handed])
    widths += np.minimum(np.bincount(part[handover[row]], minlength=count), by_columns)
    return Candidate(
        Partition(kind, col_part, count),
        sizes[1:],
        int(sizes[0]),
        int(widths.max()),
        int(span.linking.sum()),
        int((col_part == SHARED).sum()),
        float(np.mean(span.linking & (np.diff(program.matrix.indptr) > 2)))
        if program.rows
        else 0.0,
    )


def least_size(split: Candidate) -> float:
    """Return the mean size below which divisions are too many, or too small for their width."""
    needed = NONZEROS_PER_QUANTITY * split.width if split.width > NARROW else 0
    return float(max(needed, split.sizes.sum() / MAX_PARTS))


def of_useful_size(program: LinearProgram, split: Candidate) -> Candidate:
    """Pack divisions together where they are too small."""
    target = least_size(split)
    if split.sizes.mean() >= target:
        return split
    # Packing may widen the interface, so leave room.
    group = packed(split.sizes, 2 * target)
    return measure(program, "divisions", regrouped(split.partition.col_part, group))


def with_idle_placed(program: LinearProgram, col_part: Ints) -> Ints:
    """Put a column that lies in no row with the column before it."""
    idle = np.bincount(program.matrix.indices, minlength=program.columns) == 0
    if not (idle & (col_part == SHARED)).any():
        return col_part
    placed = np.where(col_part == SHARED, np.argmax(col_part != SHARED), np.arange(len(idle)))
    return np.where(idle, col_part[np.maximum.accumulate(placed)], col_part)


def localised(program: LinearProgram, col_part: Ints) -> Ints:
    """Move each shared column that only one part's rows use into that part."""
    col_part = with_idle_placed(program, col_part)
    entries = np.flatnonzero((col_part == SHARED)[program.matrix.indices])
    if not len(entries):
        return col_part
    span = row_span(program, col_part)
    parts = np.where(span.linking, SHARED, span.last)[program.entry_rows()[entries]]
    columns, parts = program.matrix.indices[entries[parts != SHARED]], parts[parts != SHARED]
    first, last = np.full(program.columns, program.columns), np.full(program.columns, SHARED)
    np.minimum.at(first, columns, parts)
    np.maximum.at(last, columns, parts)
    return np.where((last != SHARED) & (first == last), first, col_part)


def packed(sizes: Floats, target: float) -> Ints:
    """Group consecutive items to about the target size, and return each item's group."""
    middles = np.cumsum(sizes) - sizes / 2
    return renumbered((middles // target).astype(np.int64))


def regrouped(col_part: Ints, group: Ints) -> Ints:
    """Put each part's columns into the part's group; shared columns stay shared."""
    return np.append(group, SHARED)[col_part]
