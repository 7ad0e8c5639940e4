"""The ascent on cuts as an algorithm. It keeps its blocks and cuts from one LP to the next."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_steep.ascent.accelerators.choice import accelerators
from pyomo_steep.ascent.function import Function
from pyomo_steep.ascent.layout import Layout
from pyomo_steep.ascent.loop import Loop
from pyomo_steep.ascent.split import Split
from pyomo_steep.ascent.state import State
from pyomo_steep.ascent.steps.choice import first_step
from pyomo_steep.ascent.termination import Termination
from pyomo_steep.ascent.transfer import form_keys, saved_ascent, start_from
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.executors.choice import executor_for
from pyomo_steep.executors.executor import Executor
from pyomo_steep.program.coordinated import Form
from pyomo_steep.program.linear import Floats, same_pattern
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.endings import Ending, Enough, Failed
from pyomo_steep.task.outcome import ASCENT
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import Task
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.saved import SavedAscent
from pyomo_steep.warm.start import WarmStart


@dataclass(frozen=True, eq=False)
class Ascent:
    """An ascent that can be taken up again."""

    form: Form
    layout: Layout
    scaling: Scaling
    loop: Loop
    executor: Executor
    choices: tuple[object, ...]
    # A search for whole values that starts from saved work gets these duals for its pool.
    layers: list[tuple[Floats, bool]] = field(default_factory=list)


class AscentOnCuts:
    name = ASCENT
    activity = Activity.ASCENT

    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self.ascent: Ascent | None = None
        self.start: WarmStart | None = None  # Only the next run uses this warm start.
        self.absorbed = 0  # This counts the model's parts that the last run has absorbed.
        self._has_run = False
        self._keys: Keys | None = None
        self._problem: Problem | None = None  # This is the problem that the ascent last ran on.
        # These are the keys of that problem's form, which are made when first needed.
        self._form_keys: Keys | None = None

    def begin(self, keys: Keys | None, start: WarmStart | None) -> None:
        """Prepare for a new solve, which may have a warm start."""
        if not (keys and self._keys and keys.equals(self._keys)):
            self._problem = None
        self._keys, self.start = keys, start

    def run(self, task: Task) -> Ending:
        self.absorbed, self._has_run = 0, False
        try:
            ascent = self._prepared(task)
        except SolverFailure as failure:
            return Failed(str(failure))
        termination, view = (
            Termination(task.problem, ascent.scaling, task.progress),
            ascent.loop.view,
        )
        self._has_run = True
        try:
            advisers = accelerators(task, task.settings.absorb)
            ending = ascent.loop.run(termination, advisers, task.attempt.patience)
        finally:
            self.absorbed = view.split.parts_in(view.absorbed)
            task.progress.add(view.work)
        assert not isinstance(ending, Enough)
        return ending

    def unabsorbed(self, task: Task) -> Ascent:
        """Resume or start an ascent that the caller is going to run."""
        if self.ascent and self.ascent.loop.view.absorbed.any():
            self.close()
        return self._prepared(task)

    def salvage(self) -> tuple[Floats | None, float]:
        """After a run has stopped, return its best feasible point if any, and its best bound."""
        return self.ascent.loop.salvage() if self.ascent and self._has_run else (None, -np.inf)

    def fits(self, problem: Problem, settings: Settings) -> bool:
        """Tell whether the blocks at hand can take in this LP's numbers."""
        if self.ascent is None or self.ascent.choices != _choices(problem, settings):
            return False
        old, new = self.ascent.form, problem.form
        return (
            same_pattern(old.program.matrix, new.program.matrix)
            and np.array_equal(old.col_block, new.col_block)
            and np.array_equal(old.row_block, new.row_block)
        )

    def saved(
        self, idle: int, layers: Iterable[tuple[Floats, bool]], finished: bool
    ) -> SavedAscent | None:
        """Return the bases and the cuts that were tight within so many ``idle`` solves."""
        ascent = self.ascent
        if not (ascent and self._problem and self._keys):
            return None
        view, method = ascent.loop.view, ascent.form.method
        if not (len(view.cuts) or view.has_a_start):
            return None
        self._form_keys = self._form_keys or form_keys(self._problem, self._keys)
        saved = saved_ascent(method, view, ascent.scaling, self._form_keys, idle, list(layers))
        return saved if finished else replace(saved, radius=ascent.loop.radius)

    def rest(self) -> None:
        """Let the threads go, and keep the blocks."""
        self.start = None
        if self.ascent:
            self.ascent.executor.rest()

    def close(self) -> None:
        ascent, self.ascent = self.ascent, None
        if ascent:
            ascent.executor.close()

    def _prepared(self, task: Task) -> Ascent:
        problem, (warm, self.start) = task.problem, (self.start, None)
        ascent = self.ascent = self._resumed_or_new(task)
        self._problem, self._form_keys = problem, None
        if warm:
            start = start_from(warm, problem, ascent.loop.view.split, ascent.scaling)
            if not task.settings.absorb or problem.integer is not None:
                start = replace(start, absorbed=np.zeros_like(start.absorbed))
            # A half-loaded ascent must not be saved over the checkpoint that it is loading.
            self._problem = None
            ascent.loop.take(start)
            ascent.layers.extend(start.layers)
            self._problem = problem
        return ascent

    def _resumed_or_new(self, task: Task) -> Ascent:
        form, settings = task.problem.form, task.settings
        kept = self.ascent if self.fits(task.problem, settings) else None
        scaling = task.attempt.scaling(form.program)
        if kept and kept.scaling.suits(scaling):
            scaling, earlier = kept.scaling, (kept.form.program, kept.loop.view.split.program)
            kept.executor.resume(settings.threads)
            try:
                kept.loop.update(Split.of(kept.layout, scaling.apply(form.program, earlier)))
            except BaseException:
                self.close()  # Half an update would leave stale cuts behind.
                raise
            return replace(kept, form=form)
        layout = kept.layout if kept else Layout.of(form, settings.tuning)
        self.close()
        split, alarm = Split.of(layout, scaling.apply(form.program)), self._alarm
        executor, step = executor_for(settings, alarm), first_step(form, settings)
        units = scaling.row * scaling.objective if form.priced else scaling.column
        function = Function(split, executor, alarm)
        loop = Loop(State(function, units[split.quantities], step, alarm, settings.tuning), step)
        return Ascent(form, layout, scaling, loop, executor, _choices(task.problem, settings))


def _choices(problem: Problem, settings: Settings) -> tuple[object, ...]:
    form = problem.form
    return form.method, form.reduced, settings.step, settings.absorb, settings.client
