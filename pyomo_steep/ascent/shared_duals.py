"""Duals that one pinned block has found, as cuts for the other blocks of its pattern.

Any duals bound a block's cost from below, once its own bounds are charged with the reduced costs.
That takes a product with its matrix in place of a solve, and is tight where the blocks are alike.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, same_matrix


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

    def likeness(self, block: int, data: BlockData) -> tuple[bytes, ...]:
        """Return what two blocks of one pattern must have in common to be twins."""
        entries = data.coupling.data, data.coupling.indices, data.coupling.indptr
        units = self._row_units[self._rows[block]]
        return tuple(array.tobytes() for array in (units, data.program.matrix.data, *entries))

    def duals(self, block: int, keys: Ints) -> Floats:
        """Return a row of duals for each key, in this block's units."""
        vectors = [self._vectors[-1 - key] for key in keys.tolist()]
        scaled: Floats = np.array(vectors) / self._row_units[self._rows[block]]
        return scaled

    def constants(self, block: int, keys: Ints, old: BlockData, new: BlockData) -> Floats:
        """Return these cuts' constants for a block's new numbers, or NaN where one is not valid."""
        if not same_matrix(old.coupling, new.coupling):
            return np.full(len(keys), np.nan)  # the gradients have changed too
        (constants,), _ = DualBound([new]).cuts(self.duals(block, keys))
        return np.where(np.isfinite(constants), constants, np.nan)


class DualBound:
    """The dual objectives of pinned twins, as functions of their rows' duals and their pins.

    Twins have the same matrices, so one product serves them all, as does the share of every row
    and column whose cost and bounds they have in common.
    """

    def __init__(self, twins: list[BlockData]) -> None:
        self._matrix, self._coupling = twins[0].program.matrix.T, twins[0].coupling.T
        first = _numbers(twins[0].program)
        self._differs = np.zeros(first.shape[1], dtype=bool)
        for twin in twins[1:]:
            self._differs |= (_numbers(twin.program) != first).any(axis=0)
        self._common = _Share(first.compress(~self._differs, 1))
        self._own = [_Share(_numbers(twin.program).compress(self._differs, 1)) for twin in twins]

    def cuts(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return each twin's constant for each row of duals, and the gradients that all share.

        A constant of -inf marks a cut that is not valid.
        """
        charges = np.hstack([-duals, (self._matrix @ duals.T).T])
        common, own = charges.compress(~self._differs, 1), charges.compress(self._differs, 1)
        constants = self._common.at(common) + np.array([share.at(own) for share in self._own])
        return constants, -(self._coupling @ duals.T).T


def _numbers(program: LinearProgram) -> Floats:
    """Return the costs, lower bounds and upper bounds of the rows and then of the columns."""
    rows = np.zeros(program.rows), program.row_lower, program.row_upper
    return np.hstack([rows, (program.cost, program.col_lower, program.col_upper)])


class _Share:
    """What some rows and columns add to the dual objective."""

    def __init__(self, numbers: Floats) -> None:
        self._cost, bounds = numbers[0].copy(), numbers[1:]
        self._no_lower, self._no_upper = map(np.flatnonzero, np.isinf(bounds))
        self._lower, self._upper = np.where(np.isinf(bounds), 0.0, bounds)

    def at(self, charges: Floats) -> Floats:
        """Return it for each row of charges, or -inf where a reduced cost points at no bound."""
        reduced = self._cost - charges
        up, down = np.maximum(reduced, 0.0), np.minimum(reduced, 0.0)
        unbacked = up.take(self._no_lower, 1).sum(1) - down.take(self._no_upper, 1).sum(1)
        return np.where(unbacked > SOLVER_TOLERANCE, -np.inf, up @ self._lower + down @ self._upper)
