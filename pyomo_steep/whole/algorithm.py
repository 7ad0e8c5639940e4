"""The whole LP, by one solver after another until an answer passes the check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import OutOfIterations, SolverFailure, basis_of, has_hipo, statuses_of
from pyomo_steep.program.check import Checked
from pyomo_steep.program.linear import LinearProgram, Solution, same_matrix
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.endings import Ending, Failed, RestoreExtremes, Suspected
from pyomo_steep.task.forecast import Forecast
from pyomo_steep.task.outcome import SOLVER_NAMES
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Passed, Settings
from pyomo_steep.task.task import Task
from pyomo_steep.warm.saved import SavedWhole
from pyomo_steep.warm.start import WarmStart
from pyomo_steep.whole.crossover import optimal_basis
from pyomo_steep.whole.highs_interior import HighsInterior
from pyomo_steep.whole.piqp_interior import Piqp
from pyomo_steep.whole.refinement import refined
from pyomo_steep.whole.simplex import Simplex, SimplexSlice, sound_result
from pyomo_steep.whole.solver import WholeAnswer, WholeSolver

# Simplex is not among these, as it also goes on from their answers.
INTERIOR_SOLVERS: dict[str, Callable[[Alarm], WholeSolver]] = {
    "ipx": partial(HighsInterior, "ipx"),
    "hipo": partial(HighsInterior, "hipo"),
    "piqp": Piqp,
}


class WholeLp:
    """While the matrix stays the same, simplex goes on from any solver's answer."""

    activity = Activity.WHOLE_LP

    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self.close()

    def close(self) -> None:
        self.name: str | None = None  # This solver has given the last run's answer.
        self._options: tuple[str, Passed] | None = None  # All that is kept was made under these.
        self._simplex = Simplex(self._alarm)
        self._interior: str | None = None  # This interior-point solver last had to answer.
        # This holds the last LP and its answer, if that lies between vertices and so has no basis.
        self._between: tuple[LinearProgram, Solution] | None = None
        self._crosses_over = True  # Crossover is given up once it has cost more than solving anew.
        self._forecast: Forecast | None = None  # This is the forecast for the last LP.

    def begin(self, start: WarmStart, problem: Problem, settings: Settings) -> None:
        """Start from another LP's answer, if that LP was solved whole as this one will be."""
        if not start.saved or not (saved := start.whole):
            return
        # What was best for one block says nothing of several.
        was_split = start.saved.col_part.max(initial=0) > 0
        stays_whole = problem.partition.count <= 1 or (settings.absorb and was_split)
        if stays_whole and settings.whole in ("auto", saved.algorithm):
            self.close()
            self._options = _options_in(settings)
            self._inherit(problem.solved, saved, start.solution)

    def fits(self, problem: Problem, settings: Settings) -> bool:
        """Tell whether this LP may be solved whole, and has the matrix of the last answer."""
        allowed = settings.absorb or problem.partition.count <= 1
        return allowed and self._options == _options_in(settings) and self._knows(problem.solved)

    def run(self, task: Task) -> Ending:
        if self._options != _options_in(task.settings):
            self.close()
        self.name, self._options, progress = None, _options_in(task.settings), task.progress
        try:
            result, self.name = self._solve(task, progress.note)
        except SolverFailure as failure:
            return Failed(str(failure))
        except SuspectedNoOptimum as suspicion:
            return Suspected(str(suspicion))
        except OutOfIterations:
            progress.stop_at_iteration_limit()
        if isinstance(result, Checked):
            value = task.problem.original.objective(result.solution.x)
            progress.record(value, result.bound, value, 0.0)
        return result

    def saved(self, cross_over: bool) -> SavedWhole | None:
        if self._options is None:
            return None
        if cross_over and self._between and self._interior and self._forecast:
            self._cross_over(self._forecast.pivots_like(self._interior))
        basis = None if self._between else self._simplex.basis()
        statuses = statuses_of(basis) if basis else (np.empty(0, np.int8), np.empty(0, np.int8))
        return SavedWhole(self._interior or "simplex", *statuses)

    def _knows(self, program: LinearProgram) -> bool:
        between = self._between is not None and same_matrix(self._between[0].matrix, program.matrix)
        return between or self._simplex.knows(program)

    def _inherit(self, program: LinearProgram, saved: SavedWhole, solution: Solution) -> None:
        usable = saved.algorithm != "simplex" and (saved.algorithm != "hipo" or has_hipo())
        self._interior = saved.algorithm if usable else None
        if len(saved.columns):
            self._simplex.remember(program, basis_of(saved.columns, saved.rows))
        elif usable:
            self._between = program, Solution(*map(np.nan_to_num, (solution.x, solution.duals)))
            # The saved answer is another LP's, or else passes the check as it is.
            self._crosses_over = False

    def _solve(
        self, task: Task, note: Callable[[str], None]
    ) -> tuple[Checked | RestoreExtremes, str]:
        """Return an answer and the algorithm that gave it."""
        if not self._knows(task.program):
            self._interior, self._between, self._crosses_over = None, None, True
        if self._between and self._interior:
            result = sound_result(task, Scaling.of(task.program), self._between[1])
            if isinstance(result, Checked) and not _is_unfinished(task, result):
                # An answer from a warm start has proved to be this LP's, and so is worth a
                # crossover.
                self._crosses_over |= self._forecast is None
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
                    # The caller looks for a proof. If it finds none, its next attempt is confident.
                    raise
                reason, last, pivoted = str(failure), name, pivoted or solver.name == "simplex"
        raise SolverFailure(f"no algorithm solves the whole LP ({last}: {reason})")

    def _in_turn(self, task: Task) -> Iterator[WholeSolver]:
        """Yield the algorithms in the order of their promise."""
        simplex, forecast, first = self._simplex, task.forecast, task.settings.whole
        if self._interior:
            first, pivots = self._interior, forecast.pivots_like(self._interior)
            self._cross_over(pivots)
            if simplex.knows(task.program):
                yield SimplexSlice(simplex, pivots)
        elif first == "auto" and task.settings.passed.interior and not simplex.knows(task.program):
            pays = not forecast.is_small and forecast.factorising < forecast.pivoting
            first = "piqp" if pays else "ipx"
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
        """Find a basis for the last answer. That waits for a second solve, as most have none."""
        if self._between and self._crosses_over:
            if basis := optimal_basis(*self._between, pivots, self._alarm):
                self._simplex.remember(self._between[0], basis)
                self._between = None
            self._crosses_over = basis is not None

    def _kept(self, task: Task, name: str, answer: WholeAnswer) -> Checked | RestoreExtremes:
        self._between = None
        if name != "simplex" and isinstance(answer.result, Checked):
            self._interior = name
            if answer.basis:
                self._simplex.remember(task.program, answer.basis)
            else:
                self._between = task.program, answer.result.solution
        return answer.result


def _options_in(settings: Settings) -> tuple[str, Passed]:
    return settings.whole, settings.passed


def _is_unfinished(task: Task, result: Checked | RestoreExtremes) -> bool:
    return task.problem.finishes and isinstance(result, Checked) and result.is_loose
