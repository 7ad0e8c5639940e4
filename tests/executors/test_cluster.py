"""Blocks on a real Dask cluster, whose workers are processes on loopback."""

import gc
import os
import signal
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

pytest.importorskip("distributed")

import dask.config
from distributed import Client, LocalCluster

import pyomo_steep as steep
from benchmarks import warehouse
from examples import expansion, hydro, location, plants
from pyomo_steep.ascent.proofs import Proofs
from pyomo_steep.blocks.block import Block, BlockData
from pyomo_steep.executors import cluster_worker
from pyomo_steep.executors.cluster import ClusterExecutor
from pyomo_steep.executors.cluster_links import Links
from pyomo_steep.executors.cluster_tasks import ClusterError
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.task.settings import Settings
from tests import oracle, random_lps, random_mips
from tests.ascent.test_partial_evaluation import MARKETS, markets, try_freely
from tests.ascent.test_sampling import SAMPLING_TINY_MODELS
from tests.cases import case, each_method, each_method_and_step
from tests.modelling import answers
from tests.modelling.answers import arrays
from tests.modelling.scenarios import test_scenarios
from tests.oracle import Engine

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
PATIENCE = 60  # seconds; only a failing test waits so long
EXAMPLES = {"price": (plants, 12), "resource": (expansion, 4), "trajectory": (hydro, 4)}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=2, **LOOPBACK) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, PATIENCE)
        yield client


@pytest.fixture(autouse=True)
def short_weeks(monkeypatch):
    for example in (expansion, hydro):
        monkeypatch.setattr(example, "HOURS", range(16))


@pytest.fixture(scope="module")
def planning():
    """A small LP that takes several rounds by every method and step rule."""
    return arrays(warehouse.build(6, items=2, machines=2))


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def blocks_on_workers(client):
    def count():
        kinds = Counter(map(type, gc.get_objects()))
        return sum(number for kind, number in kinds.items() if Block in kind.__mro__)

    return sorted(client.run(count).values())


def kill(client, workers=1):
    """Kill workers without a word to the scheduler. Their nannies then restart them."""
    for pid in sorted(client.run(os.getpid).values())[:workers]:
        os.kill(pid, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)


def hang_up(client):
    """Make a worker drop its blocks: to the solve a death, but without the wait for a restart."""

    def drop():
        for host in cluster_worker._hosts.values():
            host._served = -1

    client.run(drop, workers=[min(client.nthreads())])


def before(monkeypatch, verb, calls, action):
    """Act just before these calls of a verb. Return the list of the requests seen so far."""
    run, seen = ClusterExecutor.run, []

    def watched(executor, asked, requests):
        if asked == verb:
            seen.append(requests)
            if len(seen) in calls:
                action()
        return run(executor, asked, requests)

    monkeypatch.setattr(ClusterExecutor, "run", watched)
    return seen


class Notes(oracle.Notes):
    @property
    def losses(self):
        return sum("worker was lost" in text for text in self.texts)


@cache
def awkward_programs(every):
    """Return eight LPs, or one of each status."""
    drawn = [random_lps.awkward(seed) for seed in range(8)]
    return drawn if every else list({oracle.whole(lp[0])[0]: lp for lp in drawn}.values())


def with_more_demand(program):
    equal = program.row_lower == program.row_upper
    factor = np.where(equal, 1.1, 1.0)
    return replace(
        program, row_lower=factor * program.row_lower, row_upper=factor * program.row_upper
    )


@pytest.mark.parametrize(
    ("method", "killed"), [*((m, False) for m in EXAMPLES), ("resource", True)]
)
def test_an_example_gets_the_answer_of_threads(client, method, killed, tmp_path):
    example, size = EXAMPLES[method]
    m = example.build(size)
    program, partition = arrays(m)
    threaded = oracle.solve(program, partition)

    def callback(record):
        if killed and record.round == 3:
            kill(client)

    log = tmp_path / "log"
    with pyo.SolverFactory("steep_ascent") as solver:
        results = solver.solve(m, client=client, absorb=False, callback=callback, logfile=log)
    pyo.assert_optimal_termination(results)
    assert solver.report.method == method
    assert ("worker was lost" in log.read_text(encoding="utf-8")) == killed
    extraction = extract(m)
    x = np.array([variable.value for variable in extraction.variables])
    duals = np.array([m.dual[constraint] for constraint in extraction.constraints])
    oracle.assert_optimal(program, x, duals, threaded.objective)
    if not killed:
        assert solver.report.rounds == len(threaded.history)
        assert np.array_equal(x, threaded.x) and np.array_equal(duals, threaded.duals)


