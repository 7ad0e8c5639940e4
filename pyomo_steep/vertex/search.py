"""From a checked optimum to a checked basic solution of the same LP."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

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
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.task.problem import Problem
from pyomo_steep.vertex.basis import Basis
from pyomo_steep.vertex.dual import Cone, dual_push
from pyomo_steep.vertex.factors import BasisFactors
from pyomo_steep.vertex.primal import Face, primal_push
from pyomo_steep.vertex.tight import Pivoting, Tight, start_from
from pyomo_steep.vertex.variables import (
    VariableStatuses,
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


class _Way(NamedTuple):
    program: LinearProgram
    scaling: Scaling
    options: Options
    is_warm: bool = True


class VertexSearch:
    """It serves one LP. A limit or Ctrl-C raises `Stopped`, unless a basis has passed."""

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
        self._free = np.isinf(self._bounds[0]) & np.isinf(self._bounds[1])
        self._true_bounds = self._bounds
        if problem.has_dropped:
            self._true_bounds = bounds_of(self._scaling.apply(tidied))
        self._best: CheckedBasis | None = None
        self.pivoting = Pivoting(alarm)
        self.on_the_whole = 0  # So many pivots on the whole LP have mended a basis.

    def run(self, optimum: Solution, known: Sequence[VariableStatuses] = ()) -> CheckedBasis | None:
        """Return the first basis whose prices fit their slacks, or else the closest that passes."""
        try:
            for found in self._candidates(self._scaling.redo(optimum), known):
                passed = filter(None, (self._best, found))
                self._best = min(passed, key=attrgetter("checked.looseness"), default=None)
                if self._best and not self._best.checked.is_loose:
                    break
        except Stopped:
            if self._best is None:
                raise
        return self._best

    def _candidates(
        self, optimum: Solution, known: Sequence[VariableStatuses]
    ) -> Iterator[CheckedBasis | None]:
        """Yield what each way finds, from the cheapest to the most careful."""
        lower, upper = self._bounds
        for basic, at_upper in known:
            if len(basic) == len(lower):
                rest = np.where(np.isinf(lower) | (at_upper & np.isfinite(upper)), upper, lower)
                rest[self._free] = 0.0
                with suppress(SolverFailure):
                    yield self._checked(self._factors(basic), rest, final=False)
        rest, basic = self._statuses(optimum)
        with suppress(SolverFailure):
            factors, rest = self._pushed(optimum, rest, basic)
            basic = factors.basic
            yield self._checked(factors, rest, final=False)
        for way in self._ways():
            with suppress(SolverFailure):
                optimum, rest, basic = self._mended(way, rest, basic)
                yield self._checked(self._factors(basic), rest, final=True)
                # Simplex leaves a free column at 0 unless it gains by moving.
                if (self._free & ~basic).any():
                    yield self._checked(*self._pushed(optimum, *self._statuses(optimum)), True)

    def _statuses(self, optimum: Solution) -> tuple[Floats, Mask]:
        """Return each variable's bound, and mark those that are inside their bounds."""
        program, (lower, upper) = self._program, self._bounds
        values, prices = values_of(program, optimum.x), prices_of(program, optimum.duals)
        backing = np.where(prices > 0, lower, upper)
        priced = np.abs(prices) > np.maximum(np.abs(values - backing), ZERO)
        inside = ~priced & (np.minimum(values - lower, upper - values) > ZERO)
        return np.where(priced, backing, nearest_bounds(values, lower, upper)), inside

    def _pushed(self, optimum: Solution, rest: Floats, inside: Mask) -> tuple[BasisFactors, Floats]:
        """The primal push chooses among the inside variables, and the dual among the others."""
        program, pivoting = self._program, self.pivoting
        col_part, factors = self._problem.partition.col_part, self._factors(inside)
        vertex = primal_push(Face(program, optimum.x, inside), factors, col_part, pivoting)
        cone = Cone.at(program, rest, optimum.duals, inside)
        basic = np.where(inside, vertex.inside, dual_push(cone, factors, col_part, pivoting))
        rest = np.where(inside, nearest_bounds(values_of(program, vertex.x), *self._bounds), rest)
        return factors if np.array_equal(basic, factors.basic) else self._factors(basic), rest

    def _ways(self) -> Iterator[_Way]:
        """Yield ever more careful ways to mend a basis. The last is a user's plain HiGHS."""
        ideal, unscaled = self._scaling, Scaling.none(self._program)
        finer = replace(ideal, objective=FINER_OBJECTIVE_SCALE * ideal.objective)
        yield _Way(self._opened, ideal, WARM)
        yield _Way(self._opened, finer, WARM | _EXACT)
        yield _Way(self._problem.tidied, unscaled, ORDINARY | _EXACT)
        if self._best is None:  # The last digits of a price are not worth a solve from cold.
            yield _Way(self._problem.tidied, unscaled, {}, is_warm=False)

    def _mended(self, way: _Way, rest: Floats, basic: Mask) -> tuple[Solution, Floats, Mask]:
        """Pivot on the whole LP, from a basis that rounding has left short of the optimum."""
        program = way.scaling.apply(way.program)
        solver = Solver(program, self._alarm, way.options)
        if way.is_warm:
            start_from(solver, Tight(program, basic, rest > self._bounds[0]))
        status = solver.solve(bounded=True)
        self.on_the_whole += solver.pivots
        if status is not LpStatus.OPTIMAL or (found := solver.basic()) is None:
            raise SolverFailure("HiGHS finds no optimal basis")
        vertex = solver.vertex()
        optimum = self._scaling.redo(way.scaling.undo(Solution(vertex.x, vertex.duals)))
        bounds = self._bounds if way.program is self._opened else self._true_bounds
        rest = nearest_bounds(values_of(self._program, optimum.x), *bounds)
        return optimum, rest, np.concatenate(found)

    def _factors(self, wanted: Mask) -> BasisFactors:
        self._alarm.check()
        return BasisFactors(self._program.matrix, wanted)

    def _checked(self, factors: BasisFactors, rest: Floats, final: bool) -> CheckedBasis | None:
        """Compute the solution from the basis alone, and check it on the original LP."""
        if not self._rests_on_bounds(factors, rest):
            return None
        solution = _basic_solution(self._program, factors, rest)
        # In small units anything passes the check, so the scaled LP has a say.
        if not (final or infeasibility(self._program, solution) <= CHECK_TOLERANCE):
            return None
        checked = self._problem.check(self._scaling.undo(solution), final)
        if not isinstance(checked, Checked):
            return None
        if self._admits and not self._admits(checked.solution.x):
            return None
        values = np.where(factors.basic, values_of(self._program, solution.x), rest)
        scaling, col_part = self._scaling, self._problem.partition.col_part
        units = scaling.objective / scaling.column, 1 / scaling.row
        program = within(self._program, *self._true_bounds)
        basis = Basis(program, col_part, factors.basic, values, solution.duals, *units)
        return CheckedBasis(checked, basis)

    def _rests_on_bounds(self, factors: BasisFactors, rest: Floats) -> bool:
        """A free column may stay outside the basis only if no bound would ever stop its move."""
        program = self._program
        move = self.pivoting.weights((self._free & ~factors.basic & (rest == 0))[: program.columns])
        if not move.any():
            return True
        move -= factors.columns_for(program.matrix @ move)
        return bool((np.abs(values_of(program, move))[~self._free] <= CHECK_TOLERANCE).all())


def _basic_solution(program: LinearProgram, factors: BasisFactors, rest: Floats) -> Solution:
    """Solve with the basis, and then once more for what rounding has left."""
    count = program.columns
    x, duals = np.where(factors.basic[:count], 0.0, rest[:count]), np.zeros(program.rows)
    for _ in range(2):
        x += factors.columns_for(rest[count:] - program.matrix @ x)
        duals += factors.duals_for(program.reduced_costs(duals))
    return Solution(x, duals)
