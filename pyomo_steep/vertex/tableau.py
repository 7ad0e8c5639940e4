"""Ratio tests along many columns of a basis's inverse, block by block.

A column of the inverse is often dense, as one hour's demand moves a capacity and with it every
other hour. But a block acts on the others only through a few equations. So each column is

    u = (a solve within the block) - (the columns of those few equations) @ (what it leaves in them)

and only the few take a solve with the whole basis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.check import PRECISION, ROUNDING
from pyomo_steep.program.linear import CANCELLED, Floats, Ints, Matrix
from pyomo_steep.program.partition import SHARED
from pyomo_steep.program.ranges import Ends
from pyomo_steep.vertex.batches import compact, members
from pyomo_steep.vertex.factors import BasisFactors

# A smaller move for a unit step in the scaled LP is taken for rounding, and limits nothing.
FAINT_PIVOT = 1e-10
# A column is solved whole if its two parts are so many times larger than their difference.
MOST_CANCELLATION = 1e4
LEAST_COLUMNS = 8  # Fewer columns of a block take less time than its factors do.
LARGEST_BLOCK = 50_000  # SuperLU may take minutes on a larger one, whose rows can be dense.
MOST_OUTLETS = 256  # More whole columns than this may not fit into memory.
CHUNK = 2**17  # So many moves are tested at once, which keeps them in cache.
_NO_ROOM = 1e-150  # It stands for a room of 0, and has an inverse.
_DIGITS = 12  # Directions that agree to so many digits are one.


@dataclass(frozen=True, eq=False)
class Tableau:
    """With ``equations @ u = step * e``, each of ``watched @ u`` must stay within its room."""

    equations: Matrix
    solve: Callable[[Floats], Floats]
    batch: Ints  # Each unknown belongs to this batch of blocks, or is `SHARED`.
    watched: Matrix
    down: Floats
    up: Floats

    def steps(self, chosen: Ints) -> Ends:
        """Return the least and the greatest step in each of these equations."""
        rates = np.full((2, len(chosen)), np.nan)
        homes = self._homes(chosen)
        for batch in np.unique(homes[homes != SHARED]).tolist():
            places = np.flatnonzero(homes == batch)
            if len(places) >= LEAST_COLUMNS and (block := self._block(batch, len(places))):
                rates[:, places] = block.rates(chosen[places])
        for place in np.flatnonzero(np.isnan(rates[0])).tolist():
            rows, moves = self.column(chosen[place])
            rates[:, [place]] = self.rates(rows, moves[:, None])
        with np.errstate(divide="ignore"):
            steps = np.where(rates < _NO_ROOM**-0.5, 1 / np.abs(rates), 0.0)
        return -steps[0], steps[1]

    def column(self, equation: int) -> tuple[Ints, Floats]:
        """Return what a unit step in an equation moves, and by how much."""
        unit = np.zeros(len(self.batch))
        unit[equation] = 1.0
        moves = self.watched @ self.solve(unit)
        rows = np.flatnonzero(moves)
        return rows, moves[rows]

    def rates(self, rows: Ints, moves: Floats) -> Floats:
        """Return the largest share of any room that each column uses, backward and forward."""
        sizes = np.abs(moves)
        moves = moves * (sizes > np.maximum(FAINT_PIVOT, ROUNDING * sizes.max(axis=0, initial=0.0)))
        rates = np.zeros((2, moves.shape[1]))
        for inverse in self._inverse_rooms:
            shares = moves * inverse[rows, None]
            np.maximum(rates[0], -shares.min(axis=0, initial=0.0), out=rates[0])
            np.maximum(rates[1], shares.max(axis=0, initial=0.0), out=rates[1])
        return rates

    @cached_property
    def _inverse_rooms(self) -> Ends:
        return 1 / np.minimum(self.down, -_NO_ROOM), 1 / np.maximum(self.up, _NO_ROOM)

    def _homes(self, chosen: Ints) -> Ints:
        """Return the last batch that each equation touches."""
        part = self.equations[chosen]
        homes = np.full(len(chosen), SHARED)
        owners = np.repeat(np.arange(len(chosen)), np.diff(part.indptr))
        np.maximum.at(homes, owners, self.batch[part.indices])
        return homes

    @cached_property
    def _by_unknowns(self) -> tuple[Matrix, Matrix]:
        return self.equations.T.tocsr(), self.watched.T.tocsr()

    def _block(self, batch: int, columns: int) -> _BlockOfTableau | None:
        """Return a batch's own factors, if they save time on so many columns."""
        unknowns, (equations, watched) = np.flatnonzero(self.batch == batch), self._by_unknowns
        touched, own = compact(equations, unknowns)
        outlets = len(touched) - len(unknowns)
        if len(unknowns) > LARGEST_BLOCK or outlets > min(columns, MOST_OUTLETS):
            return None
        near, moves = compact(watched, unknowns)
        try:
            return _BlockOfTableau(self, touched, own.T.tocsr(), near, moves.T.tocsr())
        except (SolverFailure, RuntimeError, ValueError):  # The block alone is all but singular.
            return None


