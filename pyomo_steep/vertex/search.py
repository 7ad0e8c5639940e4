"""From a checked optimum to a checked basic solution of the same LP."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.blocks.highs import (
    FINEST_TOLERANCE,
    WARM,
    LpStatus,
    Options,
    Solver,
    SolverFailure,
)
from pyomo_steep.program.check import CHECK_TOLERANCE, Checked
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.problem import Problem
from pyomo_steep.vertex.basis import Basis
from pyomo_steep.vertex.dual import Cone, dual_push
from pyomo_steep.vertex.kernel import Kernel
from pyomo_steep.vertex.primal import Face, primal_push
from pyomo_steep.vertex.tight import Pivoting, Tight, start_from
from pyomo_steep.vertex.variables import (
    bounds_of,
    infeasibility,
    nearest_bounds,
    prices_of,
    values_of,
    within,
)
from pyomo_steep.whole.simplex import FINER_OBJECTIVE_SCALE, ORDINARY

# A smaller distance or price of the scaled LP is the rounding of a 0.
ZERO = 1e-10
_EXACT: Options = {
    "primal_feasibility_tolerance": FINEST_TOLERANCE,
    "dual_feasibility_tolerance": FINEST_TOLERANCE,
}


@dataclass(frozen=True, eq=False)
class CheckedBasis:
    checked: Checked
    basis: Basis


class VertexSearch:
    """It serves one LP. A limit or Ctrl-C raises `Stopped`."""

    def __init__(
        self, problem: Problem, alarm: Alarm, admits: Callable[[Floats], bool] | None = None
    ) -> None:
        """A point counts only if it passes the problem's check, and ``admits`` it too."""
        self._problem, self._alarm, self._admits = problem, alarm, admits
        self._scaling = Scaling.of(problem.solved)
        # A far bound that stands for none is no place to rest at, as it would cost all digits.
        tidied = problem.tidied
        self._opened = replace(problem.solved, cost=tidied.cost, matrix=tidied.matrix)
        self._program = self._scaling.apply(self._opened)
        self._bounds = bounds_of(self._program)
        self._true_bounds = self._bounds
        if problem.has_dropped:
            self._true_bounds = bounds_of(self._scaling.apply(tidied))
        self.pivoting = Pivoting(alarm)
        self.on_the_whole = 0  # So many pivots on the whole LP have mended a basis.

    def run(self, optimum: Solution, known: Sequence[Mask] = ()) -> CheckedBasis | None:
        """Return the first basis whose prices fit their slacks, or else the closest that passes."""
        best = None
        for found in self._candidates(self._scaling.redo(optimum), known):
            if found and (best is None or found.checked.looseness < best.checked.looseness):
                best = found
            if best and not best.checked.is_loose:
                break
        return best

    def _candidates(
        self, optimum: Solution, known: Sequence[Mask]
    ) -> Iterator[CheckedBasis | None]:
        rest, inside, priced = self._statuses(optimum)
        basic = inside
        for marks in known:
            # A basis that is complementary to an optimum is optimal, if it is a basis at all.
            if len(marks) == len(inside) and not ((inside & ~marks) | (priced & marks)).any():
                with suppress(SolverFailure):
                    yield self._checked(self._kernel(marks), rest, final=False)
        with suppress(SolverFailure):
            kernel, rest = self._pushed(optimum, rest, inside)
            basic = kernel.basic
            yield self._checked(kernel, rest, final=False)
        for unscaled, scaling, options in self._ways():
            with suppress(SolverFailure):
                program = scaling.apply(unscaled)
                solver = Solver(program, self._alarm, options)
                if options:
                    start_from(solver, Tight(program, basic, rest > self._bounds[0]))
                status = solver.solve(bounded=True)
                self.on_the_whole += solver.pivots
                if status is LpStatus.OPTIMAL and (found := solver.basic()):
                    x = solver.vertex().x * scaling.column / self._scaling.column
                    bounds = bounds_of(self._scaling.apply(unscaled))
                    rest = nearest_bounds(values_of(self._program, x), *bounds)
                    basic = np.concatenate(found)
                    yield self._checked(self._kernel(basic), rest, final=True)

    def _statuses(self, optimum: Solution) -> tuple[Floats, Mask, Mask]:
        """Return each variable's bound, and mark those that are inside and those with a price."""
        program, (lower, upper) = self._program, self._bounds
        values, prices = values_of(program, optimum.x), prices_of(program, optimum.duals)
        backing = np.where(prices > 0, lower, upper)
        priced = np.abs(prices) > np.maximum(np.abs(values - backing), ZERO)
        inside = ~priced & (np.minimum(values - lower, upper - values) > ZERO)
        return np.where(priced, backing, nearest_bounds(values, lower, upper)), inside, priced

    def _pushed(self, optimum: Solution, rest: Floats, inside: Mask) -> tuple[Kernel, Floats]:
        """The primal push chooses among the inside variables, and the dual among the others."""
        program, pivoting = self._program, self.pivoting
        col_part, kernel = self._problem.partition.col_part, self._kernel(inside)
        vertex = primal_push(Face(program, optimum.x, inside), kernel, col_part, pivoting)
        cone = Cone.at(program, rest, optimum.duals, inside)
        basic = np.where(inside, vertex.inside, dual_push(cone, kernel, col_part, pivoting))
        rest = np.where(inside, nearest_bounds(values_of(program, vertex.x), *self._bounds), rest)
        return kernel if np.array_equal(basic, kernel.basic) else self._kernel(basic), rest

    def _ways(self) -> Iterator[tuple[LinearProgram, Scaling, Options]]:
        """Yield ever more careful ways to mend a basis. The last starts as a user's HiGHS would."""
        ideal, unscaled = self._scaling, Scaling.none(self._program)
        finer = replace(ideal, objective=FINER_OBJECTIVE_SCALE * ideal.objective)
        yield self._opened, ideal, WARM
        yield self._opened, finer, WARM | _EXACT
        yield self._problem.tidied, unscaled, ORDINARY | _EXACT
        yield self._problem.tidied, unscaled, {}

    def _kernel(self, wanted: Mask) -> Kernel:
        self._alarm.check()
        return Kernel(self._program.matrix, wanted)

    def _checked(self, kernel: Kernel, rest: Floats, final: bool) -> CheckedBasis | None:
        """Compute the solution from the basis alone, and check it on the original LP."""
        solution = _basic_solution(self._program, kernel, rest)
        # In small units anything passes the check, so the scaled LP has a say.
        if not (final or infeasibility(self._program, solution) <= CHECK_TOLERANCE):
            return None
        checked = self._problem.check(self._scaling.undo(solution), final)
        if not isinstance(checked, Checked):
            return None
        if self._admits and not self._admits(checked.solution.x):
            return None
        values = np.where(kernel.basic, values_of(self._program, solution.x), rest)
        scaling, col_part = self._scaling, self._problem.partition.col_part
        units = scaling.objective / scaling.column, 1 / scaling.row
        program = within(self._program, *self._true_bounds)
        basis = Basis(program, col_part, kernel.basic, values, solution.duals, *units)
        return CheckedBasis(checked, basis)


def _basic_solution(program: LinearProgram, kernel: Kernel, rest: Floats) -> Solution:
    """Solve with the basis, and then once more for what rounding has left."""
    count = program.columns
    x, duals = np.where(kernel.basic[:count], 0.0, rest[:count]), np.zeros(program.rows)
    for _ in range(2):
        x += kernel.columns_for(rest[count:] - program.matrix @ x)
        duals += kernel.duals_for(program.reduced_costs(duals))
    return Solution(x, duals)
