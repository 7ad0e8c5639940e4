"""A step of iterative refinement by simplex, for an optimum whose prices miss their slacks."""

from __future__ import annotations

from contextlib import suppress

from pyomo_steep.blocks.highs import LpStatus, Solver, SolverFailure
from pyomo_steep.program.check import Checked
from pyomo_steep.program.finishing import Correction
from pyomo_steep.program.linear import Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.task.task import Task
from pyomo_steep.whole.simplex import ORDINARY
from pyomo_steep.whole.solver import WholeAnswer


def refined(task: Task, answer: WholeAnswer, pivots: int, alarm: Alarm) -> WholeAnswer:
    """Return the closer of this optimum and the one that so many pivots make of it."""
    scaling, loose = Scaling.of(task.program), answer.result
    assert isinstance(loose, Checked)
    correction = Correction.of(scaling.apply(task.program), scaling.redo(loose.solution))
    with suppress(Stopped, SolverFailure):
        solver = Solver(correction.program, alarm, ORDINARY)
        if solver.try_once(pivots) is LpStatus.OPTIMAL:
            move = solver.vertex()
            result = task.problem.check(
                scaling.undo(correction.applied(Solution(move.x, move.duals))), True
            )
            if isinstance(result, Checked) and result.looseness < loose.looseness:
                return WholeAnswer(result, answer.basis)
    return answer
