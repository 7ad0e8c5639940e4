"""Duals that one pinned block has found, as cuts for the other blocks of its pattern.

Any duals bound a block's cost from below, once its own bounds are charged with the reduced costs.
That takes a product with its matrix in place of a solve, and is tight where the blocks are alike.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints, Mask, same_matrix


def is_shared(keys: Ints) -> Mask:
    """Mark the keys of shared cuts. Those that blocks give are never negative."""
    return keys < 0


class SharedDuals:
    """The vectors behind shared cuts, kept without the scaling of the rows where they arose."""

    def __init__(self, row_units: Floats, rows: list[Ints]) -> None:
        self._row_units, self._rows = row_units, rows
        self._vectors: list[Floats] = []

    def add(self, block: int, duals: Floats) -> int:
        """Keep the duals of a block's rows, and return their key."""
        self._vectors.append(duals * self._row_units[self._rows[block]])
        return -len(self._vectors)

    def duals(self, block: int, keys: Ints) -> Floats:
        """Return a row of duals for each key, in this block's units."""
        vectors = [self._vectors[-1 - key] for key in keys.tolist()]
        scaled: Floats = np.array(vectors) / self._row_units[self._rows[block]]
        return scaled

    def constants(self, block: int, keys: Ints, old: BlockData, new: BlockData) -> Floats:
        """Return these cuts' constants for a block's new numbers, or NaN where one is not valid."""
        if not same_matrix(old.coupling, new.coupling):
            return np.full(len(keys), np.nan)  # the gradients have changed too
        constants, _ = DualBound(new).cuts(self.duals(block, keys))
        return np.where(np.isfinite(constants), constants, np.nan)


class DualBound:
    """A pinned block's dual objective, as a function of its rows' duals and its pins."""

    def __init__(self, block: BlockData) -> None:
        program = block.program
        self._cost, self._matrix, self._coupling = program.cost, program.matrix.T, block.coupling.T
        self._lower = _finite_and_missing(np.concatenate([program.row_lower, program.col_lower]))
        self._upper = _finite_and_missing(np.concatenate([program.row_upper, program.col_upper]))

    def cuts(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return a constant and a gradient for each row of duals. -inf marks an invalid cut."""
        by_row = np.ascontiguousarray(duals.T)
        multipliers = np.hstack([duals, self._cost - (self._matrix @ by_row).T])
        of_lower, below = self._lower @ np.maximum(multipliers, 0.0).T
        of_upper, above = self._upper @ np.minimum(multipliers, 0.0).T
        backed = below - above <= SOLVER_TOLERANCE
        return np.where(backed, of_lower + of_upper, -np.inf), -(self._coupling @ by_row).T


def _finite_and_missing(bounds: Floats) -> Floats:
    """Return two rows: the bounds that are finite, and a 1 for each that is not."""
    missing = np.isinf(bounds)
    return np.array([np.where(missing, 0.0, bounds), missing])
