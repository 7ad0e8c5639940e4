"""The solver of ``pyomo.contrib.solver``: extract, find the parts, ascend, load."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from io import StringIO
from math import inf
from threading import Lock
from time import perf_counter
from typing import Any, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager

from pyomo_steep.blocks.highs import release_threads
from pyomo_steep.display.log import Log
from pyomo_steep.display.report import Report
from pyomo_steep.display.timing import time_table
from pyomo_steep.display.verdict import ray_columns
from pyomo_steep.executors.choice import reservation
from pyomo_steep.modelling.errors import names
from pyomo_steep.modelling.explain.reporting import build_report, integers_inside, unread_report
from pyomo_steep.modelling.extract.extraction import Extraction, Extractor
from pyomo_steep.modelling.extract.identity import Identifier
from pyomo_steep.modelling.extract.limits import range_warning
from pyomo_steep.modelling.extract.roles import row_roles
from pyomo_steep.modelling.load.loader import Loader
from pyomo_steep.modelling.load.solutions import forget_solutions
from pyomo_steep.modelling.plugin.collector import older_objects_set_aside
from pyomo_steep.modelling.plugin.config import (
    SteepConfig,
    configured,
    flat_options,
    for_the_model,
    highs_options,
    settings_of,
)
from pyomo_steep.modelling.plugin.copying import config_of, plain_config, shared_handles
from pyomo_steep.modelling.plugin.guess import guess_of
from pyomo_steep.modelling.plugin.integers import screen_integers
from pyomo_steep.modelling.plugin.output import opened_log, tell_of_idle_options
from pyomo_steep.modelling.plugin.standing_in import relaxes
from pyomo_steep.modelling.scenarios.public import Scenarios
from pyomo_steep.modelling.self_check import check_this_pyomo
from pyomo_steep.modelling.stopping import watched_by
from pyomo_steep.modelling.tags.parts import PartFinder, Parts
from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Solution
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.allocator import reuse_large_blocks
from pyomo_steep.solve.memory import Memory
from pyomo_steep.solve.model import Model
from pyomo_steep.solve.solve import solve
from pyomo_steep.task.outcome import Outcome, Plan, Status
from pyomo_steep.task.settings import Settings
from pyomo_steep.warm.checkpoint import Checkpoint
from pyomo_steep.warm.keys import Keys

NAME = "steep_ascent"

# Under Pyomo's logger, so that warnings look like Pyomo's and are silenced with them.
logger = logging.getLogger(f"pyomo.{NAME}")

_TERMINATION = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_TROUBLE: TerminationCondition.error,
}

_NOT_COPIED = ("_busy", "_memory", "_parts", "_extractor", "_finder", "_identifier", "_file")


@dataclass(frozen=True, eq=False)
class Solved:
    results: Results
    extraction: Extraction | None  # This is None if the solve stopped while the model was read.
    summary: str  # The summary gives the status and its cause.


@stored("solver")
class SteepAscent(SolverBase):  # type: ignore[misc]
    """Solves a structured linear program block by block, by Grinold's steepest ascent.

    The solver keeps its work between solves, and notices by itself what changed in the model.
    ``close()``, or the end of a ``with`` block, frees that memory.
    """

    CONFIG = SteepConfig()

    def __init__(self, **options: Any) -> None:
        super().__init__(name=options.pop("name", NAME))
        nested = {key: options.pop(key, None) for key in ("options", "solver_options")}
        checked = configured(self.config, nested, options)
        for name, value in flat_options(options).items():
            if name in checked:
                self.config[name] = checked[name]
            else:
                self.config.solver_options[name] = value
        self.options = nested
        self.report: Report | None = None
        self._begin()

    def _begin(self) -> None:
        """Set all that belongs to this very object, and that no copy of it gets."""
        self._busy = Lock()
        self._memory: Memory | None = None
        self._parts: Parts | None = None  # The last solve used these parts.
        self._extractor, self._finder = Extractor(), PartFinder()
        self._identifier = Identifier()
        self._file: Checkpoint | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the options and the last report, and starts its next solve afresh."""
        state = {name: value for name, value in vars(self).items() if name not in _NOT_COPIED}
        return state | {"config": plain_config(self.config), "_options": dict(self.options)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__dict__.pop("_engine", None)  # A pickle of release 0.1.0 may hold its warm solvers.
        self.config = config_of(self.CONFIG, state["config"])
        self._options = Bunch(**state["_options"])
        self._begin()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        state = self.__getstate__()
        for shared in (self.report, *shared_handles(state["config"], state["_options"])):
            memo.setdefault(id(shared), shared)
        copy = memo[id(self)] = object.__new__(type(self))
        copy.__setstate__(deepcopy(state, memo))
        return copy

    @property
    def options(self) -> Any:
        """Options for every solve; they outrank ``config``, and yield to those of a call."""
        return self._options

    @options.setter
    def options(self, options: Any) -> None:
        self._options = Bunch(**flat_options(options))

    highs_options = options  # Scripts for `appsi_highs` use this name.

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _version()

    def close(self) -> None:
        """Free the block solvers and the extracted model. The next solve starts afresh."""
        with self._alone():
            self._extractor, self._finder = Extractor(), PartFinder()
            self._identifier, self._file = Identifier(), None
            self._close_memory()

    def _close_memory(self) -> None:
        memory, self._memory, self._parts = self._memory, None, None
        if memory is not None:
            memory.close()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._busy.acquire(blocking=False):
            raise RuntimeError(
                "This steep_ascent solver is in the middle of a solve, so neither another thread "
                "nor a callback can use it now. Give each thread a solver of its own."
            )
        try:
            yield
        finally:
            self._busy.release()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve the model and return its ``Results``. The options last for this call."""
        with self._alone():
            return self._solve(model, options).results

    def _solve(self, model: Any, *layers: Any) -> Solved:
        self.report = None
        started, timestamp = perf_counter(), datetime.now(UTC)
        config = configured(self.config, self.options, *layers)
        file = self._opened(config.checkpoint)
        timer = config.timer or HierarchicalTimer()
        seconds: dict[str, float] = {}
        settings, text = settings_of(config, started), StringIO()
        check_this_pyomo()
        reuse_large_blocks()
        with ExitStack() as stack:
            log = stack.enter_context(opened_log(config, text))
            log.working("reading the model")
            stack.enter_context(reservation(settings))
            stack.callback(release_threads)  # Building the report runs HiGHS too.
            with _timed(timer, "extraction", seconds):
                read = self._read(model, config, started)
            if isinstance(read, Status):
                extraction, outcome = Extraction.empty(), _unread(read, config.step)
                loader = Loader(model, extraction, None, None)
                self.report = unread_report(outcome, seconds | {"total": perf_counter() - started})
            else:
                extraction, parts = read
                # An adaptive cluster may have grown to build the scenarios.
                if isinstance(model, Scenarios):
                    stack.enter_context(reservation(settings))
                screen_integers(extraction, parts.partition, settings)
                settings = for_the_model(settings, config, bool(extraction.undecided.any()))
                if extraction.undecided.any():
                    log.aim_at(max(config.rel_gap, config.mip_gap))
                log.working("splitting it")
                with _timed(timer, "ascent", {}), older_objects_set_aside():
                    known = self._known_of(model, extraction, config)
                    outcome = self._ascend(extraction, parts, settings, log, *known, file)
                tell_of_idle_options(log, config, settings)
                log.working("loading the answer")
                with _timed(timer, "loading", seconds):
                    loader = _loaded(model, extraction, outcome, config.load_solutions)
                seconds["total"] = perf_counter() - started
                self.report = build_report(extraction, parts, outcome, seconds, settings.vertex)
            log.finish(self.report)

        results = self._results(outcome, loader, extraction)
        results.solver_config = config
        results.solver_log = text.getvalue()
        results.timing_info.start_timestamp = timestamp
        results.timing_info.wall_time = perf_counter() - started
        results.timing_info.timer = timer
        results.value()  # Pyomo cannot pickle an entry that was never read.
        if config.report_timing:
            print(time_table(self.report.seconds))
        summary = _summary(outcome, extraction, self.report)
        _raise_if_asked(config, results, summary)
        return Solved(results, None if isinstance(read, Status) else extraction, summary)

    def _opened(self, name: str | None) -> Checkpoint | None:
        if name is None:
            return None
        file = Checkpoint(name, logger.warning)
        if self._file is None or self._file.path != file.path:
            self._file = file
        self._file.open()
        return self._file

    def _read(self, model: Any, config: Any, started: float) -> tuple[Extraction, Parts] | Status:
        """Return the LP and its parts, or the status with which the solve ends before that."""
        alarm, time_limit = Alarm(), config.time_limit
        alarm.set(inf if time_limit is None else started + time_limit - perf_counter())
        try:
            with watched_by(alarm):
                if isinstance(model, Scenarios):
                    extraction, parts = model._read(config.client)
                    return _as_asked(extraction, config), parts
                extraction = _as_asked(self._extractor.extract(model), config)
                return extraction, self._finder.find(model, extraction)
        except Stopped:
            return Status.INTERRUPTED if alarm.stop_requested else Status.TIME_LIMIT
        except KeyboardInterrupt:
            # It came at any line, so what these two keep may be half updated.
            self._extractor, self._finder = Extractor(), PartFinder()
            return Status.INTERRUPTED

    def _known_of(
        self, model: Any, extraction: Extraction, config: Any
    ) -> tuple[Keys, Solution | None]:
        """Return the keys of the rows and columns, and any values to start from."""
        if isinstance(model, Scenarios):
            return model._keys(), None
        keys = self._identifier.keys(extraction, by_name=config.checkpoint is not None)
        return keys, guess_of(model, extraction) if config.warmstart else None

    def _ascend(
        self,
        extraction: Extraction,
        parts: Parts,
        settings: Settings,
        log: Log,
        keys: Keys,
        guess: Solution | None,
        file: Checkpoint | None,
    ) -> Outcome:
        log.note(parts.note)
        log.note(integers_inside(extraction, parts))
        if warning := range_warning(extraction.program, extraction.constraints):
            logger.warning(warning)
            log.note(warning)
        # What was learned of other parts, such as that they are best absorbed, is void.
        old = self._parts
        if old is not None and parts.tag is not old.tag and not parts.split_like(old):
            self._close_memory()
        self._memory, self._parts = self._memory or Memory(), parts
        program, integer = extraction.program, extraction.undecided
        # The members of scenarios are not at hand, and each scenario has its rows in one order.
        at_hand = isinstance(extraction.constraints, list)
        roles = partial(row_roles, extraction, parts.partition) if at_hand else None
        model = Model(program, parts.partition, integer, keys, guess, roles)
        return solve(model, settings, self._memory, log, file)

    def _results(self, outcome: Outcome, loader: Loader, extraction: Extraction) -> Results:
        results = Results()
        results.solution_loader = loader
        results.solver_name, results.solver_version = self.name, self.version()
        results.termination_condition = _TERMINATION[outcome.status]
        if outcome.status is Status.OPTIMAL:
            results.solution_status = SolutionStatus.optimal
        elif loader.get_number_of_solutions():
            results.solution_status = SolutionStatus.feasible
        if extraction.objective is not None:
            results.objective_bound = outcome.bound
            if loader.get_number_of_solutions():
                results.incumbent_objective = outcome.objective
        results.extra_info.report = self.report
        results.extra_info.iteration_count = len(outcome.history)
        return results


@cache
def _version() -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in version("pyomo-steep").split(".") if part.isdigit())
    except PackageNotFoundError:  # The package may run from a checkout that is not installed.
        return (0, 0, 0)


@contextmanager
def _timed(timer: HierarchicalTimer, name: str, seconds: dict[str, float]) -> Iterator[None]:
    start = perf_counter()
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)
    seconds[name] = perf_counter() - start


def _as_asked(extraction: Extraction, config: Any) -> Extraction:
    if not relaxes(highs_options(config)):
        return extraction
    return replace(extraction, integer=np.zeros_like(extraction.integer))


def _unread(status: Status, step: str) -> Outcome:
    plan = Plan(method="none", step=step, blocks=0, width=0, coordinated=0, resumed=False)
    return Outcome(status, plan, "It stopped while the model was being read.")


def _loaded(model: Any, extraction: Extraction, outcome: Outcome, load: bool) -> Loader:
    # A point of an unbounded model is feasible, but no answer.
    x = None if outcome.status is Status.UNBOUNDED else outcome.x
    if isinstance(model, Scenarios):
        return model._keep(x, outcome.duals)
    loader = Loader(model, extraction, x, outcome.duals)
    StaleFlagManager.mark_all_as_stale()
    if load:
        forget_solutions(model)
        if x is not None:
            loader.load_vars()
        loader.fill_suffixes(extraction.suffixes)
    return loader


def _summary(outcome: Outcome, extraction: Extraction, report: Report) -> str:
    sentences = [f"The solve ended with the status '{outcome.status}'.", outcome.message]
    if report.conflict:
        likeliest = report.shortfall[0]
        sentences += [
            f"The likeliest cause is '{likeliest.name}': {likeliest.text}.",
            f"These cannot all hold within the variables' bounds: {names(report.conflict)}.",
        ]
    if outcome.crossed is not None and len(outcome.crossed):
        crossed = [extraction.variables[column] for column in outcome.crossed]
        sentences.append(f"The lower bound exceeds the upper for {names(crossed)}.")
    if outcome.ray is not None:
        running = [extraction.variables[column] for column in ray_columns(outcome.ray)]
        sentences.append(f"These variables can run away: {names(running)}.")
    return " ".join(filter(None, sentences))


def _raise_if_asked(config: Any, results: Results, summary: str) -> None:
    """Raise what ``SolverFactory("highs")`` raises in the same case."""
    if results.solution_status is SolutionStatus.optimal:
        return
    feasible = results.solution_status is SolutionStatus.feasible
    if config.raise_exception_on_nonoptimal_result:
        loaded = " The best feasible solution is loaded." * (feasible and config.load_solutions)
        also = " and load_solutions=False" * (config.load_solutions and not feasible)
        raise NoOptimalSolutionError(
            f"{summary}{loaded} See solver.report. To get results instead of this error, pass "
            f"raise_exception_on_nonoptimal_result=False{also}."
        )
    if config.load_solutions and not feasible:
        raise NoFeasibleSolutionError(
            f"{summary} There is no solution to load; see solver.report. To get results instead "
            "of this error, pass load_solutions=False."
        )
