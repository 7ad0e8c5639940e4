"""Which search a model with integers gets, and the LP that checks its integer assignment."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_steep.ascent.steps.choice import first_step
from pyomo_steep.integer.bounds import Closed, GlobalBounds, NoAssignment
from pyomo_steep.integer.memory import SearchMemory
from pyomo_steep.integer.search import BranchAndCut, Finding
from pyomo_steep.integer.whole import WholeMip
from pyomo_steep.program.conditioned import Conditioned
from pyomo_steep.program.extremes import Dropping
from pyomo_steep.program.forms import pinning_method
from pyomo_steep.program.integers import (
    inside_parts,
    substituted,
    with_assignment,
    with_whole_bounds,
)
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.trivial import impossible_columns, impossible_rows, without_rounding_faults
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.solve.algorithms import Algorithms
from pyomo_steep.solve.lp import LpStrategy
from pyomo_steep.solve.turns import Turn, outcome_of
from pyomo_steep.solve.vertex import SolvedLp
from pyomo_steep.task.attempts import CONFIDENT, FIRST, LAST_RESORTS, Attempt
from pyomo_steep.task.endings import Failed, GaveUp, Suspected
from pyomo_steep.task.outcome import ASCENT, MIP, STOPS, Outcome, Plan, Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import Algorithm, Task

BY_INTEGRALITY = (
    "Integrality is the cause: the relaxation is feasible, but not at any whole values of the "
    "integer variables."
)
NO_CAUSE = (
    "No whole values of the integer variables are feasible. Whether the relaxation is could not be "
    "told, as its coefficients span too wide a range."
)


class IntegerStrategy:
    """The order of the searches in one solve of a minimisation with integers."""

    def __init__(
        self,
        algorithms: Algorithms,
        model: tuple[LinearProgram, Partition, Mask],
        settings: Settings,
        progress: Progress,
        earlier: Problem | None,
        memory: SearchMemory,
    ) -> None:
        program, partition, integer = self._model = model
        if settings.method == "auto":
            settings = replace(settings, method=pinning_method(partition))
        self._algorithms, self._memory = algorithms, memory
        self._settings, self._progress = settings, progress
        self._tidied = with_whole_bounds(without_rounding_faults(program), integer)
        self._conditioned = Conditioned.of(self._tidied, integer)
        self._global_bounds = GlobalBounds(
            program, integer, self._conditioned.units, settings, progress
        )
        self._inside = int(np.count_nonzero(inside_parts(program, partition, integer)))
        joined = partition.count > 1 and self._inside <= settings.tuning.few_integers
        self.problem = self._stated(settings, earlier, Dropping.HUGE, integer if joined else None)
        # This is the last assignment whose LP was solved, with its outcome.
        self._solved: tuple[Floats, Outcome] | None = None
        self._finisher = ASCENT
        self._turns = self._searches()
        self._reason = ""  # This says why the last search gave no answer.
        self._has_given_up = False
        self._stop: Status | None = None  # An LP was stopped with this status.

    @property
    def point(self) -> Floats | None:
        """Return the best point, or else a start, whose assignment a later solve may yet use."""
        best, starts = self._global_bounds.point, self._memory.starts
        return starts[-1] if best is None and starts else best

    def first(self) -> Turn[Finding] | Outcome:
        (program, partition, integer), problem = self._model, self.problem
        form, resumed = problem.coordinated, self._algorithms.resume(problem, self._settings)
        sizes = partition.count, form.width, form.coordinated
        step = first_step(problem.form, self._settings)
        self._plan = Plan(form.method, step, *sizes, resumed, int(integer.sum()))
        self._progress.begin(self._plan)
        self._memory.starts = tuple(x for x in self._memory.starts if len(x) == len(integer))
        for start in self._memory.starts:
            self._global_bounds.offer(start)
        self._progress.check_limits()
        self._finisher = ASCENT if partition.count > 1 else MIP
        if _is_impossible(program) or (self._tidied.col_lower > self._tidied.col_upper).any():
            return self._settled(NoAssignment()) or self._next()
        return self._next()

    def after(self, turn: Turn[Finding], ending: Finding) -> Turn[Finding] | Outcome:
        return self._settled(ending) or self._next()

    def stopped(self, cleanly: bool) -> Outcome:
        if not cleanly:
            self._algorithms.close()
            return self._best_so_far(Status.INTERRUPTED)
        return self._best_so_far(self._stop or self._progress.stop_status)

    def attributed(self, outcome: Outcome) -> Outcome:
        self._memory.starts = () if self.point is None else (self.point,)
        # The generator refers to this object, whose arrays should be freed at once.
        self._turns.close()
        whole = self._finisher == MIP and self._plan.blocks > 1
        absorbed = self._plan.blocks if whole else 0
        return replace(outcome, plan=self._plan, absorbed=absorbed, finished_by=self._finisher)

    def solved(self, optimum: Outcome) -> SolvedLp:
        """Return the LP that an optimum's whole values leave, in which no M hides anything."""
        (program, partition, integer), global_bounds = self._model, self._global_bounds
        assert optimum.x is not None
        fixed = with_assignment(program, integer, optimum.x)
        left, units = substituted(fixed, integer) or fixed, global_bounds.lens
        if _is_impossible(left):
            units = Scaling.none(left)
        problem = Problem.of(_in_units(left, units), partition, Settings(presolve=False))
        return SolvedLp(problem, units, global_bounds.is_feasible)

    def _searches(self) -> Generator[Turn[Finding]]:
        """Yield one search after another, for as long as none gives an answer."""
        (_, partition, integer), problem, global_bounds = (
            self._model,
            self.problem,
            self._global_bounds,
        )
        why = f"{self._inside:,} integer variables lie inside its parts"
        if partition.count <= 1:
            why = "it is one block"
        elif problem.integer is not None and problem.form.blockless:
            why = "no block has a continuous variable of its own"
        elif problem.integer is not None and self._settings.absorb and self._conditioned.big.any():
            why = "a big M is too large for cuts"
        elif problem.integer is not None:
            on_blocks = BranchAndCut(self._algorithms.cuts, global_bounds, self._memory)
            self._algorithms.whole.close()
            yield self._turn(on_blocks, FIRST)
            why = self._reason if self._has_given_up else "the search has failed"
            if not self._settings.absorb:
                for attempt in CONFIDENT, *LAST_RESORTS:
                    self._restate(attempt)
                    yield self._turn(on_blocks, attempt)
                if not self._conditioned.big.any():
                    return
        self._finisher = MIP
        self._algorithms.close()
        self._progress.note(f"The whole model goes to HiGHS's MIP solver, as {why}.")
        model = self._tidied, integer
        for starts, careful in (self._memory.starts, False), ((), True):
            yield self._turn(WholeMip(model, global_bounds, self._solve_at, starts, careful), FIRST)

    def _turn(self, search: Algorithm[Finding], attempt: Attempt) -> Turn[Finding]:
        return Turn(search, Task(self.problem, self._settings, self._progress, attempt))

    def _next(self) -> Turn[Finding] | Outcome:
        if turn := next(self._turns, None):
            return turn
        message = f"No answer could be proved, as {self._reason}."
        return replace(self._best_so_far(Status.NUMERICAL_TROUBLE), message=message)

    def _settled(self, finding: Finding) -> Outcome | None:
        """Return the outcome that the end of a search proves, or else note why it proves none."""
        global_bounds, self._has_given_up = self._global_bounds, isinstance(finding, GaveUp)
        match finding:
            case Closed(x):
                if outcome := self._checked(x):
                    return outcome
                self._reason = "the best integer assignment fails the check"
            case NoAssignment() | Suspected():
                if isinstance(finding, Suspected):
                    self._progress.note(f"There may be no optimum, as {finding.reason}.")
                global_bounds.withdraw_bound()
                if outcome := self._without_optimum(isinstance(finding, NoAssignment)):
                    return outcome
                self._reason = "the search has found no optimum, though the relaxation has one"
            case Failed(reason) | GaveUp(reason):
                self._reason = reason
        if global_bounds.is_contradicted:
            global_bounds.withdraw_bound()
        if not self._has_given_up:
            self._progress.note(f"That search gives no answer, as {self._reason}.")
        return None

    def _stated(
        self, settings: Settings, earlier: Problem | None, dropping: Dropping, integer: Mask | None
    ) -> Problem:
        """Return the search's problem. Its bounds would not hold without the faint entries."""
        program, partition, _ = self._model
        program = self._conditioned.program if self._is_restated else program
        program = _in_units(program, self._global_bounds.units)
        return Problem.of(program, partition, settings, earlier, None, dropping, integer)

    @property
    def _is_restated(self) -> bool:
        return self._conditioned.program is not self._tidied

    @property
    def _is_plain(self) -> bool:
        return not self._is_restated and not self._conditioned.big.any()

    def _restate(self, attempt: Attempt) -> None:
        settings = replace(self._settings, presolve=self._settings.presolve and attempt.presolve)
        self._algorithms.close()
        self.problem = self._stated(settings, None, Dropping.NONE, self._model[2])

    def _checked(self, x: Floats) -> Outcome | None:
        """Solve the LP with the integers fixed, for its duals and to check its value."""
        global_bounds = self._global_bounds
        if global_bounds.is_contradicted:
            return None
        self._progress.note(
            "Solving the LP that the best integer assignment leaves, for its duals."
        )
        outcome = self._solve_at(x)
        if outcome.status is Status.UNBOUNDED:
            return outcome
        if outcome.status is not Status.OPTIMAL or outcome.x is None:
            return None
        value = self._model[0].objective(outcome.x)
        if global_bounds.is_contradicted or not global_bounds.closes(value, global_bounds.bound):
            return None
        return replace(outcome, bound=self._progress.signed(min(global_bounds.bound, value)))

    def _solve_at(self, x: Floats) -> Outcome:
        """Solve the LP with the integers fixed as in ``x``, and offer its point."""
        (program, _, integer), global_bounds = self._model, self._global_bounds
        if self._solved and np.array_equal(self._solved[0], x[integer]):
            return self._solved[1]
        fixed = with_assignment(program, integer, x)
        if (left := substituted(fixed, integer)) is None:
            return Outcome(Status.INFEASIBLE, self._plan)
        # As written, the LP can go on in the search's solvers. But an M would cost it digits.
        plain = self._is_plain
        with self._progress.showing(global_bounds.bound, global_bounds.value):
            outcome = self._lp(fixed if plain else left, plain, global_bounds.units)
            if not self._holds(outcome) and not _is_identity(global_bounds.units):
                outcome = self._lp(left, False, global_bounds.lens)
        if not self._holds(outcome):
            outcome = Outcome(Status.NUMERICAL_TROUBLE, self._plan)
        global_bounds.offer(outcome.x)
        self._solved = x[integer], outcome
        return outcome

    def _holds(self, outcome: Outcome) -> bool:
        """Tell whether the answer to an assignment's LP passes in the model's own units too."""
        feasible = outcome.x is None or self._global_bounds.is_feasible(outcome.x)
        return feasible and outcome.status is not Status.NUMERICAL_TROUBLE

    def _without_optimum(self, no_assignment: bool) -> Outcome | None:
        """Explain the lack of an optimum by the relaxation, or return None if they disagree."""
        relaxation, plan = self._relaxation, self._plan
        if relaxation.status is Status.INFEASIBLE:
            return relaxation
        if relaxation.status is Status.UNBOUNDED and self._global_bounds.point is None:
            feasibility = self._feasibility()
            return relaxation if feasibility.status is Status.OPTIMAL else feasibility
        if relaxation.status is Status.UNBOUNDED:
            return relaxation
        if self._global_bounds.point is not None or not (no_assignment or self._tightening_refutes):
            return None
        if relaxation.status is Status.OPTIMAL:
            return Outcome(Status.INFEASIBLE, plan, BY_INTEGRALITY)
        # The relaxation has each M as it was written, whereas that search has branched on them.
        excused = self._finisher == MIP and not self._is_plain
        return Outcome(Status.INFEASIBLE, plan, NO_CAUSE) if excused else None

    @cached_property
    def _relaxation(self) -> Outcome:
        self._progress.note("Testing whether the relaxation is infeasible or unbounded.")
        with self._progress.showing(-np.inf, self._global_bounds.value):
            return self._lp(self._model[0], not self._is_restated, self._global_bounds.units)

    @cached_property
    def _tightening_refutes(self) -> bool:
        """Tell whether the relaxation becomes infeasible with the search's bounds and Ms."""
        if not self._is_restated:
            return False
        with self._progress.showing(-np.inf, np.inf):
            outcome = self._lp(self._conditioned.program, False, self._global_bounds.units)
        return outcome.status is Status.INFEASIBLE

    def _feasibility(self) -> Outcome:
        """Look for any feasible assignment, which makes a ray of the relaxation the model's."""
        program, partition, integer = self._model
        model = replace(program, cost=np.zeros(program.columns), offset=0.0), partition, integer
        self._progress.note("The relaxation is unbounded: looking for any integer assignment.")
        self._algorithms.close()
        settings, progress = self._settings, self._progress
        strategy = IntegerStrategy(
            self._algorithms, model, settings, progress, None, SearchMemory()
        )
        with self._progress.showing(-np.inf, np.inf):
            return replace(outcome_of(strategy), x=None, duals=None, bound=None)

    def _lp(self, program: LinearProgram, like_the_last: bool, units: Scaling) -> Outcome:
        """Solve an LP, on the search's own solvers only if it is like the search's LP."""
        old, settings = self.problem, self._settings
        settings = replace(settings, rel_gap=min(settings.rel_gap, Settings.rel_gap), abs_gap=None)
        integer = old.integer if like_the_last and self._finisher == ASCENT else None
        # The search's solvers fit only an LP that is not presolved.
        if integer is not None and not old.simplified:
            settings = replace(settings, presolve=False)
        program, earlier = _in_units(program, units), old if like_the_last else None
        problem = Problem.of(program, old.partition, settings, earlier, integer=integer)
        algorithms = self._algorithms if like_the_last else Algorithms(self._progress.alarm)
        try:
            outcome = outcome_of(LpStrategy(algorithms, problem, settings, self._progress))
        finally:
            if not like_the_last:
                algorithms.close()
        if outcome.status in STOPS:
            self._stop = outcome.status
            raise Stopped
        return _unscaled(outcome, units)

    def _best_so_far(self, status: Status) -> Outcome:
        global_bounds = self._global_bounds
        bound = (
            -np.inf
            if global_bounds.is_contradicted
            else min(global_bounds.bound, global_bounds.value)
        )
        return Outcome(
            status, self._plan, x=global_bounds.point, bound=self._progress.signed(bound)
        )


def _is_identity(units: Scaling) -> bool:
    return bool((units.row == 1).all() and (units.column == 1).all() and units.objective == 1)


def _in_units(program: LinearProgram, units: Scaling) -> LinearProgram:
    """Scale an LP with its noise cleared, unless it has a fault that an outcome must name."""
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
