"""From a partitioned LP to an outcome with an honest status."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.blocks.highs import release_threads
from pyomo_steep.executors.executor import BlocksLost
from pyomo_steep.warm.checkpoint import Checkpoint
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.order import Order
from pyomo_steep.warm.saved import Saved
from pyomo_steep.runtime.blas import serial_blas
from pyomo_steep.program.linear import Ints, LinearProgram, Mask, Solution, same_pattern
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.slabs import sharing_slabs
from pyomo_steep.program.extremes import Taming
from pyomo_steep.solve.lp import Course
from pyomo_steep.warm.start import Heritage
from pyomo_steep.warm.start import are_related
from pyomo_steep.solve.integers import IntegerCourse
from pyomo_steep.integer.memory import Memory
from pyomo_steep.solve.optimiser import Optimiser
from pyomo_steep.solve.model import Model
from pyomo_steep.solve.model import in_own_order
from pyomo_steep.task.outcome import STOPS
from pyomo_steep.task.outcome import Observer
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.task.outcome import Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings

_NOTHING = Solution(np.empty(0), np.empty(0))


class Engine:
    """Solves one LP after another, and keeps from each what is still valid for the next."""

    def __init__(self) -> None:
        self._alarm = Alarm()
        self._optimiser = Optimiser(self._alarm)
        self._turned_to_prices, self._taming = False, Taming.ALL  # what the last LP needed
        self._last: tuple[Model, Settings] | None = None
        self._solution = _NOTHING  # of its minimisation
        self._earlier: Problem | None = None
        self._memory, self._method = Memory(), ""
        self._spare: Saved | None = None  # from before an edit that left no optimum

    def solve(
        self,
        program: LinearProgram,
        partition: Partition,
        settings: Settings,
        observer: Observer | None = None,
        integer: Mask | None = None,
        *,
        keys: Keys | None = None,
        guess: Solution | None = None,
        checkpoint: Checkpoint | None = None,
        roles: Callable[[], Ints] | None = None,
    ) -> Outcome:
        """Only with ``keys`` can work pass to an LP of another shape, or come from elsewhere."""
        model = Model(program, partition, integer, keys, guess, roles)
        if checkpoint and checkpoint.order and keys:
            order = Order.of(keys, partition, *checkpoint.order)
            if not order.is_the_same:
                outcome = self._solve(model.in_order(order), settings, observer, checkpoint)
                return in_own_order(outcome, order)
        return self._solve(model, settings, observer, checkpoint)

    def close(self) -> None:
        """Free the solvers. The next solve starts afresh."""
        self._earlier, self._memory, self._solution = None, Memory(), _NOTHING
        self._spare = None
        self._optimiser.close()

    def _solve(
        self, model: Model, settings: Settings, observer: Observer | None, file: Checkpoint | None
    ) -> Outcome:
        program = model.program
        progress = Progress(settings, observer, self._alarm, program.sense)
        try:
            with self._alarm.hearing_ctrl_c(), sharing_slabs(settings.threads), serial_blas():
                course, saved = self._course(model, settings, progress, file)
                if file:
                    progress.after_round = partial(self._write_if_due, file, course)
                outcome = course.run()
                self._remember(course, outcome)
                # A solve that stops before its first round knows less than the work it was given.
                stopped = outcome.status in STOPS and bool(progress.history or not saved)
                if file and (outcome.status is Status.OPTIMAL or stopped):
                    self._alarm.set(np.inf)
                    file.write(partial(self._saved_at_rest, settings.tuning.fewest_idle_solves))
        except BaseException:
            self.close()
            raise
        finally:
            progress.after_round = None
            release_threads()
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_TROUBLE):
            starts = self._memory.starts
            self.close()  # huge penalties and far points are a poor start for the next solve
            self._spare, self._memory.starts = saved, starts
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

    def _course(
        self, model: Model, settings: Settings, progress: Progress, file: Checkpoint | None
    ) -> tuple[Course | IntegerCourse, Saved | None]:
        """Return the course of this solve, and any saved work that it starts from."""
        program, keys, last = model.program.minimising(), model.keys, self._last
        old_keys = last[0].keys if last and self._earlier else None
        related = bool(keys and old_keys and are_related(keys, old_keys))
        saved = None if related else _related(keys, file.found if file else None, self._spare)
        if saved:
            self.close()
            self._turned_to_prices, self._taming = saved.turned_to_prices, Taming(saved.taming)
        elif not (related or (last and same_pattern(last[0].program.matrix, program.matrix))):
            self._turned_to_prices, self._taming = False, Taming.ALL

        course: Course | IntegerCourse
        parts = self._optimiser, self._alarm
        if model.integer is not None and model.integer.any():
            arrays = program, model.partition, model.integer
            course = IntegerCourse(*parts, arrays, settings, progress, self._earlier, self._memory)
        else:
            priced = self._turned_to_prices and settings.may_turn_to_prices
            chosen = replace(settings, method="price") if priced else settings
            known = self._known_method(settings, saved, related)
            problem = Problem.of(
                program, model.partition, chosen, self._earlier, None, self._taming, known=known
            )
            course = Course(*parts, problem, settings, progress)

        if related and self._needs_a_transfer(model, settings, course.problem):
            saved = self._saved_at_rest(settings.tuning.most_rounds, cross_over=True)
            self._optimiser.close()
        guess = None if _is_own(model.guess, self._solution) else model.guess
        heritage = Heritage(keys, saved, guess) if keys and (saved or guess) else None
        # The paper's rules are there to show its path.
        inherited = None if settings.rigid else heritage
        answer = self._solution if len(self._solution.x) == program.columns else None
        self._optimiser.begin(model, inherited, answer, course.problem, settings)
        if heritage:
            own = (Heritage(heritage.keys, saved, None).solution.x,) if saved else ()
            given = (heritage.solution.x,) if guess else ()
            self._memory.starts = given + (own or self._memory.starts)
        self._last, self._method, self._spare = (model, settings), course.problem.form.method, None
        if file and keys:
            file.order, file.found = (keys, model.partition.col_part), None
        return course, saved

    def _known_method(self, settings: Settings, saved: Saved | None, related: bool) -> str | None:
        """Return the directive that there are cuts for, unless the user had asked for it."""
        if saved:
            return saved.ascent.method if saved.ascent else None
        by_choice = related and self._last and self._last[1].method == settings.method
        return self._method if by_choice and self._optimiser.has_an_ascent else None

    def _needs_a_transfer(self, model: Model, settings: Settings, problem: Problem) -> bool:
        """Tell whether the LP has changed in more than the solvers at hand can take in."""
        assert self._last and model.keys and self._last[0].keys
        if not model.keys.equals(self._last[0].keys):
            return True
        before = self._last[1]
        same = all(
            getattr(before, name) == getattr(settings, name)
            for name in ("method", "step", "absorb", "whole", "presolve")
        )
        return same and not self._optimiser.resumes(problem, settings)

    def _remember(self, course: Course | IntegerCourse, outcome: Outcome) -> None:
        self._earlier, self._optimiser.heritage = course.problem, None
        self._turned_to_prices |= outcome.plan.method != self._method
        if isinstance(course, Course) and course.problem.taming < course.first_taming:
            self._taming = course.problem.taming
        x = course.point if outcome.x is None and isinstance(course, IntegerCourse) else outcome.x
        x, duals = (np.empty(0) if part is None else part for part in (x, outcome.duals))
        self._solution = Solution(x, duals)

    def _write_if_due(self, file: Checkpoint, course: Course | IntegerCourse) -> None:
        program, tuning = course.problem.original, course.problem.tuning
        if file.is_due(program.rows + program.columns):
            x = course.point if isinstance(course, IntegerCourse) else None
            solution = _NOTHING if x is None else Solution(x, np.empty(0))
            file.write(partial(self._saved, solution, tuning.fewest_idle_solves))

    def _saved_at_rest(self, idle: int, cross_over: bool = False) -> Saved | None:
        with suppress(BlocksLost, Stopped):
            return self._saved(self._solution, idle, cross_over)
        self._optimiser.close()  # its driver has not heard of a loss
        return self._saved(self._solution, idle)

    def _saved(self, solution: Solution, idle: int, cross_over: bool = False) -> Saved | None:
        assert self._last is not None
        model, optimiser = self._last[0], self._optimiser
        finished = bool(len(solution.duals))
        whole = optimiser.saved_whole(cross_over) if finished else None
        ascent = None if whole else optimiser.saved_ascent(idle, self._memory, finished)
        waypoints = optimiser.waypoints()
        if not model.keys or not (whole or ascent or waypoints or len(solution.x)):
            return None
        turned = self._turned_to_prices or bool(
            ascent and ascent.priced and self._method != "price"
        )
        lp = model.keys, model.partition.col_part, solution.x, solution.duals
        return Saved(*lp, turned, self._taming, ascent, whole, waypoints)


def _related(keys: Keys | None, *candidates: Saved | None) -> Saved | None:
    return next((s for s in candidates if s and keys and are_related(keys, s.keys)), None)


def _is_own(guess: Solution | None, last: Solution) -> bool:
    """Tell whether a guess is only the last answer, of which the solvers know more."""
    return guess is not None and np.array_equal(guess.x, last.x)
