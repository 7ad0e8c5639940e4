"""One measurement of one solver. Building the model and checking the answer are not timed."""

import gc
import pickle
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError

from benchmarks import checks, tiny
from benchmarks.bare import by_bare_highs
from benchmarks.lshaped import by_l_shaped
from benchmarks.records import BARE, L_SHAPED, ON_THE_MATRIX, OURS, Call, Exchange, Job, Measurement
from benchmarks.stopwatch import Stopwatch
from benchmarks.tracing import counted_bytes, timed_calls
from pyomo_steep.modelling.extraction import extract
from pyomo_steep.program.linear import LinearProgram

MOVED_BOUNDS = 20
MOVE = 0.1


def measure(job: Job, watch: Stopwatch, matrix_file: Path) -> Measurement:
    """The file holds the case's LP as arrays, so that HiGHS can be measured without Pyomo."""
    if job.solver in ON_THE_MATRIX:
        return _on_the_matrix(job.solver, pickle.loads(matrix_file.read_bytes()), watch)
    if job.solver == L_SHAPED:
        return by_l_shaped(job.case, watch)
    if job.solver == BARE:
        return by_bare_highs(job, watch)
    if job.workers and not find_spec("distributed"):
        return Measurement(missing=True)

    m, solver = job.case.build(), pyo.SolverFactory(job.solver)
    options = {} if job.threads is None else {"threads": job.threads}
    calls: list[Call] = []
    exchanges: list[Exchange] = []
    with ExitStack() as stack:
        if job.workers:
            options["client"] = _warm_client(job.workers, stack)
            stack.enter_context(counted_bytes(exchanges))
        elif job.threads == 1:
            stack.enter_context(timed_calls(calls))
        measurement = _through_pyomo(job, m, solver, options, watch)
        if job.again and measurement.answered:
            _move_bounds(m, job.case.seed)
            first, measurement = measurement, _through_pyomo(job, m, solver, options, watch)
            measurement.first = first
    measurement.calls, measurement.exchanges = calls, exchanges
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

    status, optimum = job.case.known_answer()
    if job.solver == OURS:
        report = solver.report
        measurement.status, measurement.split = report.status, dict(report.seconds)
        measurement.rounds, measurement.blocks = report.rounds, report.blocks
        measurement.absorbed = report.absorbed
    else:
        results = results or solver.solve(m, load_solutions=False)
        measurement.status = str(results.solver.termination_condition)

    extraction = extract(m)
    measurement.columns = extraction.program.columns
    if measurement.status != status:
        measurement.fault = f"ended {measurement.status}"
    elif status == "optimal":
        measurement.objective = value = pyo.value(extraction.objective)
        measurement.fault = checks.loaded_fault(m, extraction)
        if optimum is not None and checks.differ(value, optimum):
            measurement.fault = "not the known optimum"
    elif job.solver == OURS:
        measurement.fault = checks.conflict_fault(extraction, solver.report.conflict)
    return measurement


def _on_the_matrix(algorithm: str, program: LinearProgram, watch: Stopwatch) -> Measurement:
    highs = checks.loaded_highs(program)
    if highs.setOptionValue("solver", algorithm) != highspy.HighsStatus.kOk:
        return Measurement(missing=True)
    with watch.timing() as measurement:
        highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        measurement.fault = f"ended {highs.modelStatusToString(highs.getModelStatus()).lower()}"
        return measurement
    solution = highs.getSolution()
    x, duals = np.array(solution.col_value), program.sense * np.array(solution.row_dual)
    measurement.objective = program.objective(x)
    measurement.fault = checks.optimality_fault(program, x, duals)
    return measurement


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


def _move_bounds(m: Any, seed: int) -> None:
    """Lower upper bounds that bind, so that the optimum moves.

    In a model without enough of those, variables in use get a bound under their present value.
    """
    used = [v for v in m.component_data_objects(pyo.Var) if (v.value or 0) > checks.TOLERANCE]
    binding = [v for v in used if v.ub is not None and not checks.differ(v.value, v.ub)]
    candidates = binding if len(binding) >= MOVED_BOUNDS else used
    for k in np.random.default_rng(seed).choice(len(candidates), MOVED_BOUNDS, replace=False):
        candidates[k].setub((1 - MOVE) * candidates[k].value)
