"""The linear system of a Newton step towards an analytic centre.

Each inequality resists a move like a spring. With every block's rho eliminated, the cuts leave a
small dense square for each block. The master's rows and the level stay apart, as a border: folded
in, a long row would fill the matrix, and an equality could not be stiff enough.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Matrix

# This is added to the unit diagonal of the columns, to damp moves that only rounding would decide.
COLUMN_DAMPING = 1e-13
# This regularises the rows, so that repeated equalities do not make the matrix singular.
ROW_REGULARISATION = 1e-24
# SuperLU keeps a diagonal pivot that is at least this share of its column's largest entry.
PIVOT_THRESHOLD = 0.01


class NewtonMatrix:
    """The pattern: a diagonal, a square over each block's coordinates, and the border."""

    def __init__(self, master: Matrix, coordinates: list[Ints]) -> None:
        height, width = master.shape
        size = width + height + 1
        # Blocks of about one width are stacked, so that one product serves them all.
        octave = np.ceil(np.log2([max(1, len(of_block)) for of_block in coordinates]))
        self.stacks = [
            Stack(np.flatnonzero(octave == value), coordinates, width)
            for value in np.unique(octave)
        ]
        entries, diagonal = master.tocoo(), np.arange(size)
        row = np.append(width + entries.row, np.full(width, size - 1))
        column = np.append(entries.col, np.arange(width))
        self.border = row.astype(np.int64), column.astype(np.int64)
        rows = np.concatenate([diagonal, row, column, *(stack.rows for stack in self.stacks)])
        columns = np.concatenate([diagonal, column, row, *(stack.columns for stack in self.stacks)])
        self._rank = rank = _elimination_order(rows, columns, size)
        keys, self._places = np.unique(rank[columns] * size + rank[rows], return_inverse=True)
        self._columns, self._rows = np.divmod(keys, size)
        pointers = np.searchsorted(self._columns, np.arange(size + 1))
        pattern = np.zeros(len(keys)), self._rows.astype(np.int32), pointers.astype(np.int32)
        self._matrix = sparse.csc_array(pattern, (size, size))

    def solve(
        self, diagonal: Floats, border: Floats, squares: list[Floats], right: Floats
    ) -> Floats:
        """Solve with these entries. An infinite diagonal keeps its unknown at 0."""
        kept = np.isfinite(diagonal)
        diagonal = np.where(kept, diagonal, 1.0)
        entries = np.concatenate([diagonal, border, border, *squares])
        values = np.asarray(np.bincount(self._places, entries), dtype=np.float64)
        on_diagonal, (row, column) = self._places[: len(diagonal)], self.border
        norms = np.abs(values[on_diagonal])
        norms += np.bincount(row, kept[column] * border**2 / norms[column], len(norms))
        scale = np.empty(len(norms))
        scale[self._rank] = of_unknowns = kept * np.where(norms > 0, norms, 1.0) ** -0.5
        values *= scale[self._rows] * scale[self._columns]
        values[on_diagonal] += np.where(
            kept, np.where(diagonal > 0, COLUMN_DAMPING, -ROW_REGULARISATION), 1
        )
        self._matrix.data = values
        factors = splu(self._matrix, "NATURAL", PIVOT_THRESHOLD, options={"SymmetricMode": True})
        ordered = np.empty(len(right))
        ordered[self._rank] = of_unknowns * right
        solution: Floats = of_unknowns * factors.solve(ordered)[self._rank]
        return solution