class _BlockOfTableau:
    """As many equations as the block has unknowns settle those. The others are its outlets."""

    def __init__(
        self, tableau: Tableau, touched: Ints, own: Matrix, near: Ints, watched: Matrix
    ) -> None:
        """The matrices are the block's columns in the equations and watched rows that it has."""
        self._tableau, self._touched, self._near, self._watched = tableau, touched, near, watched
        unknowns = own.shape[1]
        self._is_outlet = BasisFactors(own, np.arange(sum(own.shape)) < unknowns).basic[unknowns:]
        self._solve, self._outlets = _factorised(own[~self._is_outlet]), own[self._is_outlet]

    def rates(self, chosen: Ints) -> Floats:
        """Return NaN for a column that this way would lose too many digits of."""
        places, through = np.searchsorted(self._touched, chosen), self._through_the_outlets()
        near, rates = through[self._near], np.empty((2, len(chosen)))
        passed = np.empty((len(chosen), through.shape[1]))
        sizes, terms = np.empty(len(chosen)), np.empty(len(chosen))
        for chunk in _chunks(len(chosen), max(len(self._near), len(self._touched))):
            right = np.zeros((len(self._touched), len(places[chunk])))
            right[places[chunk], np.arange(right.shape[1])] = 1.0
            inner = np.ascontiguousarray(self._solve(right[~self._is_outlet]))
            left, moves = right[self._is_outlet] - self._outlets @ inner, self._watched @ inner
            terms[chunk] = np.abs(inner).max(axis=0)
            left[np.abs(left) <= CANCELLED * terms[chunk]] = 0.0
            if left.any():
                moves += near @ left
            passed[chunk], sizes[chunk] = left.T, np.abs(moves).max(axis=0, initial=0.0)
            rates[:, chunk] = self._tableau.rates(self._near, moves)
        terms += np.abs(passed) @ _largest_entries(near)
        rates = np.maximum(rates, self._far_rates(through, passed))
        return np.where(terms <= MOST_CANCELLATION * np.maximum(sizes, 1.0), rates, np.nan)

    def _through_the_outlets(self) -> Matrix:
        """Return what a unit step in each outlet moves."""
        columns = [self._tableau.column(outlet) for outlet in self._touched[self._is_outlet]]
        shape = len(self._tableau.up), len(columns)
        if not columns:
            return sparse.csr_array(shape)
        rows, moves = (np.concatenate(own) for own in zip(*columns, strict=True))
        starts = np.cumsum([0, *(len(own) for own, _ in columns)])
        return sparse.csc_array((moves, rows, starts), shape).tocsr()

    def _far_rates(self, through: Matrix, passed: Floats) -> Floats:
        """Test what lies outside the block, once for each direction in which the outlets move."""
        is_far = np.diff(through.indptr) > 0
        is_far[self._near] = False
        far, moving = np.flatnonzero(is_far), np.flatnonzero(passed.any(axis=1))
        rates = np.zeros((2, len(passed)))
        if not (len(far) and len(moving)):
            return rates
        lengths = passed[moving, np.abs(passed[moving]).argmax(axis=1)]
        keys = (passed[moving] / lengths[:, None]).round(_DIGITS) + 0.0
        kinds = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        matrix, largest = through[far].tocsc(), _largest_entries(through)
        for alike in members(kinds, len(moving)):
            longest = alike[np.abs(lengths[alike]).argmax()]
            direction = passed[moving[longest]]
            moves = matrix[:, direction != 0] @ direction[direction != 0]
            rows = np.flatnonzero(np.abs(moves) > PRECISION * (np.abs(direction) @ largest))
            shares = lengths[alike] / lengths[longest]
            own = self._tableau.rates(far[rows], moves[rows, None]) * np.abs(shares)
            rates[:, moving[alike]] = np.where(shares > 0, own, own[::-1])
        return rates


def _factorised(matrix: Matrix) -> Callable[[Floats], Floats]:
    """SuperLU puts long columns last, but a long row fills its factors. The transpose has none."""
    transposed = np.diff(matrix.indptr).max() > np.bincount(matrix.indices).max()
    factors: Any = splu(matrix.T if transposed else matrix.tocsc(), relax=1, panel_size=1)
    return lambda right: factors.solve(right, "T" if transposed else "N")


def _largest_entries(matrix: Matrix) -> Floats:
    largest = np.zeros(matrix.shape[1])
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    return largest


def _chunks(count: int, height: int) -> list[slice]:
    width = max(16, CHUNK // max(height, 1))
    return [slice(start, start + width) for start in range(0, count, width)]