@pytest.mark.parametrize("every", [False, case(True, long=True)])
@each_method_and_step
def test_awkward_programs_match_highs(client, method, step, every):
    statuses = set()
    for program, partition in awkward_programs(every):
        outcome = oracle.solve(program, partition, method=method, step=step, client=client)
        oracle.assert_matches_highs(program, outcome)
        statuses.add(outcome.status)
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_absorbing_frees_the_workers(client):
    m = warehouse.build(12, items=100, machines=10)
    solver = pyo.SolverFactory("steep_ascent")
    assert answers.solve_and_check(m, solver, client=client).absorbed == 12
    assert eventually(lambda: blocks_on_workers(client) == [0, 0])


@each_method
@pytest.mark.parametrize(
    ("step", "verb", "calls"),
    [
        ("box", "evaluate", {2, 4}),
        ("box", "recover", {1}),
        ("breakpoint", "along", {2}),
        ("line_search", "evaluate", {3}),
    ],
)
def test_a_loss_in_any_request_is_survived(
    client, planning, monkeypatch, method, step, verb, calls
):
    before(monkeypatch, verb, calls, lambda: hang_up(client))
    notes = Notes()
    outcome = oracle.solve(*planning, notes, method=method, step=step, client=client)
    assert notes.losses == len(calls)
    oracle.assert_matches_highs(planning[0], outcome)


def test_a_loss_while_a_basis_is_fetched_is_survived(client, monkeypatch):
    (program, partition), notes = arrays(warehouse.build(9, items=3, machines=2)), Notes()
    ask, fetches = ClusterExecutor._ask, []

    def watched(executor, verb, requests, bases):
        if verb == "basis" and requests:
            fetches.append(requests)
            if len(fetches) == 2:
                hang_up(client)
        return ask(executor, verb, requests, bases)

    monkeypatch.setattr(ClusterExecutor, "_ask", watched)
    oracle.assert_matches_highs(program, oracle.solve(program, partition, notes, client=client))
    assert notes.losses == 1


def test_partial_evaluations_take_the_same_way_as_on_threads_and_survive_a_loss(
    client, monkeypatch
):
    try_freely(monkeypatch)
    (program, partition), notes, losing = markets(), Notes(), set()
    threaded = oracle.solve(program, partition, method="resource")
    seen = before(monkeypatch, "evaluate", losing, lambda: hang_up(client))
    outcome = oracle.solve(program, partition, method="resource", client=client)
    assert np.array_equal(outcome.x, threaded.x) and np.array_equal(outcome.duals, threaded.duals)

    last_partial = max(call for call, requests in enumerate(seen, 1) if len(requests) < MARKETS)
    losing.add(len(seen) + last_partial)
    outcome = oracle.solve(program, partition, notes, method="resource", client=client)
    assert notes.losses == 1
    oracle.assert_matches_highs(program, outcome)


def test_a_loss_during_the_sampled_start_is_survived(client, monkeypatch):
    program, partition = arrays(plants.build(18))
    seen, notes = before(monkeypatch, "evaluate", {2}, lambda: hang_up(client)), Notes()
    outcome = oracle.solve(program, partition, notes, client=client, tuning=SAMPLING_TINY_MODELS)
    assert len(seen[1]) < 18 and notes.losses == 1
    oracle.assert_matches_highs(program, outcome)


@each_method
@pytest.mark.parametrize("lost", [False, True], ids=["quiet", "lost"])
@pytest.mark.parametrize("change", [with_more_demand, replace], ids=["changed", "same"])
def test_solving_again(client, planning, method, lost, change):
    (program, partition), engine, notes = planning, Engine(), Notes()
    settings = Settings(method=method, absorb=False, client=client)
    engine.solve(program, partition, settings)
    if lost:
        hang_up(client)
    outcome = engine.solve(change(program), partition, settings, notes)
    assert outcome.plan.resumed and notes.losses == lost
    oracle.assert_matches_highs(change(program), outcome)


