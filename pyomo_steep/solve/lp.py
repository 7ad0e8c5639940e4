"""The course of one solve: attempts at an optimum, and the proof where there is none."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_steep.task.endings import Failed
from pyomo_steep.task.endings import Suspected
from pyomo_steep.task.endings import TurnToPrices
from pyomo_steep.task.endings import Untame
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.program.check import Checked, Residuals
from pyomo_steep.program.linear import LinearProgram, Solution
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.extremes import Taming
from pyomo_steep.program.trivial import impossible_columns, impossible_rows
from pyomo_steep.task.attempts import CONFIDENT
from pyomo_steep.task.attempts import FIRST
from pyomo_steep.task.attempts import LAST_RESORTS
from pyomo_steep.task.attempts import Attempt
from pyomo_steep.infeasible.diagnosis import diagnose
from pyomo_steep.solve.optimiser import Optimiser
from pyomo_steep.task.outcome import NEWTON
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.task.outcome import Plan
from pyomo_steep.task.outcome import Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import WholeTask


class Course:
    """One call of the engine, on the minimisation."""

    def __init__(
        self,
        optimiser: Optimiser,
        alarm: Alarm,
        problem: Problem,
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._optimiser, self._alarm, self.problem = optimiser, alarm, problem
        self._settings, self._progress = settings, progress
        self.first_taming = problem.taming
        self._absorbed = 0
        self._newton = settings.step == NEWTON and settings.allows_newton
        self._prover: str | None = None  # what solved the last auxiliary LP

    def run(self) -> Outcome:
        self._plan = self._planned()
        if outcome := self._by_inspection():
            self._progress.begin(self._plan)
            return outcome
        try:
            self._begin()
            outcome = self._with_proof()
        except Stopped:
            outcome = self._best_so_far(self._progress.stop_status)
        except KeyboardInterrupt:
            outcome = self._abandoned()
        proved = outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        return replace(
            outcome,
            absorbed=max(self._absorbed, self._optimiser.absorbed),
            finished_by=self._prover if proved else self._optimiser.finished_by,
        )

    def _begin(self) -> None:
        try:
            choice = self._optimiser.choose(self.problem, self._settings, self._progress)
            self._newton = choice.newton
            self._plan = self._planned()
        finally:
            self._progress.begin(self._plan)
        if choice.reason:
            self._progress.note(choice.reason)

    def _planned(self) -> Plan:
        problem, settings = self.problem, self._settings
        form, resumed = problem.coordinated, self._optimiser.resumes(problem, settings)
        parts, step = problem.partition.count, NEWTON if self._newton else problem.step
        return Plan(form.method, step, parts, form.width, form.coordinated, resumed)

    def _by_inspection(self) -> Outcome | None:
        program = self.problem.original
        rows, columns = impossible_rows(program), impossible_columns(program)
        if len(rows) or len(columns):
            crossed = columns if len(columns) else None
            return Outcome(Status.INFEASIBLE, self._plan, conflict=rows[:1], crossed=crossed)
        if program.columns:
            return None
        nothing = Solution(np.empty(0), np.zeros(program.rows))
        return self._optimal(Checked(nothing, Residuals(0.0, 0.0, 0.0, 0.0), program.offset))

    def _with_proof(self) -> Outcome:
        progress, result = self._progress, self._optimum(FIRST)
        if isinstance(result, Checked):
            return self._optimal(result)
        progress.note(f"Testing whether the model is infeasible or unbounded, as {result.reason}.")
        progress.diagnosing = True
        whole = self._settings.absorb or self._plan.blocks <= 1
        diagnosis = diagnose(self.problem, self._auxiliary, self._alarm, whole, progress.work)
        self._prover = "simplex" if diagnosis.by_simplex else self._prover
        if diagnosis.conflict is not None:
            return Outcome(
                Status.INFEASIBLE,
                self._plan,
                conflict=diagnosis.conflict,
                weights=diagnosis.weights,
            )
        if diagnosis.ray is not None:
            return Outcome(Status.UNBOUNDED, self._plan, ray=diagnosis.ray)
        progress.diagnosing = False
        progress.note("It is neither: going on.")
        return self._by_any_means(diagnosis.eased or self.problem.tidied)

    def _by_any_means(self, tidied: LinearProgram) -> Outcome:
        # With absorbing, an attempt ends on the whole LP, which has last resorts of its own.
        whole, reason = self._settings.absorb or self._plan.blocks <= 1, ""
        for attempt in CONFIDENT, *(() if whole else LAST_RESORTS):
            if reason:
                self._progress.note(f"Starting again {attempt.how}, as {reason}.")
            self._optimiser.close()
            self._restate(tidied, attempt, self._plan.method, self.problem.taming)
            result = self._optimum(attempt)
            if isinstance(result, Checked):
                return self._optimal(result)
            reason = result.reason
        message = f"No answer could be proved, as {reason}."
        return replace(self._best_so_far(Status.NUMERICAL_TROUBLE), message=message)

    def _optimum(self, attempt: Attempt) -> Checked | Suspected | Failed:
        """Make one attempt, and state the LP anew as often as a verdict asks for that."""
        while True:
            problem, method, note = self.problem, self._plan.method, self._progress.note
            result = self._optimiser.optimise(problem, self._settings, self._progress, attempt)
            match result:
                case TurnToPrices():
                    note("Feasible pins are hard to find: turning to the price directive.")
                    self._restate(problem.tidied, attempt, "price", problem.taming)
                case Untame() | Suspected() | Failed() if _is_too_tame(problem, result, attempt):
                    note("A huge or tiny number matters after all: starting again with it.")
                    if not isinstance(result, Untame):  # otherwise its cuts are a good start
                        self._optimiser.close()
                    self._restate(problem.tidied, attempt, method, Taming(problem.taming - 1))
                case _:
                    assert not isinstance(result, Untame)
                    return result

    def _restate(
        self, tidied: LinearProgram, attempt: Attempt, method: str, taming: Taming
    ) -> None:
        old, presolve = self.problem, self._settings.presolve and attempt.presolve
        settings = replace(self._settings, method=method, presolve=presolve)
        self.problem = Problem.of(
            old.original, old.partition, settings, old, tidied, taming, old.integer
        )
        self._plan = self._planned()

    def _auxiliary(
        self,
        program: LinearProgram,
        partition: Partition,
        taming: Taming = Taming.ALL,
        *,
        interior: bool = False,
    ) -> Solution | None:
        """Solve an LP that the diagnosis needs, and that is known to have an optimum."""
        # A vertex names few rows or columns in its proof.
        settings = replace(self._settings, method=self._plan.method, step="box", whole="simplex")
        exact = replace(settings, rel_gap=Settings.rel_gap, abs_gap=None)
        if settings.absorb and WholeTask(self.problem, settings, False).forecast.is_small:
            partition = Partition.single(program.columns)
        problem = Problem.of(program, partition, exact, taming=taming)
        optimiser = Optimiser(self._alarm)
        try:
            if interior:
                optimiser.choose(problem, self._settings, self._progress)
            result = optimiser.optimise(problem, settings, self._progress, CONFIDENT)
        finally:
            self._absorbed = max(self._absorbed, optimiser.absorbed)
            self._prover = optimiser.finished_by
            optimiser.close()
        if _is_too_tame(problem, result, CONFIDENT):
            return self._auxiliary(
                program, partition, Taming(problem.taming - 1), interior=interior
            )
        return result.solution if isinstance(result, Checked) else None

    def _optimal(self, checked: Checked) -> Outcome:
        solution, progress = checked.solution, self._progress
        value = self.problem.original.objective(solution.x)
        # The check has shown that these two agree, so only rounding can put the bound above.
        bound = min(checked.bound, value)
        return Outcome(
            Status.OPTIMAL,
            self._plan,
            x=solution.x,
            duals=solution.duals,
            bound=progress.signed(bound),
            residuals=checked.residuals,
        )

    def _best_so_far(self, status: Status) -> Outcome:
        x, bound = self._optimiser.salvage(self.problem.original)
        bound = max(bound, self._progress.bound)
        return Outcome(status, self._plan, x=x, bound=self._progress.signed(bound))

    def _abandoned(self) -> Outcome:
        """End after an interrupt at any line, which may have left the solvers half updated.

        A solution from them is checked and so does no harm, but a new bound would be a guess.
        """
        x = None
        with suppress(Exception):
            x, _ = self._optimiser.salvage(self.problem.original)
        self._optimiser.close()
        bound = self._progress.signed(self._progress.bound)
        return Outcome(Status.INTERRUPTED, self._plan, x=x, bound=bound)


def _is_too_tame(problem: Problem, result: object, attempt: Attempt) -> bool:
    """Where an optimum is presumed, taming is the likeliest cause of having none."""
    suspected = isinstance(result, Suspected | Failed) and attempt.confident and problem.tamed
    return suspected or isinstance(result, Untame)
