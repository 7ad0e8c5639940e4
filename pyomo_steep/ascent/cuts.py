"""The cuts that the restricted problem holds, as arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from pyomo_steep.blocks.block import Cut
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints, Mask, Matrix, magnitudes

CUT_NOISE = 1e-14  # A violation under this share of a cut's terms is rounding.


@dataclass(frozen=True, eq=False)
class Cuts:
    """Row k says ``constant[k] + gradients[k] @ z <= value of block[k]``, or ``<= 0`` for a ray."""

    block: Ints
    key: Ints
    ray: Mask
    constant: Floats
    gradients: Matrix

    @classmethod
    def of(cls, found: Iterable[tuple[int, Cut]], coordinates: list[Ints], width: int) -> Cuts:
        found = list(found)
        cuts = [cut for _, cut in found]
        entries = (
            np.concatenate([np.empty(0), *(cut.gradient for cut in cuts)]),
            np.concatenate([np.empty(0, np.int64), *(coordinates[block] for block, _ in found)]),
            np.cumsum([0, *(len(cut.gradient) for cut in cuts)]),
        )
        gradients = sparse.csr_array(entries, shape=(len(cuts), width))
        gradients.eliminate_zeros()
        return cls(
            np.array([block for block, _ in found], dtype=np.int64),
            np.array([cut.key for cut in cuts], dtype=np.int64),
            np.array([cut.ray for cut in cuts], dtype=bool),
            np.array([cut.constant for cut in cuts], dtype=np.float64),
            gradients,
        )

    def __len__(self) -> int:
        return len(self.block)

    def __getitem__(self, chosen: Mask) -> Cuts:
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        vectors = self.block[rows], self.key[rows], self.ray[rows], self.constant[rows]
        return Cuts(*vectors, self.gradients[rows])

    def __add__(self, other: Cuts) -> Cuts:
        return Cuts(
            np.concatenate([self.block, other.block]),
            np.concatenate([self.key, other.key]),
            np.concatenate([self.ray, other.ray]),
            np.concatenate([self.constant, other.constant]),
            sparse.vstack([self.gradients, other.gradients], format="csr"),
        )

    def slopes(self, direction: Floats) -> Floats:
        return self.gradients @ direction[: self.gradients.shape[1]]

    def predicted(self, point: Floats, blocks: int) -> Floats:
        """Return each block's value by its highest cut, or -inf if it has none."""
        values, points = np.full(blocks, -np.inf), ~self.ray
        np.maximum.at(values, self.block[points], (self.constant + self.slopes(point))[points])
        return values

    def ceilings(self, values: Floats) -> Floats:
        """Return what each cut must stay under, given the blocks' values."""
        return np.where(self.ray, 0.0, values[self.block])

    def excess(self, point: Floats, values: Floats) -> Floats:
        """Return by how much each cut is violated at a point where the blocks have these values."""
        return self.constant + self.slopes(point) - self.ceilings(values)

    def violated(self, point: Floats, values: Floats) -> Cuts:
        """Return the cuts that these values of the blocks violate at a point, beyond rounding."""
        return self[self.excess(point, values) > SOLVER_TOLERANCE + self.noise(point, CUT_NOISE)]

    def noise(self, point: Floats, share: float) -> Floats:
        """Return this share of the size of each cut's terms at a point."""
        terms: Floats = magnitudes(self.gradients) @ np.abs(point[: self.gradients.shape[1]])
        return share * (np.abs(self.constant) + terms)


def by_block(block: Ints, count: int) -> list[Ints]:
    """Return the positions that each block's number has in an array."""
    order = np.argsort(block, kind="stable")
    starts = np.searchsorted(block[order], np.arange(count + 1)).tolist()
    return [order[start:end] for start, end in pairwise(starts)]