def test_a_loss_after_a_stop_leaves_no_stale_cut(client, planning, monkeypatch):
    (program, partition), engine = planning, Engine()
    settings = Settings(method="price", absorb=False, client=client)
    monkeypatch.setattr(Proofs, "are_cheap", lambda *_: False)  # the point is fetched at the end
    calls = set()
    seen = before(monkeypatch, "recover", calls, lambda: hang_up(client))

    def stop(record):
        if record.incumbent is not None:
            calls.add(len(seen) + 1)
        return bool(calls)

    stopping = replace(settings, callback=stop)
    assert engine.solve(program, partition, stopping).status == "interrupted"
    assert {len(seen)} == calls
    oracle.assert_matches_highs(program, engine.solve(program, partition, settings))


def test_the_solve_waits_for_a_restart_when_all_workers_die(client, planning, monkeypatch):
    before(monkeypatch, "evaluate", {3}, lambda: kill(client, workers=2))
    oracle.assert_matches_highs(planning[0], oracle.solve(*planning, client=client))


def test_blocks_that_keep_losing_their_worker_end_the_solve(client, planning, monkeypatch):
    before(monkeypatch, "recover", range(100), lambda: hang_up(client))
    with pytest.raises(ClusterError, match="short of memory"):
        oracle.solve(*planning, client=client)


@pytest.mark.parametrize("stop", ["callback", "iteration_limit", "ctrl_c"])
def test_a_stop_gives_a_feasible_solution_and_the_solve_can_go_on(client, stop):
    (program, partition), engine = arrays(expansion.build(2)), Engine()
    options = {
        "callback": {"callback": lambda record: record.round == 4},
        "iteration_limit": {"iteration_limit": 4},
        "ctrl_c": {"callback": lambda r: r.round == 4 and signal.raise_signal(signal.SIGINT)},
    }[stop]
    settings = Settings(absorb=False, client=client)
    stopped = engine.solve(program, partition, replace(settings, **options))
    assert stopped.status == ("iteration limit" if stop == "iteration_limit" else "interrupted")
    assert len(stopped.history) == 4
    oracle.assert_feasible(program, stopped.x)
    finished = engine.solve(program, partition, settings)
    oracle.assert_matches_highs(program, finished)
    assert stopped.bound is None or stopped.bound <= finished.objective <= stopped.objective


@pytest.mark.parametrize("ctrl_c", [False, True], ids=["time_limit", "ctrl_c"])
def test_the_alarm_reaches_workers_in_the_middle_of_a_block(client, ctrl_c):
    # HiGHS needs minutes for this random LP.
    matrix = sparse.random_array((5000, 10000), density=2e-3, format="csr", rng=0)
    ones, zeros = np.ones(10000), np.zeros(10000)
    program = LinearProgram(-ones, matrix, zeros[:5000], ones[:5000], zeros, ones)
    alarm = Alarm()
    executor = ClusterExecutor(client, alarm)
    executor.assign({0: BlockData(True, program, matrix[:1].T.tocsr(), zeros[:1], ones[:1])})
    executor.run("basis", {0: ()})
    alarm.set(np.inf if ctrl_c else 0.5)
    timer = threading.Timer(0.5, setattr, (alarm, "stop_requested", ctrl_c))
    timer.start()
    with pytest.raises(Stopped) as stop:
        executor.run("evaluate", {0: (1, np.zeros(1), np.inf)})
    timer.join()
    executor.close()
    assert "On a Dask worker" in stop.value.__notes__[0]


def test_two_solves_share_a_client(client, planning):
    problems = [planning, (with_more_demand(planning[0]), planning[1])]
    both_running = threading.Barrier(2, timeout=PATIENCE)

    def meet(record):
        if record.round <= 3:
            both_running.wait()

    with ThreadPoolExecutor(2) as pool:
        outcomes = pool.map(lambda p: oracle.solve(*p, client=client, callback=meet), problems)
    for (program, _), outcome in zip(problems, outcomes, strict=True):
        oracle.assert_matches_highs(program, outcome)


