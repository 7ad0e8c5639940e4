"""The course of a solve with integers: searches for a design, and the LP that checks it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_steep.ascent.advice import Absorb
from pyomo_steep.task.endings import Failed
from pyomo_steep.task.endings import Suspected
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.conditioned import Conditioned
from pyomo_steep.program.forms import pinning_method
from pyomo_steep.program.integers import inside_parts, substituted, with_design, with_whole_bounds
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.extremes import Taming
from pyomo_steep.program.trivial import impossible_columns, impossible_rows, without_rounding_faults
from pyomo_steep.task.attempts import CONFIDENT
from pyomo_steep.task.attempts import FIRST
from pyomo_steep.task.attempts import LAST_RESORTS
from pyomo_steep.task.attempts import Attempt
from pyomo_steep.solve.lp import Course
from pyomo_steep.integer.memory import Memory
from pyomo_steep.integer.search import Finding
from pyomo_steep.integer.search import Search
from pyomo_steep.integer.bounds import Closed
from pyomo_steep.integer.bounds import NoDesign
from pyomo_steep.integer.bounds import Standing
from pyomo_steep.integer.whole import WholeSearch
from pyomo_steep.solve.optimiser import Optimiser
from pyomo_steep.task.outcome import ASCENT
from pyomo_steep.task.outcome import MIP
from pyomo_steep.task.outcome import STOPS
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.task.outcome import Plan
from pyomo_steep.task.outcome import Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import WholeTask

BY_INTEGRALITY = (
    "Integrality is the cause: the relaxation is feasible, but not at any whole values of the "
    "integer variables."
)
NO_CAUSE = (
    "No whole values of the integer variables are feasible. Whether the relaxation is could not be "
    "told, as its coefficients span too wide a range."
)


class IntegerCourse:
    """One call of the engine, on the minimisation."""

    def __init__(
        self,
        optimiser: Optimiser,
        alarm: Alarm,
        model: tuple[LinearProgram, Partition, Mask],
        settings: Settings,
        progress: Progress,
        earlier: Problem | None,
        memory: Memory,
    ) -> None:
        program, partition, integer = self._model = model
        if settings.method == "auto":
            settings = replace(settings, method=pinning_method(partition))
        self._optimiser, self._alarm, self._memory = optimiser, alarm, memory
        self._settings, self._progress = settings, progress
        self._tidied = with_whole_bounds(without_rounding_faults(program), integer)
        self._conditioned = Conditioned.of(self._tidied, integer)
        self._standing = Standing(program, integer, self._conditioned.units, settings, progress)
        self._inside = int(np.count_nonzero(inside_parts(program, partition, integer)))
        joined = partition.count > 1 and self._inside <= settings.tuning.few_integers
        self.problem = self._stated(settings, earlier, Taming.HUGE, integer if joined else None)
        self._solved: tuple[Floats, Outcome] | None = None  # the last design whose LP was solved
        self._finisher = ASCENT
        self._stop: Status | None = None  # with which an LP was stopped

    @property
    def point(self) -> Floats | None:
        """Return the best point, or else a start, whose design a later solve may yet use."""
        best, starts = self._standing.point, self._memory.starts
        return starts[-1] if best is None and starts else best

    def run(self) -> Outcome:
        (_, partition, integer), problem = self._model, self.problem
        form, resumed = problem.coordinated, self._optimiser.resumes(problem, self._settings)
        sizes = partition.count, form.width, form.coordinated
        self._plan = Plan(form.method, problem.step, *sizes, resumed, int(integer.sum()))
        self._progress.begin(self._plan)
        self._memory.starts = tuple(x for x in self._memory.starts if len(x) == len(integer))
        try:
            for start in self._memory.starts:
                self._standing.offer(start)
            outcome = self._conclusion()
        except Stopped:
            outcome = self._best_so_far(self._stop or self._progress.stop_status)
        except KeyboardInterrupt:
            self._optimiser.close()
            outcome = self._best_so_far(Status.INTERRUPTED)
        self._memory.starts = () if self.point is None else (self.point,)
        whole = self._finisher == MIP and self._plan.blocks > 1
        absorbed = self._plan.blocks if whole else 0
        return replace(outcome, plan=self._plan, absorbed=absorbed, finished_by=self._finisher)

    def _conclusion(self) -> Outcome:
        standing, reason = self._standing, ""
        for finding in self._findings():
            match finding:
                case Closed(x):
                    if outcome := self._checked(x):
                        return outcome
                    reason = "the best design fails the check"
                case NoDesign() | Suspected():
                    if isinstance(finding, Suspected):
                        self._progress.note(f"There may be no optimum, as {finding.reason}.")
                    standing.withdraw_bound()
                    if outcome := self._without_optimum(isinstance(finding, NoDesign)):
                        return outcome
                    reason = "the search has found no optimum, though the relaxation has one"
                case Failed(reason):
                    pass
            if standing.is_contradicted:
                standing.withdraw_bound()
            if not isinstance(finding, Absorb):
                self._progress.note(f"That search gives no answer, as {reason}.")
        message = f"No answer could be proved, as {reason}."
        return replace(self._best_so_far(Status.NUMERICAL_TROUBLE), message=message)

    def _findings(self) -> Iterator[Finding]:
        """Yield the end of one search after another, for as long as none gives an answer."""
        (program, partition, _), problem = self._model, self.problem
        self._progress.check_limits()
        self._finisher = ASCENT if partition.count > 1 else MIP
        if _is_impossible(program) or (self._tidied.col_lower > self._tidied.col_upper).any():
            yield NoDesign()
        why = f"{self._inside:,} integer variables lie inside its parts"
        if partition.count <= 1:
            why = "it is one block"
        elif problem.integer is not None and problem.form.blockless:
            why = "no block has a continuous variable of its own"
        elif problem.integer is not None and self._settings.absorb and self._conditioned.big.any():
            why = "a big M is too large for cuts"
        elif problem.integer is not None:
            yield (finding := self._search(FIRST))
            if not self._settings.absorb:
                for attempt in CONFIDENT, *LAST_RESORTS:
                    self._restate(attempt)
                    yield self._search(attempt)
                if not self._conditioned.big.any():
                    return
            why = finding.reason if isinstance(finding, Absorb) else "the search has failed"
        self._finisher = MIP
        self._optimiser.close()
        self._progress.note(f"The whole model goes to HiGHS's MIP solver, as {why}.")
        yield self._search_whole(careful=False)
        yield self._search_whole(careful=True)

    def _search(self, attempt: Attempt) -> Finding:
        try:
            ascent = self._optimiser.unabsorbed_ascent(self.problem, self._settings, attempt)
        except SolverFailure as failure:
            return Failed(str(failure))
        task = WholeTask(self.problem, self._settings, attempt.confident)
        return Search(ascent, task, attempt, self._standing, self._memory).run()

    def _search_whole(self, careful: bool) -> Finding:
        model, started = (self._tidied, self._model[2]), time.perf_counter()
        search = WholeSearch(
            model, self._standing, self._settings, self._alarm, self._solve_at, careful
        )
        seconds = self._progress.seconds
        before = sum(seconds.values())
        try:
            return search.run(() if careful else self._memory.starts)
        finally:
            of_lps = sum(seconds.values()) - before
            seconds["restricted problem"] += time.perf_counter() - started - of_lps

    def _stated(
        self, settings: Settings, earlier: Problem | None, taming: Taming, integer: Mask | None
    ) -> Problem:
        """Return the search's problem. Its bounds would not hold without the faint entries."""
        program, partition, _ = self._model
        program = self._conditioned.program if self._is_restated else program
        program = _in_units(program, self._standing.units)
        return Problem.of(program, partition, settings, earlier, None, taming, integer)

    @property
    def _is_restated(self) -> bool:
        return self._conditioned.program is not self._tidied

    @property
    def _is_plain(self) -> bool:
        return not self._is_restated and not self._conditioned.big.any()

    def _restate(self, attempt: Attempt) -> None:
        settings = replace(self._settings, presolve=self._settings.presolve and attempt.presolve)
        self._optimiser.close()
        self.problem = self._stated(settings, None, Taming.NONE, self._model[2])

    def _checked(self, x: Floats) -> Outcome | None:
        """Solve the LP that a design leaves, for its duals and for the check of its value."""
        standing = self._standing
        if standing.is_contradicted:
            return None
        self._progress.note("Solving the LP that the best design leaves, for its duals.")
        outcome = self._solve_at(x)
        if outcome.status is Status.UNBOUNDED:
            return outcome
        if outcome.status is not Status.OPTIMAL or outcome.x is None:
            return None
        value = self._model[0].objective(outcome.x)
        if standing.is_contradicted or not standing.closes(value, standing.bound):
            return None
        return replace(outcome, bound=self._progress.signed(min(standing.bound, value)))

    def _solve_at(self, x: Floats) -> Outcome:
        """Solve the LP that a design leaves, and offer its point."""
        (program, _, integer), standing = self._model, self._standing
        if self._solved and np.array_equal(self._solved[0], x[integer]):
            return self._solved[1]
        fixed = with_design(program, integer, x)
        if (left := substituted(fixed, integer)) is None:
            return Outcome(Status.INFEASIBLE, self._plan)
        # As written, the LP can go on in the search's solvers. But an M would cost it digits.
        plain = self._is_plain
        with self._progress.showing(standing.bound, standing.value):
            outcome = self._lp(fixed if plain else left, plain, standing.units)
            if not self._holds(outcome) and not _is_identity(standing.units):
                outcome = self._lp(left, False, standing.lens)
        if not self._holds(outcome):
            outcome = Outcome(Status.NUMERICAL_TROUBLE, self._plan)
        standing.offer(outcome.x)
        self._solved = x[integer], outcome
        return outcome

    def _holds(self, outcome: Outcome) -> bool:
        """Tell whether the answer to a design's LP passes in the model's own units too."""
        feasible = outcome.x is None or self._standing.is_feasible(outcome.x)
        return feasible and outcome.status is not Status.NUMERICAL_TROUBLE

    def _without_optimum(self, no_design: bool) -> Outcome | None:
        """Let the relaxation say why. None: it and the search disagree."""
        relaxation, plan = self._relaxation, self._plan
        if relaxation.status is Status.INFEASIBLE:
            return relaxation
        if relaxation.status is Status.UNBOUNDED and self._standing.point is None:
            feasibility = self._feasibility()
            return relaxation if feasibility.status is Status.OPTIMAL else feasibility
        if relaxation.status is Status.UNBOUNDED:
            return relaxation
        if not no_design or self._standing.point is not None:
            return None
        if relaxation.status is Status.OPTIMAL:
            return Outcome(Status.INFEASIBLE, plan, BY_INTEGRALITY)
        # The relaxation has each M as it was written, whereas that search has branched on them.
        excused = self._finisher == MIP and not self._is_plain
        return Outcome(Status.INFEASIBLE, plan, NO_CAUSE) if excused else None

    @cached_property
    def _relaxation(self) -> Outcome:
        self._progress.note("Testing whether the relaxation is infeasible or unbounded.")
        with self._progress.showing(-np.inf, self._standing.value):
            return self._lp(self._model[0], not self._is_restated, self._standing.units)

    def _feasibility(self) -> Outcome:
        """With any design at all, a ray of the relaxation is one of the model."""
        program, partition, integer = self._model
        model = replace(program, cost=np.zeros(program.columns), offset=0.0), partition, integer
        self._progress.note("The relaxation is unbounded: looking for any design.")
        self._optimiser.close()
        course = IntegerCourse(
            self._optimiser, self._alarm, model, self._settings, self._progress, None, Memory()
        )
        with self._progress.showing(-np.inf, np.inf):
            return replace(course.run(), x=None, duals=None, bound=None)

    def _lp(self, program: LinearProgram, like_the_last: bool, units: Scaling) -> Outcome:
        """An LP that is not like the search's leaves the search's solvers as they are."""
        old, settings = self.problem, self._settings
        settings = replace(settings, rel_gap=min(settings.rel_gap, Settings.rel_gap), abs_gap=None)
        integer = old.integer if like_the_last and self._finisher == ASCENT else None
        if integer is not None and not old.simplified:  # the search's solvers are to be used again
            settings = replace(settings, presolve=False)
        program, earlier = _in_units(program, units), old if like_the_last else None
        problem = Problem.of(program, old.partition, settings, earlier, integer=integer)
        optimiser = self._optimiser if like_the_last else Optimiser(self._alarm)
        try:
            outcome = Course(optimiser, self._alarm, problem, settings, self._progress).run()
        finally:
            if not like_the_last:
                optimiser.close()
        if outcome.status in STOPS:
            self._stop = outcome.status
            raise Stopped
        return _unscaled(outcome, units)

    def _best_so_far(self, status: Status) -> Outcome:
        standing = self._standing
        bound = -np.inf if standing.is_contradicted else min(standing.bound, standing.value)
        return Outcome(status, self._plan, x=standing.point, bound=self._progress.signed(bound))


def _is_identity(units: Scaling) -> bool:
    return bool((units.row == 1).all() and (units.column == 1).all() and units.objective == 1)


def _in_units(program: LinearProgram, units: Scaling) -> LinearProgram:
    """Noise is cleared before it is magnified, but not a fault that an outcome must name."""
    if _is_identity(units) or _is_impossible(program):
        return program
    return units.apply(without_rounding_faults(program))


def _is_impossible(program: LinearProgram) -> bool:
    return bool(len(impossible_rows(program)) or len(impossible_columns(program)))


def _unscaled(outcome: Outcome, scaling: Scaling) -> Outcome:
    if outcome.x is not None:
        outcome = replace(outcome, x=outcome.x * scaling.column)
    if outcome.duals is not None:
        outcome = replace(outcome, duals=outcome.duals * scaling.row * scaling.objective)
    if outcome.ray is not None:
        ray = outcome.ray * scaling.column
        outcome = replace(outcome, ray=ray / np.abs(ray).max())
    if outcome.weights is not None:
        outcome = replace(outcome, weights=outcome.weights * scaling.row[outcome.conflict])
    if outcome.bound is not None:
        outcome = replace(outcome, bound=outcome.bound * scaling.objective)
    return outcome
