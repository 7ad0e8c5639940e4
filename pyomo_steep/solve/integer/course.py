"""The course of a solve with integers: searches for a design, and the LP that checks it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_steep.ascent.verdicts import Absorb, Failed, Suspected
from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.forms import pinning_method
from pyomo_steep.program.integers import inside_parts, whole_bounds, with_design
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.taming import Taming
from pyomo_steep.program.trivial import impossible_columns, impossible_rows
from pyomo_steep.solve.attempts import CONFIDENT, FIRST, LAST_RESORTS, Attempt
from pyomo_steep.solve.course import Course
from pyomo_steep.solve.integer.memory import Memory
from pyomo_steep.solve.integer.search import Finding, Search
from pyomo_steep.solve.integer.standing import Closed, NoDesign, Standing
from pyomo_steep.solve.integer.whole import search_whole
from pyomo_steep.solve.optimiser import Optimiser
from pyomo_steep.solve.outcome import ASCENT, MIP, STOPS, Outcome, Plan, Status
from pyomo_steep.solve.problem import Problem
from pyomo_steep.solve.progress import Progress
from pyomo_steep.solve.settings import Settings
from pyomo_steep.solve.whole import WholeTask

BY_INTEGRALITY = (
    "Integrality is the cause: the relaxation is feasible, but not at any whole values of the "
    "integer variables."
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
        self._standing = Standing(program, integer, settings, progress)
        self._inside = int(np.count_nonzero(inside_parts(program, partition, integer)))
        joined = partition.count > 1 and self._inside <= settings.tuning.few_integers
        self.problem = Problem.of(
            program, partition, settings, earlier, integer=integer if joined else None
        )
        self._finisher = ASCENT
        self._stop: Status | None = None  # with which an LP was stopped

    @property
    def point(self) -> Floats | None:
        return self._standing.point

    def run(self) -> Outcome:
        (_, partition, integer), problem = self._model, self.problem
        form, resumed = problem.coordinated, self._optimiser.resumes(problem, self._settings)
        sizes = partition.count, form.width, form.coordinated
        self._plan = Plan(form.method, problem.step, *sizes, resumed, int(integer.sum()))
        self._progress.begin(self._plan)
        try:
            outcome = self._conclusion()
        except Stopped:
            outcome = self._best_so_far(self._stop or self._progress.stop_status)
        except KeyboardInterrupt:
            self._optimiser.close()
            outcome = self._best_so_far(Status.INTERRUPTED)
        self._memory.x = self._standing.point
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
        (program, partition, integer), problem = self._model, self.problem
        self._progress.check_limits()
        self._finisher = ASCENT if partition.count > 1 else MIP
        lower, upper = whole_bounds(program.col_lower[integer], program.col_upper[integer])
        impossible = len(impossible_rows(program)) or len(impossible_columns(program))
        if impossible or (lower > upper).any():
            yield NoDesign()
        why = f"{self._inside:,} integer variables lie inside its parts"
        if partition.count <= 1:
            why = "it is one block"
        elif problem.integer is not None and problem.form.blockless:
            why = "no block has a continuous variable of its own"
        elif problem.integer is not None:
            yield (finding := self._search(FIRST))
            if not self._settings.absorb:
                for attempt in CONFIDENT, *LAST_RESORTS:
                    self._restate(attempt)
                    yield self._search(attempt)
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
        (program, _, integer), standing = self._model, self._standing
        start = self._memory.x if standing.point is None else standing.point
        if start is not None and len(start) != program.columns:
            start = None
        started, tidied = time.perf_counter(), self.problem.tidied
        try:
            return search_whole(
                tidied, integer, start, standing, self._settings, self._alarm, careful
            )
        finally:
            self._progress.seconds["restricted problem"] += time.perf_counter() - started

    def _restate(self, attempt: Attempt) -> None:
        (program, partition, integer), settings = self._model, self._settings
        settings = replace(settings, presolve=settings.presolve and attempt.presolve)
        self._optimiser.close()
        self.problem = Problem.of(program, partition, settings, None, None, Taming.NONE, integer)

    def _checked(self, x: Floats) -> Outcome | None:
        """Solve the LP that a design leaves, for its duals and for the check of its value."""
        (program, _, integer), standing = self._model, self._standing
        if standing.is_contradicted:
            return None
        self._progress.note("Solving the LP that the best design leaves, for its duals.")
        with self._progress.showing(standing.bound, standing.value, improving=True):
            outcome = self._lp(with_design(program, integer, x))
        if outcome.status is Status.UNBOUNDED:
            return outcome
        if outcome.status is not Status.OPTIMAL or outcome.x is None:
            return None
        standing.offer(outcome.x)
        value = program.objective(outcome.x)
        allowed = max(standing.allowed(value), CHECK_TOLERANCE * max(1.0, abs(value)))
        if standing.is_contradicted or not value - standing.bound <= allowed:
            return None
        return replace(outcome, bound=self._progress.signed(min(standing.bound, value)))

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
        if no_design and relaxation.status is Status.OPTIMAL and self._standing.point is None:
            return Outcome(Status.INFEASIBLE, plan, BY_INTEGRALITY)
        return None

    @cached_property
    def _relaxation(self) -> Outcome:
        self._progress.note("Testing whether the relaxation is infeasible or unbounded.")
        with self._progress.showing(-np.inf, self._standing.value):
            return self._lp(self._model[0])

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

    def _lp(self, program: LinearProgram) -> Outcome:
        old, settings = self.problem, self._settings
        settings = replace(settings, rel_gap=min(settings.rel_gap, Settings.rel_gap), abs_gap=None)
        integer = old.integer if self._finisher == ASCENT else None
        if integer is not None and not old.simplified:  # the search's solvers are to be used again
            settings = replace(settings, presolve=False)
        problem = Problem.of(program, old.partition, settings, old, integer=integer)
        outcome = Course(self._optimiser, self._alarm, problem, settings, self._progress).run()
        if outcome.status in STOPS:
            self._stop = outcome.status
            raise Stopped
        return outcome

    def _best_so_far(self, status: Status) -> Outcome:
        standing = self._standing
        bound = -np.inf if standing.is_contradicted else min(standing.bound, standing.value)
        return Outcome(status, self._plan, x=standing.point, bound=self._progress.signed(bound))