@pytest.fixture
def exchanges(monkeypatch):
    """For each request so far, the bytes to and from each worker."""
    ask, sizes = Links.ask, []

    def counted(links, verb, orders):
        pieces = {link: list(order) for link, order in orders.items()}
        replies = ask(links, verb, {link: iter(own) for link, own in pieces.items()})
        sizes.append([sum(map(len, pieces[link])) + len(replies[link]) for link in orders])
        return replies

    monkeypatch.setattr(Links, "ask", counted)
    return sizes


@each_method
@pytest.mark.parametrize("field", ["cost", "matrix", "row_upper", "col_upper"])
def test_any_edit_takes_the_same_way_as_on_threads(client, planning, method, field):
    (program, partition), answers = planning, []
    edited = replace(program, **{field: getattr(program, field) * 1.03})
    for where in None, client:
        engine, settings = Engine(), Settings(method=method, absorb=False, client=where)
        engine.solve(program, partition, settings)
        answers.append(engine.solve(edited, partition, settings))
    oracle.assert_matches_highs(edited, answers[1])
    assert answers[1].plan.resumed and np.array_equal(answers[0].x, answers[1].x)


def test_new_costs_travel_without_the_matrices(client, exchanges):
    (program, partition), engine = arrays(expansion.build(2)), Engine()
    engine.solve(program, partition, Settings(client=client))
    blocks = sum(exchanges[0])
    exchanges.clear()
    engine.solve(replace(program, cost=1.03 * program.cost), partition, Settings(client=client))
    assert sum(exchanges[0]) < blocks


def test_blocks_travel_once_and_a_round_is_one_small_message_for_each_worker(
    client, exchanges, monkeypatch
):
    (program, partition), marks = arrays(expansion.build(2)), []
    monkeypatch.setattr(Proofs, "are_cheap", lambda *_: False)
    monkeypatch.setattr(Proofs, "_is_due", lambda *_: False)  # a check of the bound fetches duals
    oracle.solve(program, partition, client=client, callback=lambda _: marks.append(len(exchanges)))
    first, rounds, last = exchanges[: marks[0]], exchanges[marks[0] : -1], exchanges[-1]
    assert set(np.diff(marks[:-1])) == {1}
    assert all(len(sizes) == 2 and max(sizes) < 3000 for sizes in rounds)
    assert sum(map(sum, first)) > 8 * program.matrix.nnz
    assert sum(last) > 8 * (program.columns - 15)


@pytest.mark.parametrize("end", ["close", "collect", "fail", "close_client"])
def test_the_workers_memory_is_freed(cluster, client, end):
    m = plants.build(4)
    with Client(cluster, set_as_default=False) as own:
        solver = pyo.SolverFactory("steep_ascent", client=own, absorb=False)
        solver.solve(m, iteration_limit=3, load_solutions=False)
        assert eventually(lambda: blocks_on_workers(client) == [2, 2])
        if end == "close":
            solver.close()
        elif end == "collect":
            del solver
            gc.collect()
        elif end == "fail":
            with pytest.raises(ZeroDivisionError):
                solver.solve(m, callback=lambda _: 1 / 0)
        else:
            own.close()
        assert eventually(lambda: blocks_on_workers(client) == [0, 0])


def test_a_block_that_raised_is_freed_without_the_garbage_collector(client):
    rows = [(2, [1, 0], 3), (0, [1, 0], 1), (0, [1, 1], 9)]
    program = oracle.program_of([1, 1], rows, [(0, 5), (0, 5)])
    client.run(gc.disable)
    try:
        assert oracle.solve(program, oracle.parts(0, 1), client=client).status == "infeasible"
        assert eventually(lambda: blocks_on_workers(client) == [0, 0])
    finally:
        client.run(gc.enable)


def test_no_workers_is_an_error():
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as empty,
        Client(empty, set_as_default=False) as client,
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        pytest.raises(ClusterError, match="no running workers"),
    ):
        pyo.SolverFactory("steep_ascent").solve(answers.plants(), client=client)


