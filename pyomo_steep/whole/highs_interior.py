"""HiGHS's interior-point solvers. Their crossover ends on a vertex."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_steep.blocks.highs import MOST_IPM_STEPS, Solver, SolverFailure
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.task import Task
from pyomo_steep.whole.simplex import ORDINARY, optimum, scaling_for_highs, sound_result
from pyomo_steep.whole.solver import WholeAnswer, passed_options


@dataclass(frozen=True)
class HighsInterior:
    name: str  # The name is "ipx" or "hipo".
    alarm: Alarm

    def solve(self, task: Task) -> WholeAnswer:
        ideal = Scaling.of(task.program)
        scaling = scaling_for_highs(task.program, ideal)
        options = ORDINARY | passed_options(task) | {"solver": self.name}
        steps = options.get("ipm_iteration_limit", MOST_IPM_STEPS)
        options["ipm_iteration_limit"] = min(steps, MOST_IPM_STEPS)
        solver = Solver(scaling.apply(task.program), self.alarm, options)
        solution = scaling.undo(optimum(solver, solver.try_once()))
        if result := sound_result(task, ideal, solution):
            return WholeAnswer(result, solver.basis())
        raise SolverFailure("its solution fails the check")
