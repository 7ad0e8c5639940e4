"""A pinned block to which the pins are parameters: a row of one own column is a bound.

With a capacity pinned, ``output <= share * capacity`` needs no row in the solver. A cut takes its
gradient from the duals of the other rows, and from the reduced costs through the bounds that bind.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import sparse

from pyomo_steep.blocks.block import Answer, Block, BlockData, SuspectedNoOptimum
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, WARM, LpStatus, Options
from pyomo_steep.blocks.pinned import dual_objectives, solve_at_penalty
from pyomo_steep.program.check import ROUNDING, dual_infeasibilities, dual_objective
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask


class ReducedBlock(Block):
    """A pinned block whose rows and crossing bounds may be violated at the penalty.

    The solver's columns are the block's own, and then a shortfall or an excess for those rows.
    """

    # With few rows, steepest-edge weights are cheap to set up, and they save pivots.
    _OPTIONS: ClassVar[Options] = WARM | {"simplex_dual_edge_weight_strategy": 2}

    def along(self, stamp: int, direction: Floats, at: int | None) -> Answer:
        raise NotImplementedError("the paper's rules have rigid pins, and so whole blocks")

    def floor(self, stamp: int, point: Floats) -> Answer:
        """Put each column at its cheaper bound. No penalty is too low for the cut from that."""
        _, _, holders = self._bounds.at(self.data.coupling @ point)
        costs = self._costs
        duals = self._bounds.duals(holders, np.maximum(costs, 0.0), np.minimum(costs, 0.0))
        constant, gradient = self._constant(duals, ray=False), -(self._gradient @ duals)
        if np.isnan(constant):
            return Answer(-np.inf, ())
        cut = self._cut(stamp, duals, constant, gradient, ray=False)
        return Answer(constant + float(gradient @ point), (cut,))

    def _same_solver(self, old: BlockData) -> bool:
        """Tell whether the matrix is the same. Each finite side of a row may have a slack in it."""
        return super()._same_solver(old) and all(
            np.array_equal(np.isfinite(before), np.isfinite(now))
            for before, now in (
                (old.program.row_lower, self.data.program.row_lower),
                (old.program.row_upper, self.data.program.row_upper),
            )
        )

    def _program(self) -> LinearProgram:
        own, coupling = self.data.program, self.data.coupling
        single = np.diff(own.matrix.indptr) == 1
        self._rows = np.flatnonzero(~single)
        self._bounds = _Bounds(own, np.flatnonzero(single))
        rest = own.with_rows(self._rows)
        pinned = np.diff(coupling.indptr)[self._rows] > 0
        self._shifted = np.flatnonzero(pinned)  # These index the solver's rows.
        self._shifted_rows = self._rows[pinned]
        self._shifted_bounds = rest.row_lower[pinned], rest.row_upper[pinned]
        self._costs = own.cost[self._bounds.columns]
        self._charges, self._gradient = rest.matrix.T, coupling.T

        bounded = np.zeros(own.columns, dtype=bool)
        bounded[self._bounds.columns] = True
        pinned[rest.entries_in(bounded)[1]] = True
        elastic, self._slack_rows = _elastic(rest, pinned)
        self._slacks, self._penalty = np.arange(own.columns, elastic.columns), np.nan
        return elastic

    def _evaluate(self, stamp: int, point: Floats, penalty: float) -> Answer:
        solver, bounds = self._solver, self._bounds
        if penalty != self._penalty:
            self._penalty = penalty
            solver.set_costs(self._slacks, np.full(len(self._slacks), penalty))
        shift: Floats = self.data.coupling @ point
        moved, (floor, ceiling) = shift[self._shifted_rows], self._shifted_bounds
        solver.set_row_bounds(self._shifted, floor - moved, ceiling - moved)
        lower, upper, holders = bounds.at(shift)
        # Between bounds that cross, the two penalties add up to the same wherever the column lies.
        solver.set_col_bounds(bounds.columns, np.minimum(lower, upper), np.maximum(lower, upper))
        status = solve_at_penalty(solver, penalty)
        if status is LpStatus.UNBOUNDED:
            return Answer(-np.inf, (), pivots=solver.pivots)
        if status is not LpStatus.OPTIMAL:
            raise SuspectedNoOptimum(f"a block is {status.name.lower()} by itself")

        vertex = self._vertices[stamp] = solver.vertex()
        of_rows, value, violation = vertex.duals, vertex.objective, 0.0
        largest = np.abs(of_rows).max(initial=0.0)
        reduced = self._costs - (self._charges @ of_rows)[bounds.columns]
        reduced[np.abs(reduced) <= min(ROUNDING * largest, SOLVER_TOLERANCE)] = 0.0
        up, down = np.maximum(reduced, 0.0), np.minimum(reduced, 0.0)
        crossed = np.flatnonzero(lower - upper > solver.primal_tolerance)
        if len(crossed):
            gap, fine = (lower - upper)[crossed], np.maximum(penalty, np.abs(reduced[crossed]))
            up[crossed], down[crossed] = fine + down[crossed], up[crossed] - fine
            value, violation = value + float(fine @ gap), float(gap.sum())
        duals = bounds.duals(holders, up, down)
        duals[self._rows] = of_rows
        gradient = -(self._gradient @ duals)
        cut = self._cut(stamp, duals, value - float(gradient @ point), gradient, ray=False)
        # A row can be violated only where its dual has reached the penalty.
        if largest > penalty / 2:
            slacks = vertex.x[self._slacks]
            real = float(slacks[slacks > solver.primal_tolerance].sum())
            value, violation = value - penalty * (float(slacks.sum()) - real), violation + real
        return Answer(value, (cut,), violation, solver.pivots)

    def _own_basis(self, columns: Mask, rows: Mask) -> tuple[Mask, Mask]:
        """Return the block's own basis. A violated row is basic, and so is one that is a bound."""
        own = np.ones(self.data.program.rows, dtype=bool)
        own[self._rows] = rows
        own[self._rows[self._slack_rows[columns[self._slacks]]]] = True
        return columns[: self.data.program.columns], own

    def _solver_basis(self, columns: Mask, rows: Mask) -> tuple[Mask, Mask]:
        return np.append(columns, np.zeros_like(self._slacks, bool)), rows[self._rows]

    def _derived(
        self, vectors: Floats, rays: Mask, penalty: float
    ) -> tuple[Floats, Floats, Floats]:
        constants = dual_objectives(self.data.program, vectors)
        # A dual beyond the penalty gives a cut on the rigid block, but none on this one.
        steepest = np.abs(vectors[:, self._rows[self._slack_rows]]).max(axis=1, initial=0.0)
        constants[steepest > (1 + SOLVER_TOLERANCE) * penalty] = np.nan
        return vectors, constants, -(self._gradient @ vectors.T).T

    def _constant(self, vector: Floats, ray: bool) -> float:
        own = self.data.program
        reduced = own.reduced_costs(vector)
        reduced[np.abs(reduced) <= SOLVER_TOLERANCE] = 0.0
        sides = (vector, own.row_lower, own.row_upper), (reduced, own.col_lower, own.col_upper)
        if max(dual_infeasibilities(*side).max(initial=0.0) for side in sides) > SOLVER_TOLERANCE:
            return np.nan
        return sum(dual_objective(*side) for side in sides)


