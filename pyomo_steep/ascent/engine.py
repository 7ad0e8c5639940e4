"""From a partitioned LP to an outcome with an honest status."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.diagnosis import diagnose
from pyomo_steep.ascent.judge import HardToPin
from pyomo_steep.ascent.optimiser import Optimiser
from pyomo_steep.ascent.outcome import Observer, Outcome, Plan, Status
from pyomo_steep.ascent.problem import Checked, Problem
from pyomo_steep.ascent.progress import Progress
from pyomo_steep.ascent.settings import Settings
from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.block import Doubt
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.check import Residuals
from pyomo_steep.program.linear import LinearProgram, Matrix, Solution, same_pattern
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.trivial import impossible_columns, impossible_rows

# How much further penalties and coordinates may grow once an optimum is known to exist.
CONFIDENT_PATIENCE = 1e7


class Engine:
    """Solves one LP after another, and keeps from each what is still valid for the next."""

    def __init__(self) -> None:
        self._alarm = Alarm()
        self._optimiser = Optimiser(self._alarm)
        self._hard_to_pin: Matrix | None = None  # of the last LP that turned to prices
        self._earlier: Problem | None = None

    def solve(
        self,
        program: LinearProgram,
        partition: Partition,
        settings: Settings,
        observer: Observer | None = None,
    ) -> Outcome:
        progress = Progress(settings, observer, self._alarm, program.sense)
        try:
            with self._alarm.pulled_by_ctrl_c():
                method = self._method(program, settings)
                chosen = replace(settings, method=method)
                problem = Problem.of(program.minimising(), partition, chosen, self._earlier)
                self._earlier = problem
                outcome = _Solve(self._optimiser, self._alarm, problem, settings, progress).run()
        except BaseException:
            self.close()
            raise
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_TROUBLE):
            self.close()  # huge penalties and far points are a poor start for the next solve
        if outcome.plan.method != problem.form.method:
            self._hard_to_pin = program.matrix
        self._optimiser.rest()
        return replace(
            outcome,
            objective=None if outcome.x is None else program.objective(outcome.x),
            duals=None if outcome.duals is None else program.sense * outcome.duals + 0.0,
            history=tuple(progress.history),
            seconds={"blocks": 0.0, "restricted problem": 0.0} | progress.seconds,
            pivots=progress.pivots,
        )

    def close(self) -> None:
        """Free the solvers. The next solve starts afresh."""
        self._earlier = None
        self._optimiser.close()

    def _method(self, program: LinearProgram, settings: Settings) -> str:
        known = self._hard_to_pin is not None and same_pattern(self._hard_to_pin, program.matrix)
        return "price" if known and settings.may_turn_to_prices else settings.method


class _Solve:
    """One call of the engine, on the minimisation."""

    def __init__(
        self,
        optimiser: Optimiser,
        alarm: Alarm,
        problem: Problem,
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._optimiser, self._alarm, self._problem = optimiser, alarm, problem
        self._settings, self._progress = settings, progress
        self._plan = self._planned()
        self._absorbed = 0

    def _planned(self) -> Plan:
        problem, settings = self._problem, self._settings
        form, resumed = problem.coordinated, self._optimiser.resumes(problem, settings)
        parts = problem.partition.count
        return Plan(form.method, problem.step, parts, form.width, form.coordinated, resumed)

    def run(self) -> Outcome:
        self._progress.begin(self._plan)
        if outcome := self._by_inspection():
            return outcome
        try:
            outcome = self._with_proof()
        except Stopped:
            outcome = self._best_so_far(self._progress.stop_status)
        except KeyboardInterrupt:
            outcome = self._abandoned()
        except (SolverFailure, Doubt) as trouble:
            message = f"No answer could be proved, as {trouble}."
            outcome = replace(self._best_so_far(Status.NUMERICAL_TROUBLE), message=message)
        return replace(outcome, absorbed=max(self._absorbed, self._optimiser.absorbed))

    def _by_inspection(self) -> Outcome | None:
        program = self._problem.original
        rows, columns = impossible_rows(program), impossible_columns(program)
        if len(rows) or len(columns):
            crossed = columns if len(columns) else None
            return Outcome(Status.INFEASIBLE, self._plan, conflict=rows[:1], crossed=crossed)
        if program.columns:
            return None
        nothing = Solution(np.empty(0), np.zeros(program.rows))
        return self._optimal(Checked(nothing, Residuals(0.0, 0.0, 0.0)))

    def _optimum(self, patience: float = 1.0) -> Outcome:
        problem, settings, progress = self._problem, self._settings, self._progress
        try:
            return self._optimal(self._optimiser.optimise(problem, settings, progress, patience))
        except HardToPin:
            progress.note("Feasible pins are hard to find: turning to the price directive.")
        priced = replace(settings, method="price")
        self._problem = Problem.of(problem.original, problem.partition, priced, problem)
        self._plan = self._planned()
        return self._optimum(patience)

    def _with_proof(self) -> Outcome:
        progress = self._progress
        try:
            return self._optimum()
        except (Doubt, SolverFailure) as doubt:
            progress.note(f"Testing whether the model is infeasible or unbounded, as {doubt}.")
        problem = self._problem
        progress.diagnosing = True
        diagnosis = diagnose(
            problem.tidied, problem.partition, problem.form.method, self._auxiliary, self._alarm
        )
        if diagnosis.conflict is not None:
            return Outcome(Status.INFEASIBLE, self._plan, conflict=diagnosis.conflict)
        if diagnosis.ray is not None:
            return Outcome(Status.UNBOUNDED, self._plan, ray=diagnosis.ray)
        progress.diagnosing = False
        progress.note("It is neither: going on.")
        self._optimiser.close()
        return self._optimum(CONFIDENT_PATIENCE)

    def _auxiliary(self, program: LinearProgram, partition: Partition) -> Solution:
        settings = replace(self._settings, method=self._plan.method, step="box")
        problem = Problem.of(program, partition, replace(settings, rel_gap=Settings.rel_gap))
        optimiser = Optimiser(self._alarm)
        try:
            return optimiser.optimise(
                problem, settings, self._progress, CONFIDENT_PATIENCE
            ).solution
        finally:
            self._absorbed = max(self._absorbed, optimiser.absorbed)
            optimiser.close()

    def _optimal(self, checked: Checked) -> Outcome:
        solution, progress = checked.solution, self._progress
        value = self._problem.original.objective(solution.x)
        bound = min(progress.bound, value) if progress.history else value
        return Outcome(
            Status.OPTIMAL,
            self._plan,
            x=solution.x,
            duals=solution.duals,
            bound=progress.signed(bound),
            residuals=checked.residuals,
        )

    def _best_so_far(self, status: Status) -> Outcome:
        x, bound = self._optimiser.salvage(self._problem)
        bound = max(bound, self._progress.bound)
        return Outcome(status, self._plan, x=x, bound=self._progress.signed(bound))

    def _abandoned(self) -> Outcome:
        """End after an interrupt at any line, which may have left the solvers half updated.

        A solution from them is checked and so does no harm, but a new bound would be a guess.
        """
        x = None
        with suppress(Exception):
            x, _ = self._optimiser.salvage(self._problem)
        self._optimiser.close()
        bound = self._progress.signed(self._progress.bound)
        return Outcome(Status.INTERRUPTED, self._plan, x=x, bound=bound)
