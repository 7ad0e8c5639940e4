"""One measurement of one solver. Building the model and checking the answer are not timed."""

import gc
import pickle
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError

from benchmarks import checks, tiny
from benchmarks.bare import by_bare_highs
from benchmarks.corpus import arrays
from benchmarks.lshaped import by_l_shaped
from benchmarks.matrix_peers import by_highs, by_piqp
from benchmarks.models import Case, tagged_solution
from benchmarks.records import (
    ASCENT,
    BARE,
    L_SHAPED,
    ON_THE_MATRIX,
    OURS,
    PIQP,
    Exchange,
    Job,
    Measurement,
)
from benchmarks.stopwatch import Stopwatch
from benchmarks.study import QUESTIONS
from benchmarks.tracing import counted_bytes
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.program.linear import LinearProgram, Solution

MOVED_BOUNDS = 20
MOVE = 0.1
UNFINISHED = ("time limit", "iteration limit", "numerical trouble")  # statuses that claim nothing


def measure(job: Job, watch: Stopwatch, matrix_file: Path | None) -> Measurement:
    """The file holds a generated case's LP as arrays, so that a peer needs no Pyomo model."""
    if job.solver in ON_THE_MATRIX:
        if matrix_file is None:
            program, _ = arrays(job.case.instance())
        else:
            program = pickle.loads(matrix_file.read_bytes())
        return (
            by_piqp(program, watch) if job.solver == PIQP else by_highs(job.solver, program, watch)
        )
    if job.solver == L_SHAPED:
        return by_l_shaped(job.case, watch)
    if job.solver == BARE:
        return by_bare_highs(job, watch)
    if job.workers and not find_spec("distributed"):
        return Measurement(missing=True)

    m, solver = job.case.build(), pyo.SolverFactory(OURS if job.ours else job.solver)
    if job.case.integer and not job.ours:
        m.dual.direction = pyo.Suffix.LOCAL  # `highs` has no duals to give
    fixed = {"threads": job.threads, "time_limit": job.limit}
    options = dict(job.options) | {name: v for name, v in fixed.items() if v is not None}
    exchanges: list[Exchange] = []
    with ExitStack() as stack:
        if job.workers:
            options["client"] = _warm_client(job.workers, stack)
            stack.enter_context(counted_bytes(exchanges))
        measurement = _through_pyomo(job, m, solver, options, watch)
        edit = partial(_add_row if job.adding else _move_bounds, seed=job.case.seed)
        for change in QUESTIONS.values() if job.study else [edit] * job.again:
            if not measurement.answered:
                break
            change(m)
            first, measurement = measurement, _through_pyomo(job, m, solver, options, watch)
            measurement.first = first
    measurement.exchanges = exchanges
    return measurement


def save_matrix(job: Job, matrix_file: Path) -> Measurement:
    matrix_file.write_bytes(pickle.dumps(extract(job.case.build()).program))
    return Measurement()


def _through_pyomo(
    job: Job, m: Any, solver: Any, options: dict[str, Any], watch: Stopwatch
) -> Measurement:
    results = None
    gc.collect()
    with watch.timing() as measurement, suppress(NoFeasibleSolutionError):
        results = solver.solve(m, **options)

    if job.ours:
        read_report(solver.report, measurement)
    else:
        results = results or solver.solve(m, load_solutions=False)
        measurement.status = str(results.solver.termination_condition)

    status, optimum = job.case.known_answer()
    if job.limit is not None and measurement.status in UNFINISHED:
        measurement.unfinished = True
        measurement.fault = _check_unfinished(job.case, m, solver.report, measurement, optimum)
    elif measurement.status != status:
        measurement.fault = f"ended {measurement.status}"
    elif status == "optimal":
        measurement.fault = _check_optimum(job.case, m, measurement, optimum)
    elif job.ours:
        measurement.fault = checks.conflict_fault(extract(m), solver.report.conflict)
    return measurement


