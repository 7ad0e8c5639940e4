"""From a partitioned LP to an outcome with an honest status."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure, release_threads
from pyomo_steep.program.check import Checked, Residuals
from pyomo_steep.program.linear import LinearProgram, Matrix, Solution, same_pattern
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.taming import Taming
from pyomo_steep.program.trivial import impossible_columns, impossible_rows
from pyomo_steep.solve.attempts import CONFIDENT, FIRST, LAST_RESORTS, Attempt
from pyomo_steep.solve.diagnosis import Diagnosis, diagnose
from pyomo_steep.solve.optimiser import Optimiser
from pyomo_steep.solve.outcome import Observer, Outcome, Plan, Status
from pyomo_steep.solve.problem import Problem, TooTame
from pyomo_steep.solve.progress import Progress
from pyomo_steep.solve.settings import Settings
from pyomo_steep.solve.termination import HardToPin


class Engine:
    """Solves one LP after another, and keeps from each what is still valid for the next."""

    def __init__(self) -> None:
        self._alarm = Alarm()
        self._optimiser = Optimiser(self._alarm)
        self._hard_to_pin: Matrix | None = None  # of the last LP that turned to prices
        self._untamed: tuple[Matrix, Taming] | None = None  # of the last LP that bore no more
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
            with self._alarm.hearing_ctrl_c():
                method = self._method(program, settings)
                chosen = replace(settings, method=method)
                taming = self._taming(program)
                problem = Problem.of(
                    program.minimising(), partition, chosen, self._earlier, None, taming
                )
                solve = _Solve(self._optimiser, self._alarm, problem, settings, progress)
                outcome = solve.run()
                self._earlier = solve.problem
        except BaseException:
            self.close()
            raise
        finally:
            release_threads()
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_TROUBLE):
            self.close()  # huge penalties and far points are a poor start for the next solve
        if outcome.plan.method != problem.form.method:
            self._hard_to_pin = program.matrix
        if solve.problem.taming < problem.taming:
            self._untamed = program.matrix, solve.problem.taming
        self._optimiser.rest()
        return replace(
            outcome,
            objective=None if outcome.x is None else program.objective(outcome.x),
            duals=None if outcome.duals is None else program.sense * outcome.duals + 0.0,
            history=tuple(progress.history),
            seconds={"blocks": 0.0, "restricted problem": 0.0} | progress.seconds,
            pivots=progress.pivots,
            work=progress.work,
        )

    def close(self) -> None:
        """Free the solvers. The next solve starts afresh."""
        self._earlier = None
        self._optimiser.close()

    def _taming(self, program: LinearProgram) -> Taming:
        if self._untamed is not None and same_pattern(self._untamed[0], program.matrix):
            return self._untamed[1]
        return Taming.ALL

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
        self._optimiser, self._alarm, self.problem = optimiser, alarm, problem
        self._settings, self._progress = settings, progress
        self._plan = self._planned()
        self._absorbed = 0

    def _planned(self) -> Plan:
        problem, settings = self.problem, self._settings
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
        except (SolverFailure, SuspectedNoOptimum) as trouble:
            message = f"No answer could be proved, as {trouble}."
            outcome = replace(self._best_so_far(Status.NUMERICAL_TROUBLE), message=message)
        return replace(outcome, absorbed=max(self._absorbed, self._optimiser.absorbed))

    def _by_inspection(self) -> Outcome | None:
        program = self.problem.original
        rows, columns = impossible_rows(program), impossible_columns(program)
        if len(rows) or len(columns):
            crossed = columns if len(columns) else None
            return Outcome(Status.INFEASIBLE, self._plan, conflict=rows[:1], crossed=crossed)
        if program.columns:
            return None
        nothing = Solution(np.empty(0), np.zeros(program.rows))
        return self._optimal(Checked(nothing, Residuals(0.0, 0.0, 0.0), program.offset))

    def _optimum(self, attempt: Attempt = FIRST) -> Outcome:
        problem, settings, progress = self.problem, self._settings, self._progress
        method, taming = self._plan.method, problem.taming
        try:
            return self._optimal(self._optimiser.optimise(problem, settings, progress, attempt))
        except HardToPin:
            progress.note("Feasible pins are hard to find: turning to the price directive.")
            method = "price"
        except (TooTame, SuspectedNoOptimum) as trouble:
            if not (problem.tamed and (attempt.confident or isinstance(trouble, TooTame))):
                raise
            progress.note("A huge or tiny number matters after all: starting again with it.")
            if isinstance(trouble, SuspectedNoOptimum):  # otherwise its cuts are a good start
                self._optimiser.close()
            taming = Taming(taming - 1)
        self._restate(problem.tidied, attempt, method, taming)
        return self._optimum(attempt)

    def _restate(
        self, tidied: LinearProgram, attempt: Attempt, method: str, taming: Taming
    ) -> None:
        old, presolve = self.problem, self._settings.presolve and attempt.presolve
        settings = replace(self._settings, method=method, presolve=presolve)
        self.problem = Problem.of(old.original, old.partition, settings, old, tidied, taming)
        self._plan = self._planned()

    def _with_proof(self) -> Outcome:
        progress = self._progress
        try:
            return self._optimum()
        except (SuspectedNoOptimum, SolverFailure) as doubt:
            progress.note(f"Testing whether the model is infeasible or unbounded, as {doubt}.")
        problem = self.problem
        progress.diagnosing = True
        diagnosis = Diagnosis()
        with suppress(SuspectedNoOptimum, SolverFailure):
            diagnosis = diagnose(problem, self._auxiliary, self._alarm)
        if diagnosis.conflict is not None:
            return Outcome(Status.INFEASIBLE, self._plan, conflict=diagnosis.conflict)
        if diagnosis.ray is not None:
            return Outcome(Status.UNBOUNDED, self._plan, ray=diagnosis.ray)
        progress.diagnosing = False
        progress.note("It is neither: going on.")
        return self._by_any_means(diagnosis.eased or problem.tidied)

    def _by_any_means(self, tidied: LinearProgram) -> Outcome:
        def run(attempt: Attempt) -> Outcome:
            self._optimiser.close()
            self._restate(tidied, attempt, self._plan.method, self.problem.taming)
            return self._optimum(attempt)

        # With absorbing, an attempt ends on the whole LP, which has last resorts of its own.
        attempt, whole = CONFIDENT, self._settings.absorb or self._plan.blocks <= 1
        for following in () if whole else LAST_RESORTS:
            try:
                return run(attempt)
            except (SuspectedNoOptimum, SolverFailure) as failure:
                self._progress.note(f"Starting again {following.how}, as {failure}.")
            attempt = following
        return run(attempt)

    def _auxiliary(
        self, program: LinearProgram, partition: Partition, taming: Taming = Taming.ALL
    ) -> Solution:
        settings = replace(self._settings, method=self._plan.method, step="box")
        exact = replace(settings, rel_gap=Settings.rel_gap, abs_gap=None)
        problem = Problem.of(program, partition, exact, taming=taming)
        optimiser = Optimiser(self._alarm)
        try:
            return optimiser.optimise(problem, settings, self._progress, CONFIDENT).solution
        except (TooTame, SuspectedNoOptimum):
            if not problem.tamed:
                raise
        finally:
            self._absorbed = max(self._absorbed, optimiser.absorbed)
            optimiser.close()
        return self._auxiliary(program, partition, Taming(problem.taming - 1))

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
        x, bound = self._optimiser.salvage()
        bound = max(bound, self._progress.bound)
        return Outcome(status, self._plan, x=x, bound=self._progress.signed(bound))

    def _abandoned(self) -> Outcome:
        """End after an interrupt at any line, which may have left the solvers half updated.

        A solution from them is checked and so does no harm, but a new bound would be a guess.
        """
        x = None
        with suppress(Exception):
            x, _ = self._optimiser.salvage()
        self._optimiser.close()
        bound = self._progress.signed(self._progress.bound)
        return Outcome(Status.INTERRUPTED, self._plan, x=x, bound=bound)
