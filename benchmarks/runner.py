"""Runs each measurement in a process of its own, one at a time."""

import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from unittest.mock import patch

from benchmarks.checks import differ
from benchmarks.models import Case
from benchmarks.records import ON_THE_MATRIX, OURS, Job, Measurement
from benchmarks.solvers import measure, save_matrix
from benchmarks.stopwatch import Stopwatch

OUR_CAP = 300.0  # seconds


class Runner:
    """Measures a job once, however many sections show it."""

    def __init__(self, scratch: Path, hipo: Path | None = None) -> None:
        """``hipo`` is a folder with another highspy, for HiPO alone."""
        self._scratch, self._hipo = scratch, hipo
        self._done: dict[Job, Measurement] = {}
        self.turns: dict[Job, list[Measurement]] = {}  # every run of the jobs taken in turns
        self._matrices: dict[Case, Path] = {}
        # Forks start fast. Not with Pyomo loaded: they would share a lock that a cap leaves held.
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["highspy", "scipy.sparse.csgraph"])

    def run(self, job: Job, cap: float = OUR_CAP) -> Measurement:
        done = self._done.get(job)
        if done is None or (done.capped and done.seconds < cap):
            matrix = self._matrix(job) if job.solver in ON_THE_MATRIX else self._scratch
            packages = self._hipo if job.solver == "hipo" else None
            done = self._done[job] = self._apart(_measure, packages, job, cap, matrix)
            self._compare(job, done)
        return done

    def in_turns(self, jobs: list[Job], turns: int) -> list[Measurement]:
        """Measure these jobs afresh and alternately, and keep each one's fastest run or its fault.

        The speed of a shared machine drifts by more than the small ratios that are to be seen.
        """
        self.turns |= {job: [] for job in jobs}
        for job in jobs * turns:
            self._done.pop(job, None)
            self.turns[job].append(self.run(job))
        for job in jobs:
            self._done[job] = min(self.turns[job], key=lambda done: (done.answered, done.seconds))
        return [self._done[job] for job in jobs]

    def failures(self) -> list[Job]:
        """List the jobs in which our solver gave no checked answer."""
        ours = {job: done for job, done in self._done.items() if job.solver == OURS}
        return [job for job, done in ours.items() if not (done.answered or done.missing)]

    def _matrix(self, job: Job) -> Path:
        if job.case not in self._matrices:
            path = self._matrices[job.case] = self._scratch / f"{len(self._matrices)}.pickle"
            self._apart(_save_matrix, None, job, path)
        return self._matrices[job.case]

    def _compare(self, job: Job, done: Measurement) -> None:
        """Every solver must find the optimum that our checked answer has."""
        ours = self._done.get(Job(job.case))
        if job.again or done.objective is None or ours is None or ours.objective is None:
            return
        if ours.answered and differ(done.objective, ours.objective):
            done.fault = done.fault or f"objective {done.objective:.9g}, not {ours.objective:.9g}"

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
            return Measurement(fault=f"died with exit code {process.exitcode}")
        except BaseException:
            process.kill()
            raise
        process.join()
        return measurement


def _child(work: Callable[..., Measurement], sender: Connection, *arguments: object) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the peers' banners would break the tables
    try:
        sender.send(work(sender, *arguments))
    except Exception as error:
        traceback.print_exc()
        sender.send(Measurement(fault=f"raised {type(error).__name__}"))


def _measure(sender: Connection, job: Job, cap: float, matrix: Path) -> Measurement:
    return measure(job, Stopwatch(cap, sender.send), matrix)


def _save_matrix(_: Connection, job: Job, matrix: Path) -> Measurement:
    return save_matrix(job, matrix)
