"""The dual push: from optimal prices to those of a basis.

Only the bounds that an optimum touches limit the prices. So the LP shrinks to the cone of the
directions that leave that point, whose optimum is 0, and any optimal basis of the cone that holds
the variables between their bounds is one of the LP. Each block first finds a basis of its own, with
the linking rows and its shares of the shared columns priced. That leaves at most one direction for
each such price, and one program over the rows whose duals still move ends them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, row_span
from pyomo_steep.vertex.batches import batches, compact, members
from pyomo_steep.vertex.factors import BasisFactors
from pyomo_steep.vertex.tight import STILL, Pivoting, Tight
from pyomo_steep.vertex.variables import bounds_of, prices_of, within


@dataclass(frozen=True, eq=False)
class Cone:
    """The moves from an optimum, each of length 1 at most, and prices that prove none of them pays.

    A variable that is marked as basic may move freely, and has no reduced cost.
    """

    program: LinearProgram
    duals: Floats
    basic: Mask

    @classmethod
    def at(cls, program: LinearProgram, rest: Floats, duals: Floats, inside: Mask) -> Cone:
        """Return the cone of a point, whose variables are ``inside`` or at the bounds ``rest``."""
        lower, upper = bounds_of(program)
        free = np.isinf(lower) & np.isinf(upper)  # Outside the basis, such a column is on a line.
        down = np.where((rest > lower) & ~free, -1.0, 0.0)
        moves = within(program, down, np.where((rest < upper) & ~free, 1.0, 0.0))
        return cls(moves, duals, inside)._consistent()

    def tight(self) -> Tight:
        lower, upper = bounds_of(self.program)
        lower[self.basic], upper[self.basic] = -np.inf, np.inf
        return Tight(within(self.program, lower, upper), self.basic, lower < 0)

    def _consistent(self) -> Cone:
        """Move the rounding of the prices into the costs, so that the optimum is exactly 0."""
        program, count = self.program, self.program.columns
        lower, upper = bounds_of(program)
        most, least = np.where(lower < 0, 0.0, np.inf), np.where(upper > 0, 0.0, -np.inf)
        most[self.basic] = least[self.basic] = 0.0
        duals = np.clip(self.duals, least[count:], most[count:])
        reduced = np.clip(prices_of(program, duals), least, most)[:count]
        return Cone(replace(program, cost=reduced + duals @ program.matrix), duals, self.basic)


def dual_push(cone: Cone, factors: BasisFactors, col_part: Ints | None, pivoting: Pivoting) -> Mask:
    """Mark the variables of a basis. The factors are those of the cone's basic variables."""
    program, count = cone.program, cone.program.columns
    spare = (factors.basic & ~cone.basic)[count:]
    superbasic = spare & (cone.duals != 0)
    basic = cone.basic.copy()
    basic[count:] |= spare & ~superbasic
    if not superbasic.any():
        return basic
    probe = pivoting.weights(superbasic) @ program.matrix
    rows = np.flatnonzero(superbasic | (np.abs(factors.duals_for(probe)) > STILL))
    moving, columns = _restricted(cone, rows)
    found = None
    if col_part is not None and len(columns):
        found = _in_blocks(moving, col_part[columns], pivoting)
    if found is not None:
        marks = dual_push(found, BasisFactors(found.program.matrix, found.basic), None, pivoting)
    elif len(columns) and (pivoted := pivoting.whole(moving.tight())):
        marks = pivoted.basic
    else:
        marks = factors.basic[np.append(columns, count + rows)]
    basic[np.append(columns, count + rows)] |= marks
    return basic


def _restricted(cone: Cone, rows: Ints) -> tuple[Cone, Ints]:
    """Return the cone in these rows, with the others priced, and the columns that it keeps."""
    program, count = cone.program, cone.program.columns
    others = cone.duals.copy()
    others[rows] = 0.0
    priced = replace(program, cost=program.reduced_costs(others)).with_rows(rows)
    used = np.bincount(priced.matrix.indices, minlength=count) > 0
    columns = np.flatnonzero(used & (cone.basic[:count] | (program.col_lower < program.col_upper)))
    smaller = priced.select(np.arange(len(rows)), columns)
    basic = cone.basic[np.append(columns, count + rows)]
    return Cone(smaller, cone.duals[rows], basic)._consistent(), columns


def _in_blocks(cone: Cone, col_part: Ints, pivoting: Pivoting) -> Cone | None:
    """Return the cone with more basic variables, or None if it has only one batch of blocks."""
    program = cone.program
    batch, count = batches(col_part, row_span(program, col_part).last)
    if count <= 1:
        return None
    span, shared = row_span(program, batch[col_part]), col_part == SHARED
    own_rows = members(np.where(span.linking, SHARED, span.last), count)
    own = [compact(program.matrix, rows) for rows in own_rows]
    reduced = np.where(shared, 0.0, program.reduced_costs(cone.duals))
    # A shared column is free in each block, which keeps the block's share of its price as it is.
    free = cone.basic | np.append(shared, np.zeros(program.rows, bool))

    def variables(block: int) -> Ints:
        return np.append(own[block][0], program.columns + own_rows[block])

    def tight(block: int) -> Tight:
        rows, (columns, matrix) = own_rows[block], own[block]
        duals, sides = cone.duals[rows], (program.row_lower[rows], program.row_upper[rows])
        bounds = program.col_lower[columns], program.col_upper[columns]
        priced = LinearProgram(reduced[columns] + duals @ matrix, matrix, *sides, *bounds)
        return Cone(priced, duals, free[variables(block)]).tight()

    duals, basic = cone.duals.copy(), cone.basic.copy()
    for block, pivoted in enumerate(pivoting.blocks(tight, len(own_rows))):
        if pivoted:
            duals[own_rows[block]] = pivoted.vertex.duals
            basic[variables(block)] |= pivoted.basic & ~free[variables(block)]
    return Cone(program, duals, basic)._consistent()
