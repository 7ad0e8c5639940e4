"""A model with integers as a solver should see it: with tight Ms, and in its natural units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_steep.program.big_m import lowered, needed_bounds, tightened
from pyomo_steep.program.gears import geared
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.near_ties import with_ties_widened
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.units import natural_units

# Times the tolerance of a whole number, such an M lets a typical quantity through a closed gate.
BIG_M = 2.0**20
GEARED_M = 2.0**14  # It leaks too little to matter.
GUESSED_M = 2.0**12  # It is ample for most designs, and harmless to a solver.


@dataclass(frozen=True, eq=False)
class Conditioned:
    program: LinearProgram  # It keeps the model's units and optimum, and adds no design.
    integer: Mask
    units: Scaling

    @classmethod
    def of(cls, program: LinearProgram, integer: Mask, ceiling: float = np.inf) -> Conditioned:
        """The integers' bounds must be whole. Designs that cost over the ceiling may be lost."""
        bounds = needed_bounds(program, integer, ceiling)
        program = with_ties_widened(tightened(program, integer, *bounds), integer)
        return cls(program, integer, natural_units(program, integer, *bounds))

    @cached_property
    def scaled(self) -> LinearProgram:
        return self.units.apply(self.program)

    @cached_property
    def big(self) -> Mask:
        """Mark the entries of integers that dwarf the quantities which they switch."""
        return self._ms > BIG_M

    def geared(self) -> LinearProgram:
        """Return the scaled model with further integers in place of its big Ms."""
        return geared(self.scaled, np.where(self.big, self._ms / GEARED_M, 0.0))

    def restricted(self) -> LinearProgram:
        """Return the scaled model with a guess for each big M."""
        lp = self.scaled
        sizes = np.minimum(np.abs(lp.matrix.data) * GUESSED_M / BIG_M, GUESSED_M)
        return lowered(lp, self.big, sizes)

    @cached_property
    def _ms(self) -> Floats:
        """Return the size of each integer's entry beside the quantities in its row."""
        lp, integer = self.scaled, self.integer
        sizes, row, column = np.abs(lp.matrix.data), lp.entry_rows(), lp.matrix.indices
        counts = (integer & (lp.col_upper - lp.col_lower > 1))[column]
        quantity = np.full(lp.rows, np.inf)
        np.minimum.at(quantity, row[counts], sizes[counts])
        quantity[row[~integer[column]]] = 1.0
        return np.where(integer[column], sizes / quantity[row], 0.0)
