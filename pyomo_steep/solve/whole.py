"""The whole LP in one solver: for a model of one block, and when every block is absorbed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from pyomo_steep.ascent.verdicts import Untame
from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import FINEST_TOLERANCE, LpStatus, Options, Solver, SolverFailure
from pyomo_steep.program.check import CHECK_TOLERANCE, Checked, residuals
from pyomo_steep.program.linear import LinearProgram, Solution, same_matrix
from pyomo_steep.program.scaling import Scaling

# Powers of two. An LP this near to well scaled stays as it is, since even uniform factors can send
# simplex on a path several times as long as the one that the user would get from HiGHS.
HIGHS_COPES_WITH = 12
FINER_MONEY = 2.0**-17  # of the usual unit, for costs that HiGHS's finest tolerance overlooks

_ORDINARY: Options = {"small_matrix_value": 1e-12, "allow_unbounded_or_infeasible": True}
_EXACT: Options = {
    "primal_feasibility_tolerance": FINEST_TOLERANCE,
    "dual_feasibility_tolerance": FINEST_TOLERANCE,
}


class Whole:
    """Keeps its basis for as long as the matrix stays the same."""

    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self._kept: tuple[LinearProgram, Scaling, Solver] | None = None

    def knows(self, program: LinearProgram) -> bool:
        return self._kept is not None and same_matrix(self._kept[0].matrix, program.matrix)

    def solve(
        self,
        program: LinearProgram,
        check: Callable[[Solution, bool], Checked | Untame | None],
        confident: bool,
    ) -> Checked | Untame:
        """Offer ever more careful solutions, until one is accepted or none is left."""
        ideal = Scaling.of(program)
        if self._kept and self.knows(program) and self._kept[1].suits(ideal, HIGHS_COPES_WITH):
            _, scaling, solver = self._kept
            solver.load(scaling.apply(program))
        else:
            unscaled = Scaling.none(program)
            scaling = unscaled if unscaled.suits(ideal, HIGHS_COPES_WITH) else ideal
            solver = Solver(scaling.apply(program), self._alarm, _ORDINARY)
        self._kept = program, scaling, solver

        with suppress(SolverFailure, *([SuspectedNoOptimum] if confident else [])):
            # In small units anything passes the check, so the well-scaled LP must pass it too.
            solution = scaling.undo(_optimum(solver))
            sound = residuals(ideal.apply(program), ideal.redo(solution)).within(CHECK_TOLERANCE)
            if sound and (result := check(solution, False)):
                return result
        basis, reason = solver.basis(), "no solution from HiGHS passes the check"
        for scaling, scaled, options in _other_ways(program, ideal):
            try:
                solver = Solver(scaled, self._alarm, options)
                if scaling is ideal:
                    solver.start_from(basis)
                if result := check(scaling.undo(_optimum(solver)), True):
                    self._kept = program, scaling, solver
                    return result
            except (SolverFailure, SuspectedNoOptimum) as failure:
                reason = str(failure)
        raise SolverFailure(reason)


def _other_ways(
    program: LinearProgram, ideal: Scaling
) -> Iterator[tuple[Scaling, LinearProgram, Options]]:
    """Yield scalings with their LPs and options. The last is HiGHS as a user would call it."""
    unscaled, finer = Scaling.none(program), replace(ideal, objective=FINER_MONEY * ideal.objective)
    yield ideal, ideal.apply(program), _ORDINARY | _EXACT
    yield unscaled, program, _ORDINARY | _EXACT
    yield finer, finer.apply(program), _ORDINARY | _EXACT
    yield unscaled, program, {}


def _optimum(solver: Solver) -> Solution:
    if solver.solve() is not LpStatus.OPTIMAL:
        raise SuspectedNoOptimum("HiGHS finds no optimum")
    vertex = solver.vertex()
    return Solution(vertex.x, vertex.duals)
