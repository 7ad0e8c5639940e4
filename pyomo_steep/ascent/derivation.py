"""Cuts on pinned blocks from the duals of their rows alone. Any duals give a valid cut, or none."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.layout import Indices
from pyomo_steep.ascent.split import Split
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    ROUNDING,
    backing_bounds,
    dual_infeasibilities,
)
from pyomo_steep.program.linear import Floats, Ints, Matrix, magnitudes


class Derivation:
    """It derives the cuts of all blocks at once, which is far quicker than asking each."""

    def __init__(self, split: Split) -> None:
        self._program, self._count = split.program, len(split.blocks)
        self._rows = np.concatenate(split.rows[:-1])
        self._row_block = _block_of(split.rows, split.program.rows)
        self._col_block = _block_of(split.columns, split.program.columns)
        self._starts = np.cumsum([0, *map(len, split.rows[:-1])])
        self._coupling = split.program.matrix[:, split.quantities][self._rows]

    def cuts(self, duals: Floats, ray: bool = False) -> tuple[Floats, Matrix]:
        """Return each block's constant, which is -inf for no cut, and its gradient."""
        lp, count = self._program, self._count
        unusable = dual_infeasibilities(duals, lp.row_lower, lp.row_upper) > 0
        duals = np.where(unusable | (self._row_block == count), 0.0, duals)
        cost = np.zeros(lp.columns) if ray else lp.cost
        reduced = cost - lp.matrix.T @ duals
        # Most columns rest at a bound of 0, and add nothing.
        moved = (reduced > SOLVER_TOLERANCE) & (lp.col_lower != 0)
        moved |= (reduced < -SOLVER_TOLERANCE) & (lp.col_upper != 0)
        moved = np.flatnonzero(moved & (self._col_block != count))
        if len(moved):
            rounding = ROUNDING * (magnitudes(lp.matrix).T @ np.abs(duals))[moved]
            moved = moved[np.abs(reduced[moved]) > SOLVER_TOLERANCE + rounding]
        reduced, bounds = reduced[moved], (lp.col_lower[moved], lp.col_upper[moved])
        wrong = dual_infeasibilities(reduced, *bounds) > CHECK_TOLERANCE * (1 + np.abs(cost[moved]))
        of_rows = duals * backing_bounds(duals, lp.row_lower, lp.row_upper)
        of_columns, block = reduced * backing_bounds(reduced, *bounds), self._col_block[moved]
        constants = np.zeros(count + 1)
        constants += np.bincount(self._row_block, of_rows, count + 1)
        constants += np.bincount(block, of_columns, count + 1)
        constants[block[wrong]] = -np.inf
        entries = -duals[self._rows], np.arange(len(self._rows)), self._starts
        gradients: Matrix = sparse.csr_array(entries, (count, len(self._rows))) @ self._coupling
        return constants[:count], gradients


def _block_of(members: list[Ints], size: int) -> Indices:
    """Return the block of each row or column. The master counts as one more block, the last."""
    block = np.empty(size, dtype=np.int32)
    for number, own in enumerate(members):
        block[own] = number
    return block