class _Bounds:
    """The bounds that rows of one column give, as functions of what the pins add to each row."""

    def __init__(self, own: LinearProgram, rows: Ints) -> None:
        entries = own.matrix.indptr[rows]
        limited = own.matrix.indices[entries].astype(np.int64)
        self.columns, column = np.unique(limited, return_inverse=True)
        self._count = own.rows
        factor = own.matrix.data[entries]
        sides = own.row_lower[rows], own.row_upper[rows]
        self._floors = _Side(
            own.col_lower[self.columns], rows, column, factor, np.where(factor > 0, *sides)
        )
        # An upper bound is a lower bound on the column's negative.
        self._ceilings = _Side(
            -own.col_upper[self.columns], rows, column, -factor, np.where(factor < 0, *sides)
        )

    def at(self, shift: Floats) -> tuple[Floats, Floats, tuple[Ints, Ints]]:
        """Return the columns' lower and upper bounds, and which limits give them."""
        lower, floors = self._floors.at(shift)
        negative, ceilings = self._ceilings.at(shift)
        return lower, -negative, (floors, ceilings)

    def duals(self, holders: tuple[Ints, Ints], up: Floats, down: Floats) -> Floats:
        """Return duals for all rows, given those of the columns' lower and upper bounds."""
        duals = np.zeros(self._count)
        self._floors.add(duals, holders[0], up)
        self._ceilings.add(duals, holders[1], -down)
        return duals


class _Side:
    """Limit k says ``x[column[k]] >= (side[k] - shift[rows[k]]) / factor[k]``."""

    def __init__(self, own: Floats, rows: Ints, column: Ints, factor: Floats, side: Floats) -> None:
        finite = np.isfinite(side)
        self._own, self._rows, self._column = own, rows[finite], column[finite]
        self._factor, self._side = factor[finite], side[finite]

    def at(self, shift: Floats) -> tuple[Floats, Ints]:
        if not len(self._rows):  # Most blocks have no row that gives a lower bound.
            return self._own, self._rows
        limits = (self._side - shift[self._rows]) / self._factor
        highest, holder = self._own.copy(), np.full(len(self._own), -1)
        np.maximum.at(highest, self._column, limits)
        binding = np.flatnonzero(limits == highest[self._column])
        holder[self._column[binding]] = binding
        return highest, holder[holder >= 0]

    def add(self, duals: Floats, holders: Ints, of_columns: Floats) -> None:
        duals[self._rows[holders]] += of_columns[self._column[holders]] / self._factor[holders]


def _elastic(program: LinearProgram, rows: Mask) -> tuple[LinearProgram, Ints]:
    """Add a costless column for each finite side of these rows, and return the row of each too."""
    short = np.flatnonzero(rows & np.isfinite(program.row_lower))
    over = np.flatnonzero(rows & np.isfinite(program.row_upper))
    row, matrix = np.concatenate([short, over]), program.matrix
    count, order = len(row), np.argsort(row, kind="stable")
    # Stacking sparse matrices would cost more than a small block's solve.
    ends, earlier = matrix.indptr[row[order] + 1], np.arange(program.rows + 1)
    entries = (
        np.insert(matrix.data, ends, np.where(order < len(short), 1.0, -1.0)),
        np.insert(matrix.indices, ends, program.columns + order),
        matrix.indptr + np.searchsorted(row[order], earlier).astype(matrix.indptr.dtype),
    )
    elastic = replace(
        program,
        cost=np.concatenate([program.cost, np.zeros(count)]),
        matrix=sparse.csr_array(entries, shape=(program.rows, program.columns + count)),
        col_lower=np.concatenate([program.col_lower, np.zeros(count)]),
        col_upper=np.concatenate([program.col_upper, np.full(count, np.inf)]),
    )
    return elastic, row
