"""Cuts on pinned blocks from the duals of their rows alone. Any duals give a valid cut, or none."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.split import Split
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    ROUNDING,
    backing_bounds,
    dual_infeasibilities,
)
from pyomo_steep.program.linear import Floats, Matrix, magnitudes


class Derivation:
    """Works on all blocks at once, which is far quicker than asking each."""

    def __init__(self, split: Split) -> None:
        self._count = len(split.blocks)
        self._rows, columns = np.concatenate(split.rows[:-1]), np.concatenate(split.columns[:-1])
        heights, widths = (
            [len(own) for own in lines[:-1]] for lines in (split.rows, split.columns)
        )
        self._row_block = np.repeat(np.arange(self._count), heights)
        self._col_block = np.repeat(np.arange(self._count), widths)
        self._starts = np.cumsum([0, *heights])
        self._own = split.program.select(self._rows, columns)
        self._charges = self._own.matrix.T.tocsr()
        self._sizes = magnitudes(self._charges)
        self._coupling = split.program.matrix[self._rows][:, split.quantities]

    def cuts(self, duals: Floats, ray: bool = False) -> tuple[Floats, Matrix]:
        """Return each block's constant, which is -inf for no cut, and its gradient."""
        own, duals = self._own, duals[self._rows]
        duals[dual_infeasibilities(duals, own.row_lower, own.row_upper) > 0] = 0.0
        cost = np.zeros(own.columns) if ray else own.cost
        reduced = cost - self._charges @ duals
        rounding = ROUNDING * (self._sizes @ np.abs(duals))
        reduced[np.abs(reduced) <= SOLVER_TOLERANCE + rounding] = 0.0
        wrong = dual_infeasibilities(reduced, own.col_lower, own.col_upper)
        of_rows = duals * backing_bounds(duals, own.row_lower, own.row_upper)
        of_columns = reduced * backing_bounds(reduced, own.col_lower, own.col_upper)
        constants = np.zeros(self._count)
        constants += np.bincount(self._row_block, of_rows, self._count)
        constants += np.bincount(self._col_block, of_columns, self._count)
        constants[self._col_block[wrong > CHECK_TOLERANCE * (1 + np.abs(cost))]] = -np.inf
        entries = -duals, np.arange(own.rows), self._starts
        gradients: Matrix = sparse.csr_array(entries, (self._count, own.rows)) @ self._coupling
        return constants, gradients