class NewtonSystem:
    """The matrix with one set of cuts."""

    def __init__(
        self, matrix: NewtonMatrix, master: LinearProgram, cuts: Cuts, weights: Floats
    ) -> None:
        self._matrix, self._master, self._cuts, self._weights = matrix, master, cuts, weights
        self._padded = [stack.padded_gradients(cuts) for stack in matrix.stacks]
        self._has_rho, self._transposed = np.append(~cuts.ray, False), cuts.gradients.T

    def solve(
        self,
        of_columns: Floats,
        of_rows: Floats,
        of_cuts: Floats,
        of_level: float,
        force: Floats,
        missed: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the step in v and rho at these stiffnesses, and the force in each master row."""
        master, cuts, weights = self._master, self._cuts, self._weights
        width, leading = master.columns, cuts.gradients.shape[1]
        on_v, on_rho = force[:width].copy(), force[width:]
        held = of_cuts * self._has_rho[:-1]
        inverse_diagonal = _inverse(
            np.bincount(cuts.block, held, len(weights)).astype(np.float64), 0.0
        )
        # This is each cut's weight in its block's mean gradient.
        part = held * inverse_diagonal[cuts.block]
        on_v[:leading] += self._transposed @ (part * on_rho[cuts.block])
        level = master.cost.copy()
        level[:leading] += self._transposed @ (part * weights[cuts.block])
        regularisation = np.append(
            _inverse(of_rows, np.inf), 1 / of_level + weights**2 @ inverse_diagonal
        )
        solution = self._matrix.solve(
            np.concatenate([of_columns, -regularisation]),
            np.concatenate([master.matrix.data, level]),
            self._squares(part, of_cuts),
            np.concatenate([on_v, missed, [-weights @ (on_rho * inverse_diagonal)]]),
        )
        v = solution[:width]
        rho = np.bincount(cuts.block, part * cuts.slopes(v), len(weights))
        rho = rho + (on_rho - weights * solution[-1]) * inverse_diagonal
        return np.concatenate([v, rho]), solution[width:-1]

    def _squares(self, part: Floats, of_cuts: Floats) -> list[Floats]:
        """Eliminating a block's rho takes the mean from each of its gradients."""
        part, root, squares = np.append(part, 0.0), np.sqrt(np.append(of_cuts, 0.0)), []
        for stack, (padded, which) in zip(self._matrix.stacks, self._padded, strict=True):
            spread = padded - part[which][:, None, :] @ padded
            if self._cuts.ray.any():
                spread = np.where(self._has_rho[which][:, :, None], spread, padded)
            spread *= root[which][:, :, None]
            squares.append((spread.transpose(0, 2, 1) @ spread).ravel()[stack.real])
        return squares


class Stack:
    """Blocks whose cuts are padded with zeros to one array: by block, cut and coordinate."""

    def __init__(self, blocks: Ints, coordinates: list[Ints], width: int) -> None:
        self._blocks, self._width = blocks, width
        lists = [coordinates[block] for block in blocks]
        lengths = np.array([len(of_block) for of_block in lists])
        real = np.arange(lengths.max()) < lengths[:, None]
        padded = np.zeros(real.shape, dtype=np.int64)
        padded[real] = np.concatenate(lists)
        self._widest = real.shape[1]
        self._keys = (np.arange(len(blocks))[:, None] * width + padded)[real]
        self._slots = np.nonzero(real)[1]
        # These entries of the squares are not padding.
        self.real = np.flatnonzero(real[:, :, None] & real[:, None, :])
        block, row, column = np.unravel_index(self.real, (*real.shape, self._widest))
        self.rows, self.columns = padded[block, row], padded[block, column]

    def padded_gradients(self, cuts: Cuts) -> tuple[Floats, Ints]:
        """Return the padded gradients, and each one's cut; -1 stands for padding."""
        own = np.flatnonzero(np.isin(cuts.block, self._blocks))
        own = own[np.argsort(cuts.block[own], kind="stable")]
        layer = np.searchsorted(self._blocks, cuts.block[own])
        rank = np.arange(len(own)) - np.searchsorted(layer, layer)
        which = np.full((len(self._blocks), rank.max(initial=0) + 1), -1)
        which[layer, rank] = own
        entries = cuts.gradients[own].tocoo()
        slots = self._slots[
            np.searchsorted(self._keys, layer[entries.row] * self._width + entries.col)
        ]
        padded = np.zeros((*which.shape, self._widest))
        padded[layer[entries.row], rank[entries.row], slots] = entries.data
        return padded, which


def _elimination_order(rows: Ints, columns: Ints, size: int) -> Ints:
    """Return each unknown's place in an order of little fill, found once for all steps."""
    # A matrix with a dominant diagonal is never singular.
    values = np.where(rows == columns, float(len(rows)), 1.0)
    places = rows.astype(np.int32), columns.astype(np.int32)
    pattern = sparse.csc_array((values, places), (size, size))
    order: Ints = splu(pattern, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
    return order.astype(np.int64)


def _inverse(values: Floats, of_zero: float) -> Floats:
    inverse = np.full(len(values), of_zero)
    np.divide(1.0, values, out=inverse, where=values > 0)
    return inverse
