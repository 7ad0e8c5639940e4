"""Solving one LP that is presumed to have an optimum, and keeping what helps with the next."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_steep.ascent.function import Function
from pyomo_steep.ascent.layout import Layout
from pyomo_steep.ascent.split import Split
from pyomo_steep.ascent.state import State
from pyomo_steep.ascent.advice import Absorb
from pyomo_steep.task.endings import Enough
from pyomo_steep.task.endings import Failed
from pyomo_steep.task.endings import Suspected
from pyomo_steep.task.endings import TurnToPrices
from pyomo_steep.task.endings import Untame
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.executors.executor import Executor
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.saved import SavedAscent
from pyomo_steep.warm.saved import SavedWhole
from pyomo_steep.warm.saved import Waypoint
from pyomo_steep.ascent.transfer import saved_ascent
from pyomo_steep.ascent.transfer import start_at
from pyomo_steep.program.check import Checked
from pyomo_steep.program.coordinated import Form
from pyomo_steep.program.linear import Floats, LinearProgram, Solution, same_pattern
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.solve import extensions
from pyomo_steep.task.attempts import FIRST
from pyomo_steep.task.attempts import Attempt
from pyomo_steep.ascent.loop import Driver
from pyomo_steep.ascent.loop import Ending
from pyomo_steep.warm.start import Heritage
from pyomo_steep.warm.start import form_keys
from pyomo_steep.integer.memory import Memory
from pyomo_steep.solve.choice import Choice
from pyomo_steep.solve.choice import by_forecast
from pyomo_steep.newton.algorithm import NewtonSolver
from pyomo_steep.newton.algorithm import Stalled
from pyomo_steep.solve.model import Model
from pyomo_steep.task.outcome import ASCENT
from pyomo_steep.task.outcome import NEWTON
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.ascent.termination import Termination
from pyomo_steep.whole.algorithm import Whole
from pyomo_steep.task.task import WholeTask

Result = Checked | TurnToPrices | Untame | Suspected | Failed


@dataclass(frozen=True, eq=False)
class Ascent:
    """An ascent that can be taken up again."""

    form: Form
    layout: Layout
    scaling: Scaling
    driver: Driver
    executor: Executor
    choices: tuple[object, ...]
    layers: list[tuple[Floats, bool]] = field(default_factory=list)  # inherited, for a search


class Optimiser:
    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self._ascent: Ascent | None = None
        self._whole: Whole | None = None
        self._newton = NewtonSolver(alarm)
        self._choice = Choice(False)  # for the LP that `choose` has seen
        self._handed_over: Solution | None = None  # by Newton steps that have stalled
        self._ascended = False  # whether the ascent has run on the current LP
        self.absorbed = 0  # parts inside the restricted problem
        self.finished_by: str | None = None  # what gave the last result, or the best point so far
        self.heritage: Heritage | None = None  # for the next ascent
        self._keys: Keys | None = None
        self._problem: Problem | None = None  # that the ascent last ran on
        self._form_keys: Keys | None = None  # of that, once they have been asked for

    @property
    def has_an_ascent(self) -> bool:
        return self._ascent is not None

    def begin(
        self,
        model: Model,
        heritage: Heritage | None,
        last: Solution | None,
        problem: Problem,
        settings: Settings,
    ) -> None:
        """Hear of a new solve, and of what it may start from, such as the ``last`` answer."""
        keys, known = model.keys, heritage.solution if heritage else last
        self._newton.begin(known, heritage.waypoints if heritage else [], model.roles)
        self._choice = Choice(False)
        self._handed_over = None
        if not (keys and self._keys and keys.equals(self._keys)):
            self._problem = None
        self._keys, self.heritage = keys, heritage
        if not heritage or not heritage.saved or not (whole := heritage.whole):
            return
        # What was best for one block says nothing of several.
        was_split = heritage.saved.col_part.max(initial=0) > 0
        stays_whole = problem.partition.count <= 1 or (settings.absorb and was_split)
        if stays_whole and settings.whole in ("auto", whole.algorithm):
            self._whole = Whole(self._alarm, settings.whole)
            self._whole.inherit(problem.solved, whole, heritage.solution)

    def saved_ascent(self, idle: int, memory: Memory, finished: bool) -> SavedAscent | None:
        ascent = self._ascent
        if not (ascent and self._problem and self._keys):
            return None
        view = ascent.driver.view
        if not (len(view.cuts) or view.has_a_start):
            return None
        self._form_keys = self._form_keys or form_keys(self._problem, self._keys)
        layers = list(memory.layers) if memory.scaling is ascent.scaling else []
        saved = saved_ascent(
            ascent.form.method, view, ascent.scaling, self._form_keys, idle, layers
        )
        return saved if finished else replace(saved, radius=ascent.driver.radius)

    def saved_whole(self, cross_over: bool) -> SavedWhole | None:
        return self._whole.saved(cross_over) if self._whole else None

    def waypoints(self) -> tuple[Waypoint, ...]:
        return self._newton.waypoints()

    def resumes(self, problem: Problem, settings: Settings) -> bool:
        if self.heritage and self.heritage.saved:
            return True
        if settings.allows_newton and self._newton.has_a_start:
            return True
        return settings.step != NEWTON and self._has_solvers_for(problem, settings)

    def choose(self, problem: Problem, settings: Settings, progress: Progress) -> Choice:
        """Decide whether `optimise` begins with Newton steps. Without this call it takes none."""
        saved = self.heritage and self.heritage.saved
        warm = (saved and (saved.ascent or saved.whole)) or self._has_solvers_for(problem, settings)
        if settings.allows_newton and (settings.step == NEWTON or self._newton.has_a_start):
            self._choice = Choice(True)
        elif settings.allows_newton and not warm:
            task = WholeTask(problem, settings, confident=False)
            self._choice = by_forecast(task, self._newton, progress)
        return self._choice

    def optimise(
        self, problem: Problem, settings: Settings, progress: Progress, attempt: Attempt = FIRST
    ) -> Result:
        """Return a checked optimum or a verdict. A limit or Ctrl-C raises `Stopped`."""
        self._ascended, self.absorbed, self.finished_by = False, 0, None
        progress.check_limits()
        if self._choice.newton and (
            answer := self._by_newton(problem, settings, progress, attempt)
        ):
            return answer
        self._newton.drop()
        parts = problem.partition.count
        task = WholeTask(problem, settings, attempt.is_sure(problem.tamed))
        if parts > 1 and problem.form.blockless:
            progress.note("No block has a variable of its own.")
        elif parts > 1 and self._goes_whole(problem, settings):
            progress.note("All blocks stay absorbed, and the whole LP starts from its last answer.")
        elif parts > 1:
            self._whole, self.finished_by = None, ASCENT
            match self._ascend(task, progress, attempt):
                case Absorb(reason=reason):
                    pass
                case Failed(reason) if settings.absorb:
                    pass
                case Suspected(reason) if settings.absorb and task.confident:
                    pass
                case Checked(is_loose=True) as loose if problem.finishes and settings.absorb:
                    return self._finished_whole(task, progress, loose)
                case result:
                    assert not isinstance(result, Enough)
                    return result
            if self._newton_in_reserve(task) and (
                self._newton.counted_work(problem, settings, progress) < task.forecast.pivoting
            ):
                progress.note(f"Turning to Newton steps, as {reason}.")
                self._choice, self.absorbed = Choice(True), 0
                if answer := self._by_newton(problem, settings, progress, attempt):
                    return answer
                reason = "neither cuts nor Newton steps give an answer"
            self._newton.drop()
            progress.note(f"Absorbing all {parts} blocks, as {reason}.")
        self.absorbed = parts if parts > 1 else 0
        return self._solve_whole(task, progress)

    def unabsorbed_ascent(self, problem: Problem, settings: Settings, attempt: Attempt) -> Ascent:
        """Resume or start an ascent that the caller is going to run."""
        if self._ascent and self._ascent.driver.view.absorbed.any():
            self._end_ascent()
        self._whole, self._ascended = None, False
        return self._prepare(problem, settings, attempt)

    def salvage(self, program: LinearProgram) -> tuple[Floats | None, float]:
        """After a stop, return the best feasible point if there is one, and the best bound."""
        found = [self._newton.salvage()]
        if self._ascent and self._ascended:
            found.append(self._ascent.driver.salvage())
        points = [x for x, _ in found if x is not None]
        best = min(points, key=program.objective, default=None)
        return best, max(bound for _, bound in found)

    def rest(self) -> None:
        if self._ascent:
            self._ascent.executor.rest()

    def close(self) -> None:
        self._end_ascent()
        self._whole = None
        self._newton.drop()

    def _by_newton(
        self, problem: Problem, settings: Settings, progress: Progress, attempt: Attempt
    ) -> Checked | Untame | Suspected | None:
        """Return None if they stall. Their point is then the start of the ascent on cuts."""
        self.finished_by = NEWTON
        result = self._newton.solve(problem, settings, progress, attempt.is_sure(problem.tamed))
        if not isinstance(result, Stalled):
            self._end_ascent()
            self._whole = None
            return result
        self._choice = Choice(False)
        self._handed_over = result.point
        progress.note(f"Newton steps give no answer, as {result.reason}.")
        return None

    def _newton_in_reserve(self, task: WholeTask) -> bool:
        """Tell whether Newton steps should take over from cuts, and not a solver of the whole."""
        return task.settings.whole == "auto" and self._choice.work < task.forecast.pivoting

    def _has_solvers_for(self, problem: Problem, settings: Settings) -> bool:
        return self._goes_whole(problem, settings) or self._fits(problem, settings)

    def _end_ascent(self) -> None:
        ascent, self._ascent = self._ascent, None
        if ascent:
            ascent.executor.close()

    def _goes_whole(self, problem: Problem, settings: Settings) -> bool:
        allowed = settings.absorb or problem.partition.count <= 1
        kept = self._whole
        return bool(
            allowed and kept and kept.algorithm == settings.whole and kept.knows(problem.solved)
        )

    def _fits(self, problem: Problem, settings: Settings) -> bool:
        if self._ascent is None or self._ascent.choices != _choices(problem, settings):
            return False
        old, new = self._ascent.form, problem.form
        return (
            same_pattern(old.program.matrix, new.program.matrix)
            and np.array_equal(old.col_block, new.col_block)
            and np.array_equal(old.row_block, new.row_block)
        )

    def _prepare(self, problem: Problem, settings: Settings, attempt: Attempt) -> Ascent:
        heritage, self.heritage = self.heritage, None  # a later attempt starts cold
        ascent = self._ascent = self._resumed_or_new(problem, settings, attempt)
        self._problem, self._form_keys = problem, None
        point, self._handed_over = self._handed_over, None
        if point:
            split = ascent.driver.view.split
            ascent.driver.take(start_at(split, ascent.scaling, problem.in_form(point), True))
        elif heritage:
            start = heritage.start(problem, ascent.driver.view.split, ascent.scaling)
            if not settings.absorb or problem.integer is not None:
                start = replace(start, absorbed=np.zeros_like(start.absorbed))
            self._problem = None  # until it knows as much as the checkpoint that it might replace
            ascent.driver.take(start)
            ascent.layers.extend(start.layers)
            self._problem = problem
        return ascent

    def _resumed_or_new(self, problem: Problem, settings: Settings, attempt: Attempt) -> Ascent:
        form, kept = problem.form, self._ascent if self._fits(problem, settings) else None
        scaling = attempt.scaling(form.program)
        if kept and kept.scaling.suits(scaling):
            scaling, earlier = kept.scaling, (kept.form.program, kept.driver.view.split.program)
            kept.executor.resume(settings.threads)
            try:
                kept.driver.update(Split.of(kept.layout, scaling.apply(form.program, earlier)))
            except BaseException:
                self._end_ascent()  # half an update would leave stale cuts behind
                raise
            return replace(kept, form=form)
        layout = kept.layout if kept else Layout.of(form, settings.tuning)
        self._end_ascent()
        split, alarm = Split.of(layout, scaling.apply(form.program)), self._alarm
        executor = extensions.executor(settings, alarm)
        units = scaling.row * scaling.objective if form.priced else scaling.column
        function = Function(split, executor, alarm)
        state = State(function, units[split.quantities], problem.step, alarm, settings.tuning)
        driver = Driver(state, problem.step)
        return Ascent(form, layout, scaling, driver, executor, _choices(problem, settings))

    def _ascend(self, task: WholeTask, progress: Progress, attempt: Attempt) -> Ending:
        problem, settings = task.problem, task.settings
        try:
            ascent = self._prepare(problem, settings, attempt)
        except SolverFailure as failure:
            return Failed(str(failure))
        termination, view = Termination(problem, ascent.scaling, progress), ascent.driver.view
        newton = self._choice.work if self._newton_in_reserve(task) else np.inf
        accelerators = extensions.accelerators(
            problem.form, settings, task.forecast, progress.work, newton
        )
        self._ascended = True
        try:
            return ascent.driver.run(termination, accelerators, attempt.patience)
        finally:
            self.absorbed = view.split.parts_in(view.absorbed)
            progress.add(view.work)

    def _finished_whole(self, task: WholeTask, progress: Progress, loose: Checked) -> Checked:
        """The whole LP's solvers do not depend on the objective's last digits, as cuts do."""
        with suppress(Stopped):
            progress.check_limits()
            progress.note("Absorbing all blocks, as the cuts cannot fit each price to its slack.")
            if isinstance(result := self._solve_whole(task, progress), Checked):
                self.absorbed = task.problem.partition.count
                return result
        self._whole, self.finished_by = None, ASCENT
        return loose

    def _solve_whole(self, task: WholeTask, progress: Progress) -> Result:
        problem, algorithm = task.problem, task.settings.whole
        if self._whole is None or self._whole.algorithm != algorithm:
            self._whole = Whole(self._alarm, algorithm)
        progress.working("solving the whole LP")
        started = time.perf_counter()
        try:
            result, self.finished_by = self._whole.solve(task, progress.note)
        except SolverFailure as failure:
            return Failed(str(failure))
        except SuspectedNoOptimum as suspicion:
            return Suspected(str(suspicion))
        finally:
            place = "restricted problem" if self.absorbed else "blocks"
            progress.seconds[place] += time.perf_counter() - started
        if isinstance(result, Checked):
            value = problem.original.objective(result.solution.x)
            progress.record(value, result.bound, value, 0.0)
            self._end_ascent()
        return result


def _choices(problem: Problem, settings: Settings) -> tuple[object, ...]:
    form = problem.form
    return form.method, form.reduced, settings.step, settings.absorb, settings.client