def read_report(report: Any, measurement: Measurement) -> None:
    measurement.status, measurement.split = report.status, dict(report.seconds)
    measurement.rounds, measurement.pivots = report.rounds, report.pivots
    measurement.blocks, measurement.absorbed = report.blocks, report.absorbed
    measurement.width, measurement.method = report.width, report.method
    measurement.first_point = _first_finite(report.history, "incumbent")
    measurement.first_bound = _first_finite(report.history, "bound")
    finisher = report.finished_by
    measurement.finished_by = "absorbing" if finisher == ASCENT and report.absorbed else finisher


def _first_finite(history: Iterable[Any], figure: str) -> int | None:
    """Return the first round whose record has a finite value for this figure."""
    values = ((record.round, getattr(record, figure)) for record in history)
    return next((n for n, value in values if value is not None and np.isfinite(value)), None)


def _check_optimum(case: Case, m: Any, measurement: Measurement, optimum: float | None) -> str:
    program, solution = _loaded(case, m)
    measurement.objective = value = program.objective(solution.x)
    if case.integer:
        return checks.design_fault(program, (m._lp if case.apart else extract(m)).integer, solution)
    if fault := checks.optimality_fault(program, solution.x, solution.duals):
        return fault
    if checks.differ(value, pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))):
        return "not the model's objective"
    return "not the known optimum" if optimum is not None and checks.differ(value, optimum) else ""


def _check_unfinished(
    case: Case, m: Any, report: Any, measurement: Measurement, optimum: float | None
) -> str:
    """Record the gap that was reached. The point must still be feasible, and the bound valid."""
    program, solution = _loaded(case, m)
    if report.objective is not None:
        if fault := checks.feasibility_fault(program, solution.x):
            return fault
        measurement.objective = value = program.objective(solution.x)
        if report.bound is not None:
            measurement.gap = abs(value - report.bound) / max(1.0, abs(value))
    reachable = measurement.objective if optimum is None else optimum
    if report.bound is None or reachable is None:
        return ""
    return checks.bound_fault(program, report.bound, reachable)


def _loaded(case: Case, m: Any) -> tuple[LinearProgram, Solution]:
    """Return a model's LP, from the corpus's arrays where it has them, and the loaded solution."""
    if case.apart:
        unknown = np.full(m._lp.program.rows, np.nan)
        return m._lp.program, Solution(m._x, unknown if m._duals is None else m._duals)
    if case.generated or case.anonymous or case.integer:
        extraction = extract(m)
        return extraction.program, checks.loaded_solution(m, extraction)
    program, partition = arrays(case.instance())
    return program, tagged_solution(m, program, partition)


def _warm_client(workers: int, stack: ExitStack) -> Any:
    """Return the client of a running cluster, whose workers have imported the package."""
    from distributed import Client, LocalCluster

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = stack.enter_context(
        LocalCluster(n_workers=workers, threads_per_worker=1, **addresses)
    )
    client = stack.enter_context(Client(cluster))
    with pyo.SolverFactory(OURS) as solver:
        solver.solve(tiny.build(workers), client=client)
    return client


def _add_row(m: Any, seed: int) -> None:
    """Cap the sum of some variables that are in use, wherever they lie, under its present value."""
    used = [v for v in m.component_data_objects(pyo.Var) if (v.value or 0) > checks.TOLERANCE]
    chosen = np.random.default_rng(seed).choice(len(used), MOVED_BOUNDS, replace=False)
    total = sum(used[k] for k in chosen)
    m.added = pyo.Constraint(expr=total <= (1 - MOVE) * pyo.value(total))


def _move_bounds(m: Any, seed: int) -> None:
    """Lower upper bounds that bind, so that the optimum moves.

    In a model without enough of those, variables in use get a bound under their present value.
    """
    used = [v for v in m.component_data_objects(pyo.Var) if (v.value or 0) > checks.TOLERANCE]
    binding = [v for v in used if v.ub is not None and not checks.differ(v.value, v.ub)]
    candidates = binding if len(binding) >= MOVED_BOUNDS else used
    for k in np.random.default_rng(seed).choice(len(candidates), MOVED_BOUNDS, replace=False):
        candidates[k].setub((1 - MOVE) * candidates[k].value)
