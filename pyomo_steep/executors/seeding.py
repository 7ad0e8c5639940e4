"""A new block starts from the basis of a solved one of its shape, as long as that saves pivots.

Every executor follows this plan, so the course of a solve does not depend on where its blocks run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.tuning import Tuning

SPACING = 6  # neighbouring blocks, such as weeks, tend to have similar bases
TRIALS = 3  # of each kind of start, before seeding is given up
# Of a cold start's pivots. Those from a borrowed basis cost more each, as its factors are denser.
WORTH_SEEDING = 0.75

Shape = tuple[int, ...]


class Seeding:
    def __init__(self, data: Mapping[int, BlockData], tuning: Tuning = Tuning()) -> None:
        self._tuning = tuning
        self._data = data

    def waves(self, asked: Collection[int], built: Collection[int]) -> Iterator[list[int]]:
        """Yield the first block of each new shape, then a few spread out, and then all others.

        Where seeding seems not to pay, a few cold starts before the last wave put that to the test.
        """
        new = self._by_shape(number for number in asked if number not in built)
        known = self._by_shape(built) if new else {}
        groups = [group for shape, group in new.items() if shape not in known]
        first = [group[0] for group in groups]
        spread = [number for group in groups for number in group[SPACING::SPACING]]
        yield from filter(None, (first, spread))
        served = {*first, *spread}
        if rest := [number for number in asked if number not in served]:
            yield rest

    def donors(self, wave: Iterable[int], built: Collection[int]) -> dict[int, int]:
        """Return for each new block that is to borrow the nearest built one of its shape."""
        new = self._by_shape(number for number in wave if number not in built)
        known = self._by_shape(built) if new else {}
        nearest: dict[int, int] = {}
        for shape, group in new.items():
            solved = known.get(shape)
            if solved and self._tuning.basis_seeding:
                distances = np.abs(np.subtract.outer(group, solved))
                nearest |= {n: solved[k] for n, k in zip(group, distances.argmin(1), strict=True)}
        return nearest

    def _by_shape(self, numbers: Iterable[int]) -> dict[Shape, list[int]]:
        groups: dict[Shape, list[int]] = defaultdict(list)
        for number in sorted(numbers):
            data = self._data[number]
            groups[*data.program.matrix.shape, *data.coupling.shape].append(number)
        return groups
