"""Which algorithm an LP gets first, and what follows each way in which one can end.

    Newton steps  ->  the ascent on cuts  ->  Newton steps in reserve  ->  the whole LP

A forecast says where to enter this row, and whoever gives up hands on to the next. An ending that
blames the LP states it anew, or asks for a proof that it has no optimum.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.steps.choice import first_step
from pyomo_steep.infeasible.diagnosis import diagnose
from pyomo_steep.program.check import Checked, Residuals
from pyomo_steep.program.extremes import Dropping
from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.trivial import impossible_columns, impossible_rows
from pyomo_steep.solve.algorithms import Algorithms
from pyomo_steep.solve.choice import Choice, choose
from pyomo_steep.solve.turns import Turn, in_turns
from pyomo_steep.solve.vertex import SolvedLp
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.attempts import CONFIDENT, FIRST, LAST_RESORTS, Attempt
from pyomo_steep.task.endings import (
    Ending,
    Failed,
    GaveUp,
    RestoreExtremes,
    Suspected,
    TurnToPrices,
)
from pyomo_steep.task.outcome import NEWTON, Outcome, Plan, Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import Algorithm, Task
from pyomo_steep.warm.start import WarmStart

Next = Turn[Ending] | Outcome


class LpStrategy:
    """It serves one solve of a minimisation."""

    point = None

    def __init__(
        self,
        algorithms: Algorithms,
        problem: Problem,
        settings: Settings,
        progress: Progress,
        choice: Choice | None = None,
    ) -> None:
        """Only an LP that a diagnosis needs comes with its ``choice``. It has an optimum."""
        self._algorithms, self.problem = algorithms, problem
        self._settings, self._progress, self._note = settings, progress, progress.note
        self._is_auxiliary = choice is not None
        self._choice = choice or Choice(settings.step == NEWTON and settings.allows_newton)
        self._attempt = CONFIDENT if self._is_auxiliary else FIRST
        self._later_attempts: Iterator[Attempt] = iter(())
        self._began_with_newton = self._choice.newton
        self._tried: list[Algorithm[Ending]] = []  # They have run on the LP as it is now stated.
        # An optimum with a loose price waits here while the whole LP is solved to finish it.
        self._loose: Checked | None = None
        self._of_the_diagnosis: Outcome | None = None  # It says who has solved its LPs.

    def first(self) -> Next:
        program = self.problem.original
        rows, columns = impossible_rows(program), impossible_columns(program)
        is_trivial = len(rows) or len(columns) or not program.columns
        try:
            if not (is_trivial or self._is_auxiliary):
                with self._progress.busy_with(Activity.ANALYSIS):
                    self._choice = choose(self._task(), self._algorithms)
                self._began_with_newton = self._choice.newton
        finally:
            self._plan = self._planned()
            self._progress.begin(self._plan)
        if len(rows) or len(columns):
            crossed = columns if len(columns) else None
            return Outcome(Status.INFEASIBLE, self._plan, conflict=rows[:1], crossed=crossed)
        if is_trivial:
            nothing = Solution(np.empty(0), np.zeros(program.rows))
            return self._optimal(Checked(nothing, Residuals(0.0, 0.0, 0.0, 0.0), program.offset))
        if self._choice.reason and not self._is_auxiliary:
            self._note(self._choice.reason)
        return self._from_the_top()

    def after(self, turn: Turn[Ending], ending: Ending) -> Next:
        algorithms, task = self._algorithms, turn.task
        may_absorb = turn.algorithm is algorithms.cuts and self._settings.absorb
        if turn.algorithm is algorithms.newton and not isinstance(ending, GaveUp):
            algorithms.cuts.close()
            algorithms.whole.close()
        match ending:
            case Checked(is_loose=True) if self._has_a_finisher(turn):
                self._loose = ending
                self._progress.check_limits()
                return self._absorbing(task, "a price does not fit its slack yet")
            case Checked():
                if turn.algorithm is algorithms.whole:
                    algorithms.cuts.close()
                return self._optimal(ending)
            case _ if self._loose:
                return self._back_to_the_loose_answer(self._loose)
            case GaveUp(reason, point) if turn.algorithm is algorithms.newton:
                return self._after_newton(task, reason, point)
            case GaveUp(reason):
                return self._after_cuts(task, reason)
            case Failed(reason) if may_absorb:
                return self._after_cuts(task, reason)
            case Suspected(reason) if may_absorb and task.confident:
                return self._after_cuts(task, reason)
            case TurnToPrices():
                self._note("Feasible pins are hard to find: turning to the price directive.")
                return self._restated(self.problem.tidied, "price", self.problem.dropping)
            case RestoreExtremes():  # The cuts stay, as they are a good start.
                return self._with_more_extremes()
            case _ if self._attempt.confident and self.problem.has_dropped:
                # Where an optimum is presumed, what was dropped is the likeliest cause of none.
                algorithms.close()
                return self._with_more_extremes()
            case Suspected(reason) | Failed(reason):
                return self._try_again(reason) if self._attempt.confident else self._proof(reason)

    def stopped(self, cleanly: bool) -> Outcome:
        if cleanly and self._loose:
            return self._back_to_the_loose_answer(self._loose)
        if cleanly:
            return self._best_so_far(self._progress.stop_status)
        # A point from half updated solvers is checked and does no harm, but a bound is a guess.
        x = None
        with suppress(Exception):
            x, _ = self._salvage()
        self._algorithms.close()
        bound = self._progress.signed(self._progress.bound)
        return Outcome(Status.INTERRUPTED, self._plan, x=x, bound=bound)

    def attributed(self, outcome: Outcome) -> Outcome:
        algorithms, tried = self._algorithms, self._tried
        # A solver of the whole LP has a name only once it has an answer.
        name = next(filter(None, (algorithm.name for algorithm in reversed(tried))), None)
        absorbed = algorithms.cuts.absorbed if tried[-1:] == [algorithms.cuts] else 0
        if tried[-1:] == [algorithms.whole] and self._plan.blocks > 1:
            absorbed = self._plan.blocks
        diagnosis = self._of_the_diagnosis or Outcome(outcome.status, self._plan)
        proved = outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        return replace(
            outcome,
            absorbed=max(absorbed, diagnosis.absorbed),
            finished_by=diagnosis.finished_by if proved else name,
        )

    def solved(self, optimum: Outcome) -> SolvedLp:
        """Return the LP that an optimum belongs to."""
        return SolvedLp(self.problem, Scaling.none(self.problem.original))

    def _has_a_finisher(self, turn: Turn[Ending]) -> bool:
        """Simplex does not depend on the objective's last digits, as cuts and a barrier do."""
        task, algorithms = turn.task, self._algorithms
        if not (task.problem.finishes and task.is_split and self._settings.absorb):
            return False
        after_newton = turn.algorithm is algorithms.newton and task.forecast.is_small
        return after_newton or turn.algorithm is algorithms.cuts

    def _from_the_top(self) -> Next:
        self._tried = []
        self._progress.check_limits()
        task = self._task()
        return (
            self._turn(self._algorithms.newton, task) if self._choice.newton else self._cuts(task)
        )

    def _cuts(self, task: Task) -> Next:
        """Give the turn to the ascent on cuts, if it has anything to do."""
        algorithms = self._algorithms
        algorithms.newton.close()
        if task.is_split and task.problem.form.blockless:
            self._note("No block has a variable of its own.")
        elif task.is_split and algorithms.whole.fits(task.problem, task.settings):
            self._note("All blocks stay absorbed, and the whole LP starts from its last answer.")
        elif task.is_split:
            algorithms.whole.close()
            return self._turn(algorithms.cuts, task)
        return self._turn(algorithms.whole, task)

    def _after_newton(self, task: Task, reason: str, point: Solution | None) -> Next:
        self._choice = Choice(False)
        self._note(f"Newton steps give no answer, as {reason}.")
        if self._algorithms.cuts in self._tried:
            return self._absorbing(task, "neither cuts nor Newton steps give an answer")
        if point:
            self._algorithms.cuts.start = WarmStart(None, None, point, trusted=True)
        return self._cuts(task)

    def _after_cuts(self, task: Task, reason: str) -> Next:
        newton = self._algorithms.newton
        if task.newton_work < np.inf and newton.counted_work(task) < task.forecast.pivoting:
            self._note(f"Turning to Newton steps, as {reason}.")
            self._choice = Choice(True)
            return self._turn(newton, task)
        return self._absorbing(task, reason)

    def _absorbing(self, task: Task, reason: str) -> Next:
        self._algorithms.newton.close()
        self._note(f"Absorbing all {self._plan.blocks} blocks, as {reason}.")
        return self._turn(self._algorithms.whole, task)

    def _back_to_the_loose_answer(self, loose: Checked) -> Outcome:
        self._algorithms.whole.close()
        self._tried = [own for own in self._tried if own is not self._algorithms.whole]
        return self._optimal(loose)

    def _with_more_extremes(self) -> Next:
        self._note("A huge or tiny number matters after all: starting again with it.")
        problem = self.problem
        return self._restated(problem.tidied, self._plan.method, Dropping(problem.dropping - 1))

    def _proof(self, reason: str) -> Next:
        """Prove that there is no optimum, or else go on in the knowledge that there is one."""
        progress = self._progress
        self._note(f"Testing whether the model is infeasible or unbounded, as {reason}.")
        progress.diagnosing = True
        whole = self._settings.absorb or self._plan.blocks <= 1
        with progress.busy_with(Activity.DIAGNOSIS):
            found = diagnose(self.problem, self._auxiliary, progress.alarm, whole, progress.work)
        if found.by_simplex:
            earlier = self._of_the_diagnosis or Outcome(Status.INFEASIBLE, self._plan)
            self._of_the_diagnosis = replace(earlier, finished_by="simplex")
        if found.conflict is not None:
            conflict, weights = found.conflict, found.weights
            return Outcome(Status.INFEASIBLE, self._plan, conflict=conflict, weights=weights)
        if found.ray is not None:
            return Outcome(Status.UNBOUNDED, self._plan, ray=found.ray)
        progress.diagnosing = False
        self._note("It is neither: going on.")
        # With absorbing, an attempt ends on the whole LP, which has last resorts of its own.
        self._attempt, self._later_attempts = CONFIDENT, iter(() if whole else LAST_RESORTS)
        self._algorithms.close()
        tidied = found.eased or self.problem.tidied
        return self._restated(tidied, self._plan.method, self.problem.dropping)

    def _try_again(self, reason: str) -> Next:
        if self._is_auxiliary:
            return Outcome(Status.NUMERICAL_TROUBLE, self._plan)
        if (attempt := next(self._later_attempts, None)) is None:
            message = f"No answer could be proved, as {reason}."
            return replace(self._best_so_far(Status.NUMERICAL_TROUBLE), message=message)
        self._note(f"Starting again {attempt.how}, as {reason}.")
        self._attempt = attempt
        self._algorithms.close()
        return self._restated(self.problem.tidied, self._plan.method, self.problem.dropping)

    def _restated(self, tidied: LinearProgram, method: str, dropping: Dropping) -> Next:
        old, presolve = self.problem, self._settings.presolve and self._attempt.presolve
        settings = replace(self._settings, method=method, presolve=presolve)
        self.problem = Problem.of(
            old.original, old.partition, settings, old, tidied, dropping, old.integer
        )
        self._plan = self._planned()
        return self._from_the_top()

    def _auxiliary(
        self, program: LinearProgram, partition: Partition, *, interior: bool = False
    ) -> Solution | None:
        """Solve an LP that the diagnosis needs. A vertex names few rows or columns in its proof."""
        exact = replace(self._settings, rel_gap=Settings.rel_gap, abs_gap=None)
        settings = replace(exact, method=self._plan.method, step="box", whole="simplex")
        if settings.absorb and self._task().forecast.is_small:
            partition = Partition.single(program.columns)
        problem, algorithms = (
            Problem.of(program, partition, settings),
            Algorithms(self._progress.alarm),
        )
        task = Task(problem, exact, self._progress)
        try:
            choice = choose(task, algorithms) if interior else Choice(False)
            strategy = LpStrategy(algorithms, problem, settings, self._progress, choice)
            outcome = strategy.attributed(in_turns(strategy))
        finally:
            algorithms.close()
        earlier = self._of_the_diagnosis or outcome
        self._of_the_diagnosis = replace(outcome, absorbed=max(outcome.absorbed, earlier.absorbed))
        return (
            None
            if outcome.x is None or outcome.duals is None
            else Solution(outcome.x, outcome.duals)
        )

    def _turn(self, algorithm: Algorithm[Ending], task: Task) -> Turn[Ending]:
        self._tried.append(algorithm)
        return Turn(algorithm, task)

    def _task(self) -> Task:
        task = Task(self.problem, self._settings, self._progress, self._attempt)
        spare = not self._choice.newton and self._settings.whole == "auto"
        in_reserve = spare and self._choice.work < task.forecast.pivoting
        return replace(task, newton_work=self._choice.work) if in_reserve else task

    def _planned(self) -> Plan:
        problem, settings = self.problem, self._settings
        form, resumed = problem.coordinated, self._algorithms.resume(problem, settings)
        step = NEWTON if self._began_with_newton else first_step(problem.form, settings)
        return Plan(
            form.method, step, problem.partition.count, form.width, form.coordinated, resumed
        )

    def _optimal(self, checked: Checked) -> Outcome:
        x, duals = checked.solution.x, checked.solution.duals
        # The check has shown that these two agree, so only rounding can put the bound above.
        bound = self._progress.signed(min(checked.bound, self.problem.original.objective(x)))
        residuals = checked.residuals
        return Outcome(
            Status.OPTIMAL, self._plan, x=x, duals=duals, bound=bound, residuals=residuals
        )

    def _best_so_far(self, status: Status) -> Outcome:
        x, bound = self._salvage()
        bound = max(bound, self._progress.bound)
        return Outcome(status, self._plan, x=x, bound=self._progress.signed(bound))

    def _salvage(self) -> tuple[Floats | None, float]:
        newton, cuts = self._algorithms.newton, self._algorithms.cuts
        found = [newton.salvage(), *([cuts.salvage()] if cuts in self._tried else [])]
        points = [x for x, _ in found if x is not None]
        best = min(points, key=self.problem.original.objective, default=None)
        return best, max(bound for _, bound in found)
