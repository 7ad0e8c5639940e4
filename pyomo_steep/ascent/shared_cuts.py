"""The cut that each shared vector of duals gives each block of a family."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.search import Search
from pyomo_steep.ascent.shared_duals import DualBound
from pyomo_steep.blocks.block import Cut
from pyomo_steep.program.check import ROUNDING
from pyomo_steep.program.linear import Floats, Ints


class SharedCuts:
    """Most of these cuts never matter, so the restricted problem gets only those it asks for."""

    def __init__(self, search: Search, family: Ints) -> None:
        self._search, self._family = search, family
        groups: dict[tuple[bytes, ...], list[int]] = defaultdict(list)
        for t in family.tolist():
            groups[search.shared.likeness(t, search.split.blocks[t])].append(t)
        self._twins = [_Twins(search, blocks) for blocks in groups.values()]
        self._keys, self._finders = np.empty((2, 0), dtype=np.int64)

    def learn(self, cuts: Cuts) -> None:
        """Share the duals behind the family's cuts among these; each block has at most one."""
        search, cuts = self._search, cuts[np.isin(cuts.block, self._family)]
        keys = search.share(cuts)
        self._keys = np.append(self._keys, keys)
        self._finders = np.append(self._finders, cuts.block)
        for twins in self._twins:
            twins.learn(keys)
            search.effort.count_sharing(twins.blocks, len(keys))

    def highest(self, point: Floats) -> Cuts:
        """Return each block's highest cut at a point, if it has any."""
        found, split = [], self._search.split
        for twins in self._twins:
            best = twins.heights(point).argmax(axis=1)
            for t, constants, k in zip(twins.blocks, twins.constants, best.tolist(), strict=True):
                if constants[k] > -np.inf:
                    found.append((t, Cut(self._keys[k], constants[k], twins.gradients[k])))
        return Cuts.of(found, split.coordinates, len(split.quantities))

    def foretold(self, point: Floats) -> Floats:
        """Return the value that the duals of the other blocks alone give each block."""
        values = np.full(len(self._search.shares), -np.inf)
        for twins in self._twins:
            others = np.not_equal.outer(twins.blocks, self._finders)
            values[twins.blocks] = twins.heights(point).max(axis=1, where=others, initial=-np.inf)
        return values


class _Twins:
    """Blocks to which any duals give cuts of the same gradient."""

    def __init__(self, search: Search, blocks: list[int]) -> None:
        self._search, self.blocks = search, blocks
        self._bound = DualBound([search.split.blocks[t] for t in blocks])
        self._coordinates = np.array([search.split.coordinates[t] for t in blocks])
        self.constants = np.empty((len(blocks), 0))  # by block and key
        self.gradients = np.empty((0, self._coordinates.shape[1]))  # by key

    def learn(self, keys: Ints) -> None:
        search = self._search
        constants, gradients = self._bound.cuts(search.shared.duals(self.blocks[0], keys))
        # A pin gives way where a cut is steeper than the penalty, so that cut does not hold.
        steepness = np.abs(gradients).max(axis=1, initial=0.0)
        limits = (1 + ROUNDING) * search.penalties[self.blocks]
        constants[np.less.outer(limits, steepness)] = -np.inf
        self.constants = np.hstack([self.constants, constants])
        self.gradients = np.vstack([self.gradients, gradients])

    def heights(self, point: Floats) -> Floats:
        heights: Floats = self.constants + point[self._coordinates] @ self.gradients.T
        return heights
