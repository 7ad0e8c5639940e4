"""A block under prices, III:(2): it answers with points and rays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_steep.blocks.block import Answer, Block, SuspectedNoOptimum
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, LpStatus, Solver, SolverFailure
from pyomo_steep.program.check import primal_residual, primal_residuals
from pyomo_steep.program.cones import recession
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Matrix

# A ray that gains less than this for each unit is rounding in the prices, which sit on its edge.
LEVEL_RAY = 100 * SOLVER_TOLERANCE
SAME_VALUE = 1e-14  # Two sums of the same terms may differ by about this share.
# A coupling with no more cells than this is kept dense. Each of scipy's products lets go of the
# GIL, and waiting to get it back takes longer than such a product.
DENSE_CELLS = 8_192

# A response is a point x, with its cut's constant and gradient.
Response = tuple[Floats, float, Floats]


class PricedBlock(Block):
    """The function is ``max (B x) @ u - c @ x`` over the block's feasible ``x``."""

    _response: Response | None  # This is the response of the last solve.

    def along(self, stamp: int, direction: Floats, at: int | None) -> Answer:
        program = self.data.program
        if at is not None:
            # In the tight program III:(6), all that has a nonzero reduced cost or dual stays at its
            # bound.
            vertex = self._vertices[at]
            columns = _held(vertex.reduced_costs, vertex.x, program.col_lower, program.col_upper)
            activity = program.matrix @ vertex.x
            rows = _held(vertex.duals, activity, program.row_lower, program.row_upper)
            program = replace(
                program,
                col_lower=columns[0],
                col_upper=columns[1],
                row_lower=rows[0],
                row_upper=rows[1],
            )
        program = replace(program, cost=-(self.data.coupling @ direction))
        answer = self._answer(stamp, self._probe(program), lambda: program, None)
        self._vertices.pop(stamp, None)
        return answer

    def restart(self) -> None:
        super().restart()
        self._response = None

    def _program(self) -> LinearProgram:
        self._response = None
        coupling = self.data.coupling
        self._priced = np.flatnonzero(np.diff(coupling.indptr))  # Prices affect only these columns.
        self._own_costs = self.data.program.cost[self._priced]
        self._charges: Matrix | Floats
        if len(self._priced) * coupling.shape[1] <= DENSE_CELLS:
            self._charges = np.zeros((len(self._priced), coupling.shape[1]))
            rows = np.repeat(np.arange(len(self._priced)), np.diff(coupling.indptr)[self._priced])
            self._charges[rows, coupling.indices] = coupling.data
        else:
            self._charges = coupling[self._priced]
        self._usage = self._charges.T
        return self.data.program

    def _evaluate(self, stamp: int, point: Floats, penalty: float) -> Answer:
        self._solver.set_costs(self._priced, self._own_costs - self._charges @ point)
        own, coupling = self.data.program, self.data.coupling
        return self._answer(
            stamp, self._solver, lambda: replace(own, cost=own.cost - coupling @ point), point
        )

    def _answer(
        self, stamp: int, solver: Solver, solved: Callable[[], LinearProgram], prices: Floats | None
    ) -> Answer:
        """Solve and make the cut. The LP in the solver is built only to look for a ray."""
        status = solver.solve()
        pivots = solver.pivots
        if status is LpStatus.UNBOUNDED:
            program = solved()
            ray = self._ray(solver, program)
            if program.cost @ ray < -LEVEL_RAY * np.abs(ray).max():
                ray = ray / np.abs(ray).max()
                constant = -float(self.data.program.cost @ ray)
                cut = self._cut(stamp, ray, constant, self._usage @ ray[self._priced], ray=True)
                return Answer(np.inf, (cut,), pivots=pivots)
            with solver.using({"dual_feasibility_tolerance": LEVEL_RAY}):
                status = solver.solve()
        if status is LpStatus.INFEASIBLE:
            raise SuspectedNoOptimum("a block is infeasible by itself")
        if status is LpStatus.UNBOUNDED:
            raise SolverFailure("HiGHS calls a block unbounded, but there is no ray")
        vertex = self._vertices[stamp] = solver.vertex()
        response = None if pivots or prices is None else self._still_best(prices, -vertex.objective)
        if response is None:
            x = vertex.x
            usage = self._usage @ x[self._priced]
            response = self._response = x, -float(self.data.program.cost @ x), usage
        return Answer(-vertex.objective, (self._cut(stamp, *response, ray=False),), pivots=pivots)

    def _still_best(self, prices: Floats, value: float) -> Response | None:
        """Return the last response if it earns this value, which spares reading x under the GIL.

        No pivot is not proof enough, as a variable may have jumped from one bound to the other.
        """
        if self._response is None:
            return None
        _, constant, gradient = self._response
        same = abs(constant + gradient @ prices - value) <= SAME_VALUE * abs(value)
        return self._response if same else None

    def _ray(self, solver: Solver, program: LinearProgram) -> Floats:
        """Return HiGHS's ray if it has a clear one, and otherwise the steepest in a unit box."""
        cone, ray = recession(program), solver.ray()
        if ray is not None and ray.any():
            unit: Floats = ray / np.abs(ray).max()
            if program.cost @ unit < -LEVEL_RAY and primal_residual(cone, unit) <= SOLVER_TOLERANCE:
                return unit
        steepest = Solver(cone, self._alarm)
        steepest.solve()
        return steepest.vertex().x

    def _derived(
        self, vectors: Floats, rays: Mask, penalty: float
    ) -> tuple[Floats, Floats, Floats]:
        gradients = np.asarray(self._usage @ vectors[:, self._priced].T).T
        return vectors, self._constants(vectors, rays), gradients

    def _constant(self, vector: Floats, ray: bool) -> float:
        return float(self._constants(vector[None], np.array([ray]))[0])

    def _constants(self, vectors: Floats, rays: Mask) -> Floats:
        program = self.data.program
        residuals = primal_residuals(program, vectors)
        if rays.any():
            residuals[rays] = primal_residuals(recession(program), vectors[rays])
        return np.where(residuals <= SOLVER_TOLERANCE, -(vectors @ program.cost), np.nan)


def _held(duals: Floats, values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return bounds that hold everything with a nonzero dual where it is."""
    held = np.abs(duals) > SOLVER_TOLERANCE
    # The vertex may be outside its bounds by rounding, and must stay feasible all the same.
    lower, upper = np.minimum(lower, values), np.maximum(upper, values)
    return np.where(held, values, lower), np.where(held, values, upper)
