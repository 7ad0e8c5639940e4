"""HiGHS's simplex on the whole LP: from cold, from its last basis, or from another solver's."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import highspy

from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import FINEST_TOLERANCE, LpStatus, Options, Solver, SolverFailure
from pyomo_steep.program.check import CHECK_TOLERANCE, Checked, residuals
from pyomo_steep.program.linear import LinearProgram, Solution, same_matrix
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.task.endings import RestoreExtremes
from pyomo_steep.task.task import Task
from pyomo_steep.whole.solver import WholeAnswer, passed_options

# An LP within so many powers of two of its ideal scaling stays as it is, since even uniform factors
# can send simplex on a path several times as long as the user would get from HiGHS.
HIGHS_COPES_WITH = 12
# This share of the objective's usual unit reveals costs that HiGHS's finest tolerance overlooks.
FINER_OBJECTIVE_SCALE = 2.0**-17

ORDINARY: Options = {"small_matrix_value": 1e-12, "allow_unbounded_or_infeasible": True}
# Devex pricing needs no set-up on a borrowed basis.
_BORROWED: Options = ORDINARY | {"simplex_dual_edge_weight_strategy": 1}
_EXACT: Options = {
    "primal_feasibility_tolerance": FINEST_TOLERANCE,
    "dual_feasibility_tolerance": FINEST_TOLERANCE,
}


class Simplex:
    """Simplex keeps its basis for as long as the matrix stays the same."""

    name = "simplex"

    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self._program: LinearProgram | None = None  # The kept basis belongs to this LP.
        self._kept: tuple[Scaling, Solver] | None = None
        self._start: highspy.HighsBasis | None = None

    def knows(self, program: LinearProgram) -> bool:
        return self._program is not None and same_matrix(self._program.matrix, program.matrix)

    def remember(self, program: LinearProgram, start: highspy.HighsBasis) -> None:
        """Keep another algorithm's basis, to start from if the LP comes again."""
        self._program, self._kept, self._start = program, None, start

    def basis(self) -> highspy.HighsBasis | None:
        basis = self._kept[1].basis() if self._kept else self._start
        return basis if basis is not None and basis.valid else None

    def solve(self, task: Task) -> WholeAnswer:
        """Offer ever more careful solutions, until one is accepted or none is left."""
        program, ideal = task.program, Scaling.of(task.program)
        scaling, solver = self._loaded(task, ideal)
        with suppress(SolverFailure, *([SuspectedNoOptimum] if task.confident else [])):
            if result := sound_result(task, ideal, scaling.undo(optimum(solver, solver.solve()))):
                return WholeAnswer(self._finished(task, ideal, result))
        basis, reason = solver.basis(), "no solution from HiGHS passes the check"
        for scaling, scaled, options in _other_ways(program, ideal):
            try:
                solver = Solver(scaled, self._alarm, options)
                if scaling is ideal:
                    solver.start_from(basis)
                if result := task.problem.check(
                    scaling.undo(optimum(solver, solver.solve())), True
                ):
                    self._kept = scaling, solver
                    return WholeAnswer(self._finished(task, ideal, result))
            except (SolverFailure, SuspectedNoOptimum) as failure:
                reason = str(failure)
        raise SolverFailure(reason)

    def ends_within(self, task: Task, pivots: int) -> bool:
        """Tell whether so many pivots end the solve. If not, the next one starts from cold."""
        _, solver = self._loaded(task, Scaling.of(task.program))
        ended = solver.try_once(pivots) is not None
        if not ended:
            self._program = self._kept = None
        return ended

    def _finished(
        self, task: Task, ideal: Scaling, result: Checked | RestoreExtremes
    ) -> Checked | RestoreExtremes:
        """Pivot on in a finer objective scale, as the usual one may have come from penalties."""
        if not (task.problem.finishes and isinstance(result, Checked) and result.is_loose):
            return result
        assert self._kept
        finer = replace(ideal, objective=FINER_OBJECTIVE_SCALE * ideal.objective)
        with suppress(Stopped, SolverFailure, SuspectedNoOptimum):
            solver = Solver(finer.apply(task.program), self._alarm, _BORROWED | _EXACT)
            solver.start_from(self._kept[1].basis())
            closer = task.problem.check(finer.undo(optimum(solver, solver.try_once())), True)
            if isinstance(closer, Checked) and closer.looseness < result.looseness:
                return closer
        return result

    def _loaded(self, task: Task, ideal: Scaling) -> tuple[Scaling, Solver]:
        program, passed = task.program, passed_options(task)
        known = self.knows(program)
        if known and self._kept and self._kept[0].suits(ideal, HIGHS_COPES_WITH):
            scaling, solver = self._kept
            if program is not self._program:
                solver.load(scaling.apply(program))
        else:
            scaling = scaling_for_highs(program, ideal)
            start = self._start if known else None
            options = (_BORROWED if start else ORDINARY) | passed
            solver = Solver(scaling.apply(program), self._alarm, options)
            if start:
                solver.start_from(start)
        self._program, self._kept, self._start = program, (scaling, solver), None
        return scaling, solver


@dataclass(frozen=True)
class SimplexSlice:
    """Simplex with a limit on its pivots, since only a trial shows how fast it is on an LP."""

    simplex: Simplex
    pivots: int
    name: str = "simplex"

    def solve(self, task: Task) -> WholeAnswer:
        if not self.simplex.ends_within(task, self.pivots):
            raise SolverFailure(f"{self.pivots:,} pivots were too few")
        return self.simplex.solve(task)


def scaling_for_highs(program: LinearProgram, ideal: Scaling) -> Scaling:
    unscaled = Scaling.none(program)
    return unscaled if unscaled.suits(ideal, HIGHS_COPES_WITH) else ideal


def sound_result(
    task: Task, ideal: Scaling, solution: Solution
) -> Checked | RestoreExtremes | None:
    """Check a solution, on the well-scaled LP too, since in small units anything passes."""
    sound = residuals(ideal.apply(task.program), ideal.redo(solution)).within(CHECK_TOLERANCE)
    return task.problem.check(solution, False) if sound else None


def _other_ways(
    program: LinearProgram, ideal: Scaling
) -> Iterator[tuple[Scaling, LinearProgram, Options]]:
    """Yield scalings with their LPs and options. The last is HiGHS as a user would call it."""
    unscaled, finer = (
        Scaling.none(program),
        replace(ideal, objective=FINER_OBJECTIVE_SCALE * ideal.objective),
    )
    yield ideal, ideal.apply(program), ORDINARY | _EXACT
    yield unscaled, program, ORDINARY | _EXACT
    yield finer, finer.apply(program), ORDINARY | _EXACT
    yield unscaled, program, {}


def optimum(solver: Solver, status: LpStatus | None) -> Solution:
    if status is None:
        raise SolverFailure("HiGHS ends without a result")
    if status is not LpStatus.OPTIMAL:
        raise SuspectedNoOptimum("HiGHS finds no optimum")
    vertex = solver.vertex()
    return Solution(vertex.x, vertex.duals)