def test_losing_every_worker_for_good_is_an_error(planning):
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as own,
        Client(own, set_as_default=False) as client,
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
    ):

        def retire(record):
            own.scale(0)
            assert eventually(lambda: not client.nthreads())

        with pytest.raises(ClusterError, match="none came back"):
            oracle.solve(*planning, client=client, callback=retire)


def test_a_closed_client_is_an_error(client, planning):
    solver = pyo.SolverFactory("steep_ascent", client=client)
    with pytest.raises(ClusterError, match="client is closed"):
        oracle.solve(*planning, client=client, callback=lambda _: client.close())
    with pytest.raises(ValueError, match="client is closed"):
        pyo.SolverFactory("steep_ascent").solve(answers.plants(), client=client)
    with pytest.raises((ValueError, ClusterError), match="client is closed"):
        solver.solve(answers.plants())
    assert answers.solve_and_check(answers.plants(), solver, client=None).blocks == 3


def test_a_worker_without_the_package_is_an_error(client):
    def hide(dask_worker):
        names = [name for name in sys.modules if name.partition(".")[0] == "pyomo_steep"]
        dask_worker.hidden = {name: sys.modules.pop(name) for name in names}
        sys.modules["pyomo_steep"] = None

    def restore(dask_worker):
        del sys.modules["pyomo_steep"]
        sys.modules.update(dask_worker.hidden)

    worker = max(client.nthreads())
    client.run(hide, workers=[worker])
    try:
        with pytest.raises(ClusterError, match=f"{worker} cannot load pyomo-steep"):
            pyo.SolverFactory("steep_ascent").solve(answers.plants(), client=client)
    finally:
        client.run(restore, workers=[worker])


def test_a_worker_with_another_version_is_an_error(client, planning, monkeypatch):
    monkeypatch.setattr(cluster_worker, "package_version", lambda: "99.0")
    with pytest.raises(ClusterError, match=r"this process has 99\.0"):
        oracle.solve(*planning, client=client)


def test_level_steps_on_reduced_blocks_take_the_same_way_as_on_threads(client):
    program, partition = random_lps.energy_system(1, stages=6, hours=6, solvable=True)
    threaded = oracle.solve(program, partition, step="level")
    outcome = oracle.solve(program, partition, step="level", client=client)
    oracle.assert_matches_highs(program, outcome)
    assert np.array_equal(outcome.x, threaded.x) and np.array_equal(outcome.duals, threaded.duals)


@pytest.mark.parametrize("losing", [False, case(True, long=True)])
def test_a_search_for_integers_runs_on_workers(client, monkeypatch, losing):
    monkeypatch.setattr(location, "DEPOTS", range(7))
    m = location.build(8, 2)
    for scenario in m.scenario.values():
        scenario.bought.setub(10)
    model, integer, losses = arrays(m), extract(m).integer, []

    def restart_a_worker(record):
        if losing and record.incumbent is not None and not losses:
            losses.append(client.restart_workers(list(client.nthreads())[:1]))

    settings = Settings(absorb=False, client=client, callback=restart_a_worker)
    outcome = Engine().solve(*model, settings, None, integer)
    random_mips.assert_matches_highs(model[0], integer, outcome, gap=settings.mip_gap)
    here = Engine().solve(*model, Settings(absorb=False), None, integer)
    assert losses if losing else np.array_equal(outcome.x, here.x)


def test_workers_build_scenarios_though_one_dies_at_it(client, tmp_path):
    here, mark = os.getpid(), tmp_path / "died"

    def build(name):
        from tests.modelling.scenarios import test_scenarios

        if name == "scen3" and os.getpid() != here and not mark.exists():
            mark.touch()
            os._exit(1)
        return test_scenarios.build(name)

    names, weights = test_scenarios.NAMES, test_scenarios.WEIGHTS
    problem = steep.scenarios(build, names, lambda m: [m.size, m.spare], weights)
    solver = pyo.SolverFactory("steep_ascent", client=client, absorb=False)
    with pytest.raises(ValueError, match="Scenario 'scenX' cannot be used"):
        solver.solve(steep.scenarios(build, ["scenX"], lambda m: [m.size]))
    solver.solve(problem)
    assert mark.exists()
    test_scenarios.assert_like_the_whole(problem, solver.report)
