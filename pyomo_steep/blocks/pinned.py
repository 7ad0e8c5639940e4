"""A block under pins, IV:(2) and V:(4): it answers with cuts and feasibility cuts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_steep.blocks.block import Answer, Block, Cut, SuspectedNoOptimum
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, LpStatus, Solver, SolverFailure
from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    ROUNDING,
    dual_infeasibilities,
    dual_objective,
)
from pyomo_steep.program.cones import tangent_bounds
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, magnitudes

# Duals as large as a penalty leave this share of it in every reduced cost, as rounding.
# HiGHS cycles if it is asked for less.
PENALTY_NOISE = 1e-14


def solve_at_penalty(solver: Solver, penalty: float) -> LpStatus:
    """Loosen the dual tolerance no further than the duals at the optimum call for."""
    noise, pivots = PENALTY_NOISE * penalty, 0
    if noise <= SOLVER_TOLERANCE:
        return solver.solve()
    while True:
        with solver.using({"dual_feasibility_tolerance": noise}):
            status = solver.solve()
        pivots = solver.pivots = pivots + solver.pivots
        if status is not LpStatus.OPTIMAL:
            return status
        largest = np.abs(solver.vertex().duals).max(initial=0.0)
        needed = max(PENALTY_NOISE * largest, SOLVER_TOLERANCE)
        if needed > noise / 10 or solver.dual_infeasibility() <= needed:
            return status
        noise = needed


def dual_objectives(program: LinearProgram, duals: Floats) -> Floats:
    """Return what each row of duals proves of the LP, or NaN where it is not feasible."""
    reduced = program.cost - (program.matrix.T @ duals.T).T
    largest = np.abs(duals).max(axis=0, initial=0.0)
    noise = SOLVER_TOLERANCE + ROUNDING * (magnitudes(program.matrix).T @ largest)
    reduced[np.abs(reduced) <= np.minimum(noise, CHECK_TOLERANCE)] = 0.0
    total = np.zeros(len(duals))
    for prices, lower, upper in (
        (duals, program.row_lower, program.row_upper),
        (reduced, program.col_lower, program.col_upper),
    ):
        for sign, bounds in (1, lower), (-1, upper):
            sizes, endless = np.maximum(sign * prices, 0.0), np.isinf(bounds)
            total += sign * (sizes @ np.where(endless, 0.0, bounds))
            total[(sizes * endless).max(axis=1, initial=0.0) > SOLVER_TOLERANCE] = np.nan
    return total


class PinnedBlock(Block):
    """The function is the least cost of the block's rows with its coordinates at ``z``.

    The columns are the block's own, a copy of each coordinate, and each copy's shortfall and
    excess. The rows are the block's own and the pins, ``copy + shortfall - excess = z``.
    """

    def along(self, stamp: int, direction: Floats, at: int | None) -> Answer:
        # This is the dual of IV:(6) and V:(7): the LP in the change of x, with only active bounds.
        whole = self._whole
        x = None if at is None else self._vertices[at].x
        activity = None if at is None else self._vertices[at].activity
        col_lower, col_upper = tangent_bounds(whole.col_lower, whole.col_upper, x)
        row_lower, row_upper = tangent_bounds(whole.row_lower, whole.row_upper, activity)
        row_lower[self._pins] = row_upper[self._pins] = direction
        col_lower[self._slacks] = col_upper[self._slacks] = 0.0
        change = LinearProgram(whole.cost, whole.matrix, row_lower, row_upper, col_lower, col_upper)
        solver = self._probe(change)
        status = solver.solve()
        if status is LpStatus.UNBOUNDED:
            raise SolverFailure("a tight program is unbounded")
        if status is LpStatus.INFEASIBLE:
            return Answer(np.inf, (self._feasibility_cut(stamp, change),), pivots=solver.pivots)
        slope = solver.vertex()
        cut = self._dual_cut(stamp, slope.duals, ray=False)
        return Answer(slope.objective, (cut,), pivots=solver.pivots)

    def floor(self, stamp: int, point: Floats) -> Answer:
        """Put each column at its cheaper bound, if it has one. The pins then do not matter."""
        own = self.data.program
        if dual_infeasibilities(own.cost, own.col_lower, own.col_upper).any():
            return Answer(-np.inf, ())
        duals, constant = (
            np.zeros(self._whole.rows),
            dual_objective(own.cost, own.col_lower, own.col_upper),
        )
        return Answer(constant, (self._cut(stamp, duals, constant, np.zeros(len(point)), False),))

    def _program(self) -> LinearProgram:
        own, coupling = self.data.program, self.data.coupling
        width = coupling.shape[1]
        self._pins = own.rows + np.arange(width)
        self._slacks = own.columns + width + np.arange(2 * width)
        self._penalty = np.nan
        beside = sparse.hstack([own.matrix, coupling], format="csr")
        pin_columns = own.columns + np.arange(3 * width).reshape(3, width).T.ravel()
        matrix = sparse.csr_array(
            (
                np.concatenate([beside.data, np.tile([1.0, 1.0, -1.0], width)]),
                np.concatenate([beside.indices, pin_columns]).astype(np.int32),
                np.append(beside.indptr, beside.nnz + 3 * np.arange(1, width + 1)).astype(np.int32),
            ),
            shape=(own.rows + width, own.columns + 3 * width),
        )
        zeros = np.zeros(width)
        self._whole = LinearProgram(
            cost=np.concatenate([own.cost, zeros, zeros, zeros]),
            matrix=matrix,
            row_lower=np.concatenate([own.row_lower, zeros]),
            row_upper=np.concatenate([own.row_upper, zeros]),
            col_lower=np.concatenate([own.col_lower, self.data.lower, zeros, zeros]),
            col_upper=np.concatenate([own.col_upper, self.data.upper, zeros, zeros]),
        )
        return self._whole

    def _evaluate(self, stamp: int, point: Floats, penalty: float) -> Answer:
        solver, rigid = self._solver, np.isinf(penalty)
        if penalty != self._penalty:
            self._penalty, zeros = penalty, np.zeros(len(self._slacks))
            solver.set_costs(self._slacks, zeros if rigid else zeros + penalty)
            solver.set_col_bounds(self._slacks, zeros, zeros if rigid else zeros + np.inf)
        solver.set_row_bounds(self._pins, point, point)
        status = solve_at_penalty(solver, 0.0 if rigid else penalty)
        if status is LpStatus.UNBOUNDED and not rigid:
            return Answer(-np.inf, (), pivots=solver.pivots)
        if status is LpStatus.INFEASIBLE and rigid:
            row_lower, row_upper = self._whole.row_lower.copy(), self._whole.row_upper.copy()
            row_lower[self._pins] = row_upper[self._pins] = point
            pinned = replace(self._whole, row_lower=row_lower, row_upper=row_upper)
            cut = self._feasibility_cut(stamp, pinned)
            if cut.constant + cut.gradient @ point > SOLVER_TOLERANCE / 10:
                return Answer(np.inf, (cut,), pivots=solver.pivots)
            # The point is on the domain's edge: the cut would not move it, so let rounding pass.
            with solver.using({"primal_feasibility_tolerance": CHECK_TOLERANCE}):
                status = solver.solve()
            if status is LpStatus.INFEASIBLE:
                raise SolverFailure("a block and its own rays disagree on a point")
        if status is not LpStatus.OPTIMAL:
            raise SuspectedNoOptimum(f"a block is {status.name.lower()} by itself")

        vertex = self._vertices[stamp] = solver.vertex()
        duals, value, violation = vertex.duals, vertex.objective, 0.0
        gradient = duals[self._pins]
        cut = self._cut(stamp, duals, value - float(gradient @ point), gradient, ray=False)
        # A pin can be violated only where its dual has reached the penalty.
        if np.abs(gradient).max(initial=0.0) > penalty / 2:
            slacks = vertex.x[self._slacks]
            if (slacks > solver.primal_tolerance).any():
                violation = float(slacks.sum())
            else:
                value -= penalty * float(slacks.sum())
        return Answer(value, (cut,), violation, solver.pivots)

    def _solver_basis(self, columns: Mask, rows: Mask) -> tuple[Mask, Mask]:
        """Extend the block's basis, with each pin's copy basic and its row not."""
        copies, pins = (
            np.arange(3 * len(self._pins)) < len(self._pins),
            np.zeros_like(self._pins, bool),
        )
        return np.append(columns, copies), np.append(rows, pins)

    def _derived(
        self, vectors: Floats, rays: Mask, penalty: float
    ) -> tuple[Floats, Floats, Floats]:
        gradients = np.clip(-(self.data.coupling.T @ vectors.T).T, -penalty, penalty)
        duals = np.hstack([vectors, gradients])
        return duals, dual_objectives(self._whole, duals), gradients

    def _feasibility_cut(self, stamp: int, pinned: LinearProgram) -> Cut:
        """Return the cut from the least violation of the pins, at no other cost."""
        cost, upper = np.zeros(pinned.columns), pinned.col_upper.copy()
        cost[self._slacks], upper[self._slacks] = 1.0, np.inf
        solver = self._probe(replace(pinned, cost=cost, col_upper=upper))
        if solver.solve() is not LpStatus.OPTIMAL:
            raise SuspectedNoOptimum("a block is infeasible by itself")
        return self._dual_cut(stamp, solver.vertex().duals, ray=True)

    def _dual_cut(self, stamp: int, duals: Floats, ray: bool) -> Cut:
        constant, _ = self._dual_objective(duals, ray)
        return self._cut(stamp, duals, constant, duals[self._pins], ray)

    def _constant(self, vector: Floats, ray: bool) -> float:
        constant, infeasibility = self._dual_objective(vector, ray)
        return constant if infeasibility <= SOLVER_TOLERANCE else np.nan

    def _dual_objective(self, duals: Floats, ray: bool) -> tuple[float, float]:
        """Return the dual objective with the pins at 0, and how infeasible the duals are."""
        whole = self._whole
        reduced = (0.0 if ray else whole.cost) - whole.matrix.T @ duals
        reduced[np.abs(reduced) <= SOLVER_TOLERANCE] = 0.0
        sides = (
            (duals, whole.row_lower, whole.row_upper),
            (reduced, whole.col_lower, whole.col_upper),
        )
        return (
            sum(dual_objective(*side) for side in sides),
            max(float(dual_infeasibilities(*side).max(initial=0.0)) for side in sides),
        )
