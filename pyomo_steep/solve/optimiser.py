"""Solving one LP that is presumed to have an optimum, and keeping what helps with the next."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.ascent.absorbing import Absorbing
from pyomo_steep.ascent.box import BoxStep
from pyomo_steep.ascent.layout import Layout
from pyomo_steep.ascent.level import LevelStep
from pyomo_steep.ascent.loop import Rule, ascend
from pyomo_steep.ascent.search import Search
from pyomo_steep.ascent.split import Split
from pyomo_steep.ascent.start import first_guess, improve_guess
from pyomo_steep.ascent.tight import BreakpointStep, LineSearchStep
from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.executors.threads import BlocksLost, Executor, ThreadExecutor
from pyomo_steep.program.check import Checked
from pyomo_steep.program.coordinated import Form
from pyomo_steep.program.linear import Floats, Solution, same_pattern
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.solve.attempts import FIRST, Attempt
from pyomo_steep.solve.problem import Problem
from pyomo_steep.solve.progress import Progress
from pyomo_steep.solve.settings import Settings
from pyomo_steep.solve.termination import Crawling, Judge
from pyomo_steep.solve.whole import Whole

RULES: dict[str, type[Rule]] = {
    "box": BoxStep,
    "level": LevelStep,
    "breakpoint": BreakpointStep,
    "line_search": LineSearchStep,
}
RESTARTS = 3  # from cold solvers, before numerical trouble is admitted
LAST_BOUND_SECONDS = 0.5  # allowed after a stop, to solve the restricted problem without its box


@dataclass(frozen=True, eq=False)
class _Ascent:
    """An ascent that can be taken up again."""

    form: Form
    layout: Layout
    scaling: Scaling
    rule: Rule
    executor: Executor
    choices: tuple[object, ...]


class Optimiser:
    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self._ascent: _Ascent | None = None
        self._whole: Whole | None = None
        self._judge: Judge | None = None  # of the current solve, once its ascent has begun
        self.absorbed = 0  # parts inside the restricted problem

    def resumes(self, problem: Problem, settings: Settings) -> bool:
        return self._goes_whole(problem, settings) or self._fits(problem, settings)

    def optimise(
        self, problem: Problem, settings: Settings, progress: Progress, attempt: Attempt = FIRST
    ) -> Checked:
        """Return a checked optimum, or raise `SuspectedNoOptimum`, `Stopped` or `SolverFailure`."""
        self._judge, self.absorbed = None, 0
        progress.check_limits()
        parts = problem.partition.count
        if parts > 1 and problem.form.blockless:
            progress.note("No block has a variable of its own: HiGHS solves the whole LP.")
        elif parts > 1 and self._goes_whole(problem, settings):
            progress.note(
                "All blocks stay absorbed: HiGHS solves the whole LP from its last basis."
            )
        elif parts > 1:
            self._whole = None
            try:
                return self._ascend(problem, settings, progress, attempt)
            except Absorbing as absorbing:
                reason = str(absorbing)
            except (SolverFailure, SuspectedNoOptimum) as failure:
                sure = attempt.confident and not problem.tamed
                if not settings.absorb or (isinstance(failure, SuspectedNoOptimum) and not sure):
                    raise
                reason = str(failure)
            progress.note(f"Absorbing all {parts} blocks, as {reason}: HiGHS solves the whole LP.")
        self.absorbed = parts if parts > 1 else 0
        checked = self._solve_whole(problem, progress, attempt)
        self._end_ascent()
        return checked

    def salvage(self) -> tuple[Floats | None, float]:
        """After a stop, return the best feasible point if there is one, and the best bound."""
        if self._ascent is None or self._judge is None:
            return None, -np.inf
        rule, search = self._ascent.rule, self._ascent.rule.search
        if not search.complete:
            return None, -np.inf
        self._alarm.set(LAST_BOUND_SECONDS)
        with suppress(Stopped, SuspectedNoOptimum, SolverFailure, BlocksLost):
            rule.bound_without_box()
        self._alarm.set(np.inf)
        bound, proofs = -np.inf, self._judge.proofs
        with suppress(BlocksLost, Stopped):
            proofs.incumbent(search)
            bound = proofs.bound(search)
        return proofs.point, bound

    def rest(self) -> None:
        if self._ascent:
            self._ascent.executor.rest()

    def close(self) -> None:
        self._end_ascent()
        self._whole = None

    def _end_ascent(self) -> None:
        ascent, self._ascent = self._ascent, None
        if ascent:
            ascent.executor.close()

    def _goes_whole(self, problem: Problem, settings: Settings) -> bool:
        allowed = settings.absorb or problem.partition.count <= 1
        return allowed and self._whole is not None and self._whole.knows(problem.solved)

    def _fits(self, problem: Problem, settings: Settings) -> bool:
        if self._ascent is None or self._ascent.choices != _choices(problem, settings):
            return False
        old, new = self._ascent.form, problem.form
        return (
            same_pattern(old.program.matrix, new.program.matrix)
            and np.array_equal(old.col_block, new.col_block)
            and np.array_equal(old.row_block, new.row_block)
        )

    def _prepare(self, problem: Problem, settings: Settings, attempt: Attempt) -> _Ascent:
        form, scaling = problem.form, attempt.scaling(problem.form.program)
        kept = self._ascent if self._fits(problem, settings) else None
        layout = kept.layout if kept else Layout.of(form, settings.tuning)
        if kept and kept.scaling.suits(scaling):
            kept.executor.resume(settings.threads)
            try:
                kept.rule.search.update(Split.of(layout, kept.scaling.apply(form.program)))
            except BaseException:
                self._end_ascent()  # half an update would leave stale cuts behind
                raise
            kept.rule.renew()
            return kept
        self._end_ascent()
        split = Split.of(layout, scaling.apply(form.program))
        executor = _executor(settings, self._alarm)
        search = Search(
            split,
            executor,
            self._alarm,
            settings.rigid,
            problem.step == "level",
            settings.tuning,
        )
        units = scaling.row * scaling.objective if form.priced else scaling.column
        rule = RULES[problem.step](
            search, first_guess(split, settings.tuning), units[split.quantities]
        )
        return _Ascent(form, layout, scaling, rule, executor, _choices(problem, settings))

    def _ascend(
        self, problem: Problem, settings: Settings, progress: Progress, attempt: Attempt
    ) -> Checked:
        ascent = self._ascent = self._prepare(problem, settings, attempt)
        judge = self._judge = Judge(problem, ascent.scaling, progress, settings)
        search, restarts = ascent.rule.search, 0
        search.patience *= attempt.patience
        sampling = not search.restricted.cuts
        try:
            while True:
                self.absorbed = search.split.parts_in(search.absorbed)
                try:
                    if sampling and type(ascent.rule) is BoxStep:
                        sampling = False
                        improve_guess(ascent.rule, judge)
                    ascend(ascent.rule, judge)
                    return judge.answer
                except Absorbing as absorbing:
                    if (search.absorbed | absorbing.blocks).all():
                        raise
                    search.absorb(absorbing.blocks)
                    count = search.split.parts_in(absorbing.blocks)
                    progress.note(f"Absorbing {count} of the blocks, as {absorbing}.")
                except Crawling:
                    rule = LevelStep(search, ascent.rule.guess, ascent.rule.units)
                    ascent = self._ascent = replace(ascent, rule=rule)
                    progress.note("Box steps are slow to close the gap: turning to level steps.")
                except BlocksLost as lost:
                    search.forget(lost.blocks)
                    progress.note(f"A worker was lost: rebuilding {len(lost.blocks)} blocks.")
                except SolverFailure as failure:
                    if search.can_sharpen:
                        search.sharpen()
                        continue
                    restarts += 1
                    if restarts > RESTARTS:
                        raise
                    search.restart()
                    progress.note(f"Starting the solvers afresh, as {failure}.")
        finally:
            progress.work += search.effort.total
            progress.pivots += search.effort.pivots
            for name, seconds in search.effort.seconds.items():
                progress.seconds[name] += seconds

    def _solve_whole(self, problem: Problem, progress: Progress, attempt: Attempt) -> Checked:
        answers: list[Checked] = []

        def accepts(solution: Solution, final: bool) -> bool:
            if checked := problem.check(solution, final):
                answers.append(checked)
            return bool(answers)

        self._whole = self._whole or Whole(self._alarm)
        started = time.perf_counter()
        try:
            self._whole.solve(problem.solved, accepts, attempt.confident and not problem.tamed)
        finally:
            place = "restricted problem" if self.absorbed else "blocks"
            progress.seconds[place] += time.perf_counter() - started
        value = problem.original.objective(answers[0].solution.x)
        progress.record(value, answers[0].bound, value, 0.0)
        return answers[0]


def _choices(problem: Problem, settings: Settings) -> tuple[object, ...]:
    form = problem.form
    return form.method, form.reduced, settings.step, settings.absorb, settings.client


def _executor(settings: Settings, alarm: Alarm) -> Executor:
    if settings.client is None:
        return ThreadExecutor(alarm, settings.threads, settings.tuning)
    from pyomo_steep.executors.cluster import ClusterExecutor  # Dask is an extra

    return ClusterExecutor(settings.client, alarm, settings.threads)
