"""Every block's cuts, from which sums over groups of blocks are made where they are needed.

A cut for each block makes the tree's LP slow, and one fixed sum needs many more passes over the
blocks. So the LP gets, for each group, the sum of its blocks' highest cuts at a point.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.derivation import Derivation
from pyomo_steep.ascent.split import Split
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.integer.memory import Layers
from pyomo_steep.program.linear import Floats, Ints, Matrix
from pyomo_steep.runtime.tuning import Tuning

NO_GROUP = -1


@dataclass(frozen=True, eq=False)
class Sums:
    """Row k says ``constant[k] + gradients[k] @ z <= value of group[k]``, or ``<= 0`` for none."""

    group: Ints
    constant: Floats
    gradients: Matrix


class Pool:
    def __init__(self, split: Split, tuning: Tuning) -> None:
        self._derivation, self._blocks = Derivation(split), len(split.blocks)
        width = len(split.quantities)
        # A vertex rests on a cut for each coordinate, so more groups than that add little.
        self.groups = min(self._blocks, max(tuning.fewest_groups, width))
        self.group_of = np.arange(self._blocks) * self.groups // self._blocks
        entries = np.ones(self._blocks), (self.group_of, np.arange(self._blocks))
        self._summing: Matrix = sparse.csr_array(entries)
        # Both lists hold the optimality cuts at index 0 and the feasibility cuts at index 1. A
        # layer is one cut for every block.
        self._constants = [np.empty(0), np.empty(0)]
        self._gradients: list[Matrix] = [sparse.csr_array((0, width))] * 2
        self.duals = Layers(tuning.pooled_layers)

    def add(self, duals: Floats, ray: bool = False) -> None:
        """Add a layer: the cuts that these duals of the form's rows give."""
        constants, gradients = self._derivation.cuts(duals, ray)
        self._constants[ray] = np.append(self._constants[ray], constants)
        self._gradients[ray] = sparse.vstack([self._gradients[ray], gradients], format="csr")
        self.duals.add(duals, ray)

    def latest(self) -> Sums:
        """Return the sums of the last layer."""
        count = len(self._constants[False])
        return self._summed(np.arange(count - self._blocks, count), np.arange(self.groups))

    def above(self, point: Floats, values: Floats) -> Sums | None:
        """Return the highest sums at a point, for the groups where they exceed these values."""
        heights = self._heights(point, ray=False)
        layer = heights.argmax(axis=0)
        totals = np.bincount(self.group_of, heights.max(axis=0))
        groups = np.flatnonzero(totals > values)
        rows = layer * self._blocks + np.arange(self._blocks)
        return self._summed(rows, groups) if len(groups) else None

    def feasibility_cuts(self, point: Floats, tolerance: float) -> Sums | None:
        """Return the feasibility cuts that a point violates most, at most as many as groups."""
        if not len(self._constants[True]):
            return None
        heights = self._heights(point, ray=True).ravel()
        rows = np.flatnonzero(heights > tolerance)
        rows = rows[np.argsort(-heights[rows], kind="stable")[: self.groups]]
        if not len(rows):
            return None
        groups = np.full(len(rows), NO_GROUP)
        return Sums(groups, self._constants[True][rows], self._gradients[True][rows])

    def _heights(self, point: Floats, ray: bool) -> Floats:
        heights: Floats = self._constants[ray] + self._gradients[ray] @ point
        return heights.reshape(-1, self._blocks)

    def _summed(self, rows: Ints, groups: Ints) -> Sums:
        constants = np.bincount(self.group_of, self._constants[False][rows])[groups]
        if np.isinf(constants).any():
            raise SolverFailure("a block's duals fail their check")
        gradients = (self._summing @ self._gradients[False][rows])[groups]
        return Sums(groups, np.asarray(constants, dtype=np.float64), gradients)
