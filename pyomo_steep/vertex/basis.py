"""An optimal basis of an LP, which tells how far each cost and each binding bound may move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Matrix
from pyomo_steep.program.partition import SHARED, row_span
from pyomo_steep.program.ranges import Ends
from pyomo_steep.vertex.batches import batches
from pyomo_steep.vertex.factors import BasisFactors
from pyomo_steep.vertex.tableau import Tableau
from pyomo_steep.vertex.variables import VariableStatuses, bounds_of, prices_of


@stored("basis")
@dataclass(frozen=True, eq=False)
class Basis:
    """It is held in scaled units, and answers in those of the model."""

    program: LinearProgram
    col_part: Ints
    basic: Mask
    values: Floats
    duals: Floats
    cost_units: Floats  # A scaled cost of 1 is this cost of each column in the model.
    row_units: Floats  # A scaled activity of 1 is this activity of each row in the model.

    def in_units(self, cost_units: Floats, row_units: Floats) -> Basis:
        """Return the basis of a model in which each cost and activity is so many times larger."""
        return replace(
            self, cost_units=self.cost_units * cost_units, row_units=self.row_units * row_units
        )

    @property
    def lines(self) -> int:
        """Count the nonbasic columns that are on no bound, as nothing stops them either way."""
        count, program = self.program.columns, self.program
        values = self.values[:count]
        inside = (program.col_lower < values) & (values < program.col_upper)
        return int(np.count_nonzero(inside & ~self.basic[:count]))

    @property
    def statuses(self) -> VariableStatuses:
        return VariableStatuses(self.basic, self.values >= bounds_of(self.program)[1])

    def row_statuses(self, rows: Ints) -> tuple[Mask, Mask]:
        variables = self.program.columns + rows
        return self.basic[variables], self.values[variables] >= self.program.row_upper[rows]

    def cost_moves(self, columns: Ints) -> Ends:
        down, up = (room[columns] for room in self._rooms_of_prices)
        if (basic := self.basic[columns]).any():
            down[basic], up[basic] = self._dual.steps(
                np.searchsorted(self._columns, columns[basic])
            )
        return down * self.cost_units[columns], up * self.cost_units[columns]

    def activity_moves(self, rows: Ints) -> Ends:
        if not len(rows):
            return np.empty(0), np.empty(0)
        down, up = self._primal.steps(np.searchsorted(self._rows, rows))
        return down * self.row_units[rows], up * self.row_units[rows]

    @cached_property
    def _columns(self) -> Ints:
        return np.flatnonzero(self.basic[: self.program.columns])

    @cached_property
    def _rows(self) -> Ints:
        return np.flatnonzero(~self.basic[self.program.columns :])

    @cached_property
    def _square(self) -> LinearProgram:
        """Return the binding rows in the basic columns."""
        return self.program.select(self._rows, self._columns)

    @cached_property
    def _factors(self) -> BasisFactors:
        return BasisFactors(self._square.matrix, np.arange(2 * len(self._rows)) < len(self._rows))

    @cached_property
    def _batch(self) -> Ints:
        """Return the batch of blocks that each basic column is in."""
        parts = self.col_part[self._columns]
        return batches(parts)[0][parts]

    @cached_property
    def _rooms_of_prices(self) -> Ends:
        """Return how far each reduced cost may move before its variable gains by moving."""
        (lower, upper), prices = bounds_of(self.program), prices_of(self.program, self.duals)
        down = np.where((self.values < upper) & ~self.basic, np.minimum(-prices, 0.0), -np.inf)
        return down, np.where((self.values > lower) & ~self.basic, np.maximum(-prices, 0.0), np.inf)

    @cached_property
    def _primal(self) -> Tableau:
        """A binding row's bound moves the basic columns, and with them the other rows."""
        program, (lower, upper) = self.program, bounds_of(self.program)
        own = sparse.eye_array(program.columns, format="csr")
        moves = sparse.vstack([own, program.matrix], format="csr")[:, self._columns]
        down = np.where(self.basic, np.minimum(lower - self.values, 0.0), -np.inf)
        up = np.where(self.basic, np.maximum(upper - self.values, 0.0), np.inf)
        watched = _limited(moves, down, up)
        return Tableau(self._square.matrix, self._factors.columns_for, self._batch, *watched)

    @cached_property
    def _dual(self) -> Tableau:
        """A basic column's cost moves the binding rows' duals, and with them the reduced costs."""
        program, span = self.program, row_span(self._square, self._batch)
        own = sparse.eye_array(program.rows, format="csr")
        moves = sparse.vstack([-program.matrix.T.tocsr(), own], format="csr")[:, self._rows]
        batch = np.where(span.linking, SHARED, span.last)
        watched = _limited(moves, *self._rooms_of_prices)
        return Tableau(self._square.matrix.T.tocsr(), self._factors.duals_for, batch, *watched)


def _limited(moves: Matrix, down: Floats, up: Floats) -> tuple[Matrix, Floats, Floats]:
    limited = np.flatnonzero(np.isfinite(down) | np.isfinite(up))
    return moves[limited], down[limited], up[limited]
