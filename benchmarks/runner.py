"""Runs each measurement in a process of its own, one at a time."""

import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.checks import MIP_GAP, TOLERANCE, differ
from benchmarks.models import Case
from benchmarks.records import ON_THE_MATRIX, OURS, Job, Measurement, Options
from benchmarks.results import Results
from benchmarks.solvers import measure, save_matrix
from benchmarks.stopwatch import Stopwatch, ended_by_alarm

OUR_CAP = 300.0  # seconds
OVERRUN = 30.0  # seconds past its own time limit, after which our solver is stopped like a peer


class Runner:
    """Measures a job once, however many sections show it."""

    def __init__(
        self,
        scratch: Path,
        hipo: Path | None = None,
        options: Options = (),
        results: Results | None = None,
    ) -> None:
        """``hipo`` is a folder with another highspy, for HiPO alone.

        The ``options`` go to each run of our solver. A job that is among the ``results`` is not
        measured again, and every other is added to them as soon as it ends.
        """
        self._scratch, self._hipo, self._options = scratch, hipo, options
        self._results = results
        self.recalled = 0  # measurements that came from the results
        self._optima: dict[Case, float] = {}  # of our checked answers
        self._done: dict[Job, Measurement] = {}
        self.turns: dict[Job, list[Measurement]] = {}  # every run of the jobs taken in turns
        self._matrices: dict[Case, Path] = {}
        self._context = _process_context()

    def run(self, job: Job, cap: float | None = None) -> Measurement:
        cap = cap or _our_cap(job)
        if (done := self._done.get(job)) and _settles(done, cap):
            return done
        done = self._results.get(self._asked(job)) if self._results else None
        if done and _settles(done, cap) and not done.missing:
            self.recalled += 1
        else:
            done = self._measured(job, cap)
            if self._results:
                self._results.add(self._asked(job), done)
        return self._noted(job, done)

    def in_turns(self, jobs: list[Job], turns: int) -> list[Measurement]:
        """Measure these jobs afresh and alternately, and keep each one's fastest run or its fault.

        The speed of a shared machine drifts by more than the small ratios that are to be seen.
        """
        self.turns |= {job: [] for job in jobs}
        for job in jobs * turns:
            self.turns[job].append(self._noted(job, self._measured(job, _our_cap(job))))
        for job in jobs:
            self._done[job] = min(self.turns[job], key=lambda done: (done.answered, done.seconds))
        return [self._done[job] for job in jobs]

    def failures(self) -> list[Job]:
        """List the jobs in which our solver was wrong, or gave no answer though it had no limit."""
        return [
            job
            for job, done in self._done.items()
            if job.ours and (done.fault or (done.capped and job.limit is None))
        ]

    def _asked(self, job: Job) -> Job:
        return replace(job, options=self._options + job.options) if job.solver == OURS else job

    def _measured(self, job: Job, cap: float) -> Measurement:
        needs_matrix = job.solver in ON_THE_MATRIX and job.case.generated
        matrix = self._matrix(job) if needs_matrix else None
        packages = self._hipo if job.solver == "hipo" else None
        done = self._apart(_measure, packages, self._asked(job), cap, matrix)
        if done.capped:
            done.seconds = cap
        return done

    def _noted(self, job: Job, done: Measurement) -> Measurement:
        self._done[job] = done
        self._compare(job, done)
        return done

    def _matrix(self, job: Job) -> Path:
        if job.case not in self._matrices:
            path = self._matrices[job.case] = self._scratch / f"{len(self._matrices)}.pickle"
            self._apart(_save_matrix, None, job, path)
        return self._matrices[job.case]

    def _compare(self, job: Job, done: Measurement) -> None:
        """Every solver must find the optimum that our checked answer has."""
        if job.again or job.study or done.objective is None or not done.answered:
            return
        case = replace(job.case, apart=False, whole=False)
        if job.solver == OURS:
            self._optima.setdefault(case, done.objective)
        optimum = self._optima.get(case)
        tolerance = MIP_GAP if job.case.integer else TOLERANCE
        if optimum is not None and differ(done.objective, optimum, tolerance):
            done.fault = f"objective {done.objective:.9g}, not {optimum:.9g}"

    def _apart(
        self, work: Callable[..., Measurement], packages: Path | None, *arguments: object
    ) -> Measurement:
        """Work in a new process, where the packages of a folder may outrank the installed ones."""
        context = self._context if packages is None else multiprocessing.get_context("spawn")
        receiver, sender = context.Pipe(duplex=False)
        process = context.Process(target=_child, args=(work, sender, *arguments))
        with patch.object(sys, "path", [str(packages), *sys.path] if packages else sys.path):
            process.start()
        sender.close()
        try:
            with receiver:
                measurement: Measurement = receiver.recv()
        except EOFError:
            process.join()
            if ended_by_alarm(process.exitcode):
                return Measurement(capped=True)
            return Measurement(fault=f"died with exit code {process.exitcode}")
        except BaseException:
            process.kill()
            raise
        process.join()
        return measurement


def _process_context() -> Any:
    if sys.platform == "win32":
        return multiprocessing.get_context("spawn")
    # Forks start fast. Not with Pyomo loaded: they would share a lock that a cap leaves held.
    context = multiprocessing.get_context("forkserver")
    # Pyomo imports scipy.stats, which takes longer than Pyomo itself.
    context.set_forkserver_preload(["highspy", "scipy.sparse.csgraph", "scipy.stats"])
    return context


def _our_cap(job: Job) -> float:
    return OUR_CAP if job.limit is None else job.limit + OVERRUN


def _settles(done: Measurement, cap: float) -> bool:
    """Tell whether a run with this cap would show no more than the one that was made."""
    return not done.capped or done.seconds >= cap


def _child(work: Callable[..., Measurement], sender: Connection, *arguments: object) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the peers' banners would break the tables
    try:
        sender.send(work(sender, *arguments))
    except Exception as error:
        traceback.print_exc()
        sender.send(Measurement(fault=f"raised {type(error).__name__}"))


def _measure(sender: Connection, job: Job, cap: float, matrix: Path | None) -> Measurement:
    return measure(job, Stopwatch(cap, sender.send), matrix)


def _save_matrix(_: Connection, job: Job, matrix: Path) -> Measurement:
    return save_matrix(job, matrix)
