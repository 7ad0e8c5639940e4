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

# A larger M is big: times the integrality tolerance, it lets a typical quantity through while its
# binary counts as 0.
BIG_M = 2.0**20
# Gearing reduces a big M to at most this, which lets too little through to matter.
GEARED_M = 2.0**14
# A search for a first point lowers big Ms to at most this, which suits most assignments and harms
# no solver.
GUESSED_M = 2.0**12


@dataclass(frozen=True, eq=False)
class Conditioned:
    # This keeps the model's units and optimum, and allows no new integer assignment.
    program: LinearProgram
    integer: Mask
    units: Scaling

    @classmethod
    def of(cls, program: LinearProgram, integer: Mask, ceiling: float = np.inf) -> Conditioned:
        """Condition a model with whole bounds. Points that cost over the ceiling may be lost."""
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

    def with_guessed_ms(self) -> LinearProgram:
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
