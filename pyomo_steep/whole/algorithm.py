"""The whole LP, by one algorithm after another until an answer passes the check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_steep.task.endings import Untame
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure, basis_of, has_hipo, statuses_of
from pyomo_steep.warm.saved import SavedWhole
from pyomo_steep.program.check import Checked
from pyomo_steep.program.linear import LinearProgram, Solution, same_matrix
from pyomo_steep.program.presolve.chain import Chain
from pyomo_steep.program.presolve.whole import presolve, remaining
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.solve.extensions import INTERIOR_SOLVERS
from pyomo_steep.task.outcome import SOLVER_NAMES
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings
from pyomo_steep.whole.crossover import optimal_basis
from pyomo_steep.task.forecast import Forecast
from pyomo_steep.whole.refinement import refined
from pyomo_steep.whole.simplex import Simplex, SimplexSlice, sound_result
from pyomo_steep.whole.solver import Answer, WholeSolver


@dataclass(frozen=True, eq=False)
class WholeTask:
    problem: Problem
    settings: Settings
    confident: bool

    @property
    def program(self) -> LinearProgram:
        return self.problem.solved

    @property
    def presolved(self) -> LinearProgram:
        return self._chain.program

    @property
    def gap(self) -> float:
        return self.problem.rel_gap

    @property
    def finishes(self) -> bool:
        return self.problem.finishes

    def restore(self, solution: Solution) -> Solution:
        return self.problem.merged.restore(self._chain.undo(solution))

    def check(self, solution: Solution, final: bool) -> Checked | Untame | None:
        return self.problem.check(solution, final)

    @cached_property
    def forecast(self) -> Forecast:
        partition, settings = self.problem.merged.partition, self.settings
        return Forecast(
            self.program,
            lambda: (self.presolved, remaining(partition, self._chain)),
            settings.whole,
            settings.tuning,
        )

    @cached_property
    def _chain(self) -> Chain:
        merged = self.problem.merged
        if self.settings.presolve and merged.partition.count <= 1:  # one block is never presolved
            return presolve(merged.program, merged.partition)
        return self.problem.presolved


class Whole:
    """While the matrix stays the same, simplex goes on from any algorithm's answer."""

    def __init__(self, alarm: Alarm, algorithm: str) -> None:
        self._alarm, self.algorithm = alarm, algorithm
        self._simplex = Simplex(alarm)
        self._interior: str | None = None  # the interior-point solver that last had to answer
        self._between: tuple[LinearProgram, Solution] | None = None  # its answer without a basis
        self._crosses_over = True  # until that has proved dearer than solving anew
        self._forecast: Forecast | None = None  # of the last LP

    def knows(self, program: LinearProgram) -> bool:
        between = self._between is not None and same_matrix(self._between[0].matrix, program.matrix)
        return between or self._simplex.knows(program)

    def saved(self, cross_over: bool) -> SavedWhole:
        if cross_over and self._between and self._interior and self._forecast:
            self._cross_over(self._forecast.pivots_like(self._interior))
        basis = None if self._between else self._simplex.basis()
        statuses = statuses_of(basis) if basis else (np.empty(0, np.int8), np.empty(0, np.int8))
        return SavedWhole(self._interior or "simplex", *statuses)

    def inherit(self, program: LinearProgram, saved: SavedWhole, solution: Solution) -> None:
        """Start from another LP's answer, which has been put into this one's rows and columns."""
        usable = saved.algorithm != "simplex" and (saved.algorithm != "hipo" or has_hipo())
        self._interior = saved.algorithm if usable else None
        if len(saved.columns):
            self._simplex.remember(program, basis_of(saved.columns, saved.rows))
        elif usable:
            self._between = program, Solution(*map(np.nan_to_num, (solution.x, solution.duals)))
            self._crosses_over = False  # the answer is not this LP's, or else passes as it is

    def solve(self, task: WholeTask, note: Callable[[str], None]) -> tuple[Checked | Untame, str]:
        """Return an answer and the algorithm that gave it."""
        if not self.knows(task.program):
            self._interior, self._between, self._crosses_over = None, None, True
        if self._between and self._interior:
            result = sound_result(task, Scaling.of(task.program), self._between[1])
            if isinstance(result, Checked) and not _is_unfinished(task, result):
                self._crosses_over |= self._forecast is None  # an inherited answer is now our own
                self._forecast = task.forecast
                return result, self._interior
        reason, last, self._forecast = "", "", task.forecast
        pivoted = False
        for solver in self._in_turn(task):
            name = SOLVER_NAMES[solver.name]
            turning = f"No answer from {last}, as {reason}: turning to {name}."
            note(turning if last else f"The whole LP goes to {name}.")
            try:
                answer = solver.solve(task)
                if _is_unfinished(task, answer.result):
                    if task.forecast.is_small and not (pivoted or solver.name == "simplex"):
                        raise SolverFailure("its prices do not fit their slacks")
                    note("Simplex corrects the last digits, as a price does not fit its slack.")
                    pivots = max(task.forecast.pivots_like(solver.name), 2 * task.program.rows)
                    answer = refined(task, answer, pivots, self._alarm)
                return self._kept(task, solver.name, answer), solver.name
            except (SolverFailure, SuspectedNoOptimum) as failure:
                if isinstance(failure, SuspectedNoOptimum) and not task.confident:
                    raise  # for a proof; without one, the next attempt is confident
                reason, last, pivoted = str(failure), name, pivoted or solver.name == "simplex"
        raise SolverFailure(f"no algorithm solves the whole LP ({last}: {reason})")

    def _in_turn(self, task: WholeTask) -> Iterator[WholeSolver]:
        """Yield the algorithms in the order of their promise."""
        simplex, forecast, first = self._simplex, task.forecast, self.algorithm
        if self._interior:
            first, pivots = self._interior, forecast.pivots_like(self._interior)
            self._cross_over(pivots)
            if simplex.knows(task.program):
                yield SimplexSlice(simplex, pivots)
        elif simplex.knows(task.program) or (first == "auto" and forecast.is_small):
            first = "simplex"
        elif first == "auto" and forecast.factorising < forecast.pivoting:
            first = "piqp"
        elif first == "auto":
            yield SimplexSlice(simplex, forecast.pivots_like("ipx"))
            first = "ipx"
        for name in dict.fromkeys([first, *["hipo"] * has_hipo(), "ipx", "simplex", "piqp"]):
            yield simplex if name == "simplex" else INTERIOR_SOLVERS[name](self._alarm)

    def _cross_over(self, pivots: int) -> None:
        """Only a second solve pays for a basis, since most models are solved once."""
        if self._between and self._crosses_over:
            if basis := optimal_basis(*self._between, pivots, self._alarm):
                self._simplex.remember(self._between[0], basis)
                self._between = None
            self._crosses_over = basis is not None

    def _kept(self, task: WholeTask, name: str, answer: Answer) -> Checked | Untame:
        self._between = None
        if name != "simplex" and isinstance(answer.result, Checked):
            self._interior = name
            if answer.basis:
                self._simplex.remember(task.program, answer.basis)
            else:
                self._between = task.program, answer.result.solution
        return answer.result


def _is_unfinished(task: WholeTask, result: Checked | Untame) -> bool:
    return task.finishes and isinstance(result, Checked) and result.is_loose
