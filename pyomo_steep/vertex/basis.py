"""An optimal basis of an LP, which tells how far each cost and each binding bound may move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.ranges import Ends
from pyomo_steep.vertex.kernel import Kernel
from pyomo_steep.vertex.variables import bounds_of, prices_of, values_of

FAINT_PIVOT = 1e-10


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

    def row_statuses(self, rows: Ints) -> tuple[Mask, Mask]:
        variables = self.program.columns + rows
        return self.basic[variables], self.values[variables] >= self.program.row_upper[rows]

    def cost_moves(self, columns: Ints) -> Ends:
        program, (lower, upper) = self.program, bounds_of(self.program)
        prices = prices_of(program, self.duals)
        down = np.where((self.values < upper) & ~self.basic, np.minimum(-prices, 0.0), -np.inf)
        up = np.where((self.values > lower) & ~self.basic, np.maximum(-prices, 0.0), np.inf)
        least, most = down[columns], up[columns]
        for place in np.flatnonzero(self.basic[columns]):
            unit = np.zeros(program.columns)
            unit[columns[place]] = 1.0
            duals = self._kernel.duals_for(unit)
            least[place], most[place] = _steps(np.append(-duals @ program.matrix, duals), down, up)
        return least * self.cost_units[columns], most * self.cost_units[columns]

    def activity_moves(self, rows: Ints) -> Ends:
        program, (lower, upper) = self.program, bounds_of(self.program)
        down = np.where(self.basic, np.minimum(lower - self.values, 0.0), -np.inf)
        up = np.where(self.basic, np.maximum(upper - self.values, 0.0), np.inf)
        least, most = np.empty(len(rows)), np.empty(len(rows))
        for place, row in enumerate(rows):
            unit = np.zeros(program.rows)
            unit[row] = 1.0
            move = values_of(program, self._kernel.columns_for(unit))
            least[place], most[place] = _steps(move, down, up)
        return least * self.row_units[rows], most * self.row_units[rows]

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self.program.matrix, self.basic)


def _steps(move: Floats, down: Floats, up: Floats) -> tuple[float, float]:
    sizes = np.abs(move)
    moved = np.flatnonzero(sizes > FAINT_PIVOT * sizes.max())
    ends = down[moved] / move[moved], up[moved] / move[moved]
    return np.minimum(*ends).max(initial=-np.inf), np.maximum(*ends).min(initial=np.inf)
