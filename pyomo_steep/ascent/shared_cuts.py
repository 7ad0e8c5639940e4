"""The cut that each shared vector of duals gives each block of a family."""

from __future__ import annotations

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
        self._search, self._family, split = search, family, search.split
        self._bounds = {t: DualBound(split.blocks[t]) for t in family.tolist()}
        self._keys, self._finders = np.empty((2, 0), dtype=np.int64)
        self._constants = {t: np.empty(0) for t in self._bounds}
        self._gradients = {t: np.empty((0, len(split.coordinates[t]))) for t in self._bounds}

    def learn(self, cuts: Cuts) -> None:
        """Share the duals behind the family's cuts among these; each block has at most one."""
        search, cuts = self._search, cuts[np.isin(cuts.block, self._family)]
        keys = search.share(cuts)
        self._keys = np.append(self._keys, keys)
        self._finders = np.append(self._finders, cuts.block)
        for t, bound in self._bounds.items():
            constants, gradients = bound.cuts(search.shared.duals(t, keys))
            # A pin gives way where a cut is steeper than the penalty, so that cut does not hold.
            steepness = np.abs(gradients).max(axis=1, initial=0.0)
            constants[steepness > (1 + ROUNDING) * search.penalties[t]] = -np.inf
            self._constants[t] = np.concatenate([self._constants[t], constants])
            self._gradients[t] = np.concatenate([self._gradients[t], gradients])
        search.effort.count_sharing(self._family, len(keys))

    def highest(self, point: Floats) -> Cuts:
        """Return each block's highest cut at a point, if it has any."""
        found, split = [], self._search.split
        for t in self._bounds:
            k = self._heights(t, point).argmax()
            if np.isfinite(constant := self._constants[t][k]):
                found.append((t, Cut(self._keys[k], constant, self._gradients[t][k])))
        return Cuts.of(found, split.coordinates, len(split.quantities))

    def foretold(self, block: int, point: Floats) -> float:
        """Return the value that the duals of the other blocks alone give this one."""
        return float(self._heights(block, point)[self._finders != block].max(initial=-np.inf))

    def _heights(self, block: int, point: Floats) -> Floats:
        own = point[self._search.split.coordinates[block]]
        return self._constants[block] + self._gradients[block] @ own
