"""Newton steps on one LP after another, within a solve's limits and with its record."""

from __future__ import annotations

import math

import numpy as np

from pyomo_steep.newton import machine_code
from pyomo_steep.newton.interior import Interior, alignments
from pyomo_steep.newton.iterate import Iterate
from pyomo_steep.newton.judge import Judge
from pyomo_steep.newton.linear.analysis import Analysis, sampled_work
from pyomo_steep.newton.linear.blocks import BlockGraph
from pyomo_steep.newton.linear.families import Alignment
from pyomo_steep.newton.linear.system import System
from pyomo_steep.newton.linear.work import solve_work
from pyomo_steep.newton.trail import Trail
from pyomo_steep.newton.watch import Watch
from pyomo_steep.program.check import Checked
from pyomo_steep.program.linear import Floats, Solution, all_indices
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.slabs import cores
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.endings import Ending, GaveUp, RestoreExtremes, Suspected
from pyomo_steep.task.outcome import NEWTON
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import Task
from pyomo_steep.warm.saved import Waypoint

THREADED_WORK = 2e-3  # In a step of less work, waking the threads costs what they save.
CHECK_PER_NONZERO = 1.5e-7  # This is the work of proving a bound on the original LP.


class NewtonSteps:
    """It keeps the analysis for as long as the blocks keep their pattern."""

    name = NEWTON
    activity = Activity.NEWTON

    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self._interior: Interior | None = None
        self._analysis: Analysis | None = None
        self._system: System | None = None
        self._trail: Trail | None = None
        self._judge: Judge | None = None
        self._inherited: list[Waypoint] = []
        self._known: Solution | None = None  # It is an earlier answer, or the user's guess.
        self._roles: Alignment | None = None

    @property
    def has_a_start(self) -> bool:
        return bool(self._trail or self._inherited)

    def begin(
        self, known: Solution | None, waypoints: list[Waypoint], roles: Alignment | None
    ) -> None:
        """Hear of a new solve, and of what it may start from."""
        self._known, self._roles, self._judge = known, roles, None
        if waypoints:
            self._trail, self._inherited = None, waypoints

    def close(self) -> None:
        """Free all but the best point and bound, which the end of this solve may need."""
        self._trail, self._inherited = None, []
        self._interior = self._analysis = self._system = None

    def waypoints(self) -> tuple[Waypoint, ...]:
        return self._trail.waypoints() if self._trail else tuple(self._inherited)

    def counted_work(self, task: Task) -> float:
        analysis = self._analysed(task)
        return solve_work(analysis.work, len(analysis.blocks.entry_rows), len(analysis.families))

    def sampled_work(self, task: Task) -> float:
        self._load_kernels(task.progress)
        problem, program = task.problem, task.problem.presolved.program
        aligned = alignments(problem, all_indices(program.rows), self._roles)
        blocks = BlockGraph.of(program, problem.presolved_parts)
        return sampled_work(blocks, aligned, problem.coordinated.widths)

    def run(self, task: Task) -> Ending:
        problem, settings, progress = task.problem, task.settings, task.progress
        with progress.busy_with(Activity.ANALYSIS):
            analysis, interior = self._analysed(task), self._interior
        assert interior is not None
        if analysis.work == np.inf:
            return GaveUp("their factors would be too large")
        judge = self._judge = Judge(interior, _spacing(problem, settings, analysis.work))
        if checked := self._still_optimal(problem, judge):
            return _recorded(checked, problem, progress, 0.0)
        system = self._system = self._system or System(analysis)
        threads = (settings.threads or cores()) if analysis.work >= THREADED_WORK else 1
        with system.workers.running(threads), np.errstate(all="ignore"):
            system.load(interior.program.matrix)
            iterate = Iterate(system, interior.program)
            return self._steps(task, interior, iterate, judge)

    def salvage(self) -> tuple[Floats | None, float]:
        """After a stop, return the best feasible point if there is one, and the best bound."""
        return (self._judge.point, self._judge.bound) if self._judge else (None, -np.inf)

    def _analysed(self, task: Task) -> Analysis:
        problem, settings, progress = task.problem, task.settings, task.progress
        old = interior = self._interior
        if interior is None or interior.problem is not problem:
            interior = self._interior = Interior.of(problem, settings.presolve)
            if not (old and interior.has_the_blocks_of(old)):
                self._analysis = self._system = None
        if self._analysis is None:
            self._load_kernels(progress)
            aligned = alignments(problem, interior.chain.rows, self._roles)
            self._analysis = Analysis.of(interior.blocks, aligned, self._alarm.check)
        return self._analysis

    def _load_kernels(self, progress: Progress) -> None:
        machine_code.load(lambda: progress.note(_COMPILING), self._alarm.check)

    def _still_optimal(self, problem: Problem, judge: Judge) -> Checked | None:
        known = self._known
        if known is None or not np.isfinite(known.x).all():
            return None
        judge.offer(known.x)
        priced = len(known.duals) == problem.original.rows and np.isfinite(known.duals).all()
        return judge.confirmed(known) if priced and judge.point is not None else None

    def _steps(self, task: Task, interior: Interior, iterate: Iterate, judge: Judge) -> Ending:
        """Only a run that is not confident of an optimum suspects that there is none."""
        problem, progress, confident, watch = task.problem, task.progress, task.confident, Watch()
        # If no face is found, cuts can finish a small LP. A large one keeps its interior point.
        unprojected = not (problem.finishes and task.forecast.is_small)
        earlier = [own for own in self.waypoints() if _fits(own, problem)]
        trail = self._trail = Trail(interior, iterate, earlier)
        for errors, lengths in trail.steps():
            watch.see(errors)
            result, step = judge.answer(iterate, errors), min(lengths)
            ended = watch.stalled or judge.has_tried_enough
            if result := result or (judge.last_answer(unprojected) if ended else None):
                trail.finish()
                return _recorded(result, problem, progress, step)
            if ended or (watch.diverges and not confident):
                break
            judge.follow(iterate, errors)
            try:
                value = interior.objective(errors.objective)
                progress.record(value, judge.bound, judge.value, step, errors.primal)
                progress.check_limits()
            except Stopped:
                if judge.loose:
                    trail.finish()
                    return judge.loose
                judge.prove(iterate.solution())
                raise
        if trail.is_warm:
            progress.note("The earlier point leads nowhere: starting the Newton steps afresh.")
            self._trail, self._inherited = None, []
            return self._steps(task, interior, iterate, judge.afresh())
        self.close()
        if watch.diverges and not confident:
            return Suspected("the Newton steps diverge")
        point = None if watch.diverges else interior.restore(judge.closest or iterate.solution())
        return GaveUp("they have stalled", point)


_COMPILING = (
    "Compiling the kernels of Newton steps for this processor. That takes some seconds, and "
    "happens only once."
)


def _spacing(problem: Problem, settings: Settings, step_work: float) -> int:
    """Count the steps from one proof of a bound to the next. A callback hears of each."""
    step_work = max(step_work, 1e-6)
    check, tuning = CHECK_PER_NONZERO * problem.original.matrix.nnz, settings.tuning
    if settings.callback or check <= tuning.cheap_check:
        return 1
    return math.ceil(min(tuning.check_spacing * check, tuning.unchecked_work) / step_work)


def _fits(waypoint: Waypoint, problem: Problem) -> bool:
    sizes = problem.original.columns, problem.original.rows
    return (len(waypoint.x), len(waypoint.duals)) == sizes and bool(np.isfinite(waypoint.doubt))


def _recorded(
    result: Checked | RestoreExtremes, problem: Problem, progress: Progress, step: float
) -> Checked | RestoreExtremes:
    if isinstance(result, Checked):
        value = problem.original.objective(result.solution.x)
        progress.record(value, result.bound, value, step)
    return result
