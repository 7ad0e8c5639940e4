"""How many members, such as hours, make one part, so that parts are alike and of a good size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_steep.program.detect.graph import distinct_pairs, totals
from pyomo_steep.program.detect.split import BASE_ROUNDS, BATCH, NEWTON_NONZEROS
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Kind, row_span
from pyomo_steep.program.placement import Service

# A stage should have about so many nonzeros. Smaller stages make the restricted problem large, and
# larger ones solve slowly.
STAGE_NONZEROS = 12_000
# A smaller model still gets this many stages, so that several threads have work.
MIN_STAGES = 5
FEWEST_PARTS = 4  # Fewer are narrower only because each has fewer neighbours.
# These lengths cut hours, days and months at natural places.
ROUND_SIZES = (1, 2, 3, 4, 6, 7, 8, 12, 24, 48, 96, 168, 336, 672)
DAYS = 1, 12, 24  # A day may have so many members, and stages of whole days are alike.
BATCHES = BATCH, 2 * BATCH  # Parts should fill a batch, and a second one for a second core.
# Each doubling or halving of the best size adds its square times this share to the work.
OFF_SIZE = 0.05
# A length that is not round is harder to read, and must save this factor. It is the smaller one if
# the length leaves no rest.
ODD_LENGTH, EVEN_LENGTH = 1.03, 1.005
# A part's Schur complement costs as much as so many nonzeros for each square and cube of its width.
PER_SQUARE, PER_CUBE = 0.12, 5e-4
THIN = 4  # A member at either end with so many times fewer nonzeros is only a store's extra level.
MOST_CANDIDATES = 40
# Chains, chains with a second lag, rings and trees join at most this many pairs for each part.
PAIRS_PER_STAGE = 2.5


def stage_size(nonzeros: float) -> float:
    return min(STAGE_NONZEROS, nonzeros / MIN_STAGES)


@dataclass(frozen=True, eq=False)
class Profile:
    """The nonzeros of each member, and the ties between members: rows and unplaced columns.

    Ties with the same ends are counted together.
    """

    sizes: Floats
    first: Ints
    last: Ints
    count: Ints
    long: Mask  # Such a tie touches the members between its ends too, which a ring's does not.

    @classmethod
    def of(cls, program: LinearProgram, member: Ints) -> Profile:
        """A column without a member has `SHARED`."""
        members, span = int(member.max()) + 1, row_span(program, member)
        uses = np.bincount(program.matrix.indices, minlength=program.columns)
        sizes = totals(member + 1, uses.astype(float), members + 1)[1:]
        service, linking = Service.of(program, span, member == SHARED), span.linking
        serving = service.earliest < service.latest
        first = np.append(span.first[linking], service.earliest[serving])
        last = np.append(span.last[linking], service.latest[serving])
        entries = np.append(np.diff(program.matrix.indptr)[linking], service.entries[serving])
        long = entries > np.sqrt(last - first)
        keys, count = np.unique((first * members + last) * 2 + long, return_counts=True)
        sizes = sizes * (program.matrix.nnz / max(sizes.sum(), 1))
        first, last = np.divmod(keys // 2, members)
        return cls(sizes, first, last, count, keys % 2 == 1)

    @property
    def least_work(self) -> float:
        return self._best[0]

    @property
    def best_parts(self) -> Ints:
        """Return the part of each member."""
        return self._best[1]

    def kind(self, part_of: Ints) -> Kind:
        """Parts are stages if most take over from an earlier one, and not all from the same."""
        count, first, last = int(part_of[-1]) + 1, part_of[self.first], part_of[self.last]
        first, last = distinct_pairs(first[first < last], last[first < last], count)
        neighbours = int((last == first + 1).sum())
        tree = 2 * len(np.unique(last)) > count and len(first) <= PAIRS_PER_STAGE * count
        chained = len(np.unique(first)) > 1 and (tree or 2 * neighbours > count)
        return "stages" if chained else "divisions"

    def best_length(self) -> int:
        """Return the best of the lengths that a tag could give."""
        members = np.arange(len(self.sizes))
        return min(self._lengths(len(members)), key=lambda n: self._work(members // n, n))

    @cached_property
    def _best(self) -> tuple[float, Ints]:
        sizes, members = self.sizes, np.arange(len(self.sizes))
        lead, tail = (int(THIN * size < np.median(sizes)) for size in sizes[[0, -1]])
        full = max(len(sizes) - lead - tail, 1)
        options = [(np.clip(members - lead, 0, full - 1) // n, n) for n in self._lengths(full)]
        wanted = round(sizes.sum() / stage_size(sizes.sum()))
        if 1 < wanted < len(sizes):
            opened = totals(self.first, self.count.astype(float), len(sizes))
            crossing = np.cumsum(opened - totals(self.last, self.count.astype(float), len(sizes)))
            options.append((np.searchsorted(narrow_places(sizes, crossing, wanted), members), 0))
        return min(((self._work(*option), option[0]) for option in options), key=lambda o: o[0])

    def _lengths(self, members: int) -> list[int]:
        """List round lengths, those that leave no rest, and those that fill the batches."""
        ideal = stage_size(self.sizes.sum()) / max(self.sizes.mean(), 1)
        small = np.arange(1, int(members**0.5) + 1)
        small = small[members % small == 0]
        counts = np.array(
            [MIN_STAGES, *BATCHES, BATCHES[-1] * -(-members // (ideal * BATCHES[-1]))]
        )
        filling = [int(day * -(-members // (count * day))) for count in counts for day in DAYS]
        lengths = np.unique([*ROUND_SIZES, *small, *members // small, *filling])
        lengths = lengths[(lengths == 1) | ((FEWEST_PARTS - 1) * lengths < members)]
        nearest = np.argsort(np.abs(np.log(lengths / ideal)), kind="stable")[:MOST_CANDIDATES]
        return [int(length) for length in lengths[nearest]]

    def _work(self, part_of: Ints, length: int) -> float:
        """Estimate the work, counted in nonzeros. Alike parts cost as much as their union."""
        count, nonzeros = int(part_of[-1]) + 1, self.sizes.sum()
        starts = np.searchsorted(part_of, np.arange(count))
        union = np.zeros(len(part_of))
        np.maximum.at(union, np.arange(len(part_of)) - starts[part_of], self.sizes)
        filled = float(count)
        if nonzeros >= NEWTON_NONZEROS:
            filled = float(np.mean([-(-count // batch) * batch for batch in BATCHES]))
        # Parts that are too unlike to share a batch run one by one, at about a third of the speed.
        blocks = min(filled * union.sum(), 3 * nonzeros)
        off = np.log2(nonzeros / count / stage_size(nonzeros))
        widths = self._widths(part_of, count)
        work = blocks * (1 + OFF_SIZE * off**2) + widths**2 @ (PER_SQUARE + PER_CUBE * widths)
        if nonzeros < NEWTON_NONZEROS:
            work *= 1 + widths.max() / BASE_ROUNDS
        odd = EVEN_LENGTH if 0 <= len(part_of) - count * length <= 1 else ODD_LENGTH
        return float(work) * (1.0 if length in ROUND_SIZES else odd)

    def _widths(self, part_of: Ints, count: int) -> Floats:
        first, last = part_of[self.first], part_of[self.last]
        cut = self.count * (first < last)
        ends = np.bincount(first, cut, count) + np.bincount(last, cut, count)
        through = cut * self.long
        passing = np.bincount(first + 1, through, count + 1)[:-1] - np.bincount(
            last, through, count
        )
        return np.asarray(ends + np.cumsum(passing), np.float64)


def narrow_places(sizes: Floats, widths: Floats, count: int) -> Ints:
    """Choose where to cut a line of items into about equal stages: after narrow items."""
    filled = np.cumsum(sizes) * (count / sizes.sum())
    places = []
    for stage in range(1, count):
        # A stage may end a quarter of its size early or late.
        low, high = np.searchsorted(filled, [stage - 0.25, stage + 0.25])
        near = np.arange(max(low - 1, 0) if low == high else low, min(high + 1, len(sizes)))
        near = near[np.abs(filled[near] - stage) <= max(0.25, np.abs(filled[near] - stage).min())]
        places.append(near[np.lexsort([np.abs(filled[near] - stage), widths[near]])[0]])
    return np.unique(np.array(places, dtype=np.int64))
