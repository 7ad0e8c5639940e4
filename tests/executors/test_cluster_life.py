"""A solve as Dask's scheduler sees it: adaptive clusters, idle timeouts and the dashboard."""

import os
import signal
import sys
import threading
import time

import pyomo.environ as pyo
import pytest

pytest.importorskip("distributed")

import dask.config
from distributed import Client, LocalCluster, Status, get_task_stream

import pyomo_steep as steep
from examples import plants
from pyomo_steep.executors import cluster_orders
from pyomo_steep.executors.cluster_tasks import ClusterError
from pyomo_steep.modelling.extract.extraction import Extractor
from tests import oracle
from tests.executors.test_cluster import LOOPBACK, PATIENCE, Notes, before, eventually
from tests.modelling import answers
from tests.modelling.answers import arrays
from tests.modelling.scenarios import test_scenarios

IN_PROCESS = {"processes": False, "protocol": "tcp", "threads_per_worker": 1, **LOOPBACK}
HASTY = {"interval": "50ms", "wait_count": 2}


@pytest.fixture
def client():
    with (
        LocalCluster(n_workers=2, **IN_PROCESS) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def dawdling(monkeypatch, seconds):
    """Make the caller work alone for a while in the extraction, and return a callback that does."""
    extract = Extractor.extract

    def slow_extract(*arguments):
        monkeypatch.setattr(Extractor, "extract", extract)
        time.sleep(seconds)
        return extract(*arguments)

    monkeypatch.setattr(Extractor, "extract", slow_extract)
    return lambda record: time.sleep(seconds if record.round == 2 else 0)


def scenarios():
    shared, weights = (lambda m: [m.size, m.spare]), test_scenarios.WEIGHTS
    return steep.scenarios(test_scenarios.build, test_scenarios.NAMES, shared, weights)


def test_an_adaptive_cluster_keeps_its_workers_until_the_solve_ends(client, monkeypatch):
    workers, seen, dawdle = client.nthreads(), [], dawdling(monkeypatch, 1)

    def callback(record):
        dawdle(record)
        seen.append(client.nthreads())

    m, solver = plants.build(4), pyo.SolverFactory("steep_ascent", client=client, absorb=False)
    threading.Timer(0.3, lambda: client.cluster.adapt(minimum=0, maximum=2, **HASTY)).start()
    solver.solve(m, callback=callback)
    assert len(seen) > 2 and all(now == workers for now in seen)

    assert eventually(lambda: len(client.nthreads()) == 1)  # one stays for the solver's tasks
    solver.solve(m)
    assert solver.report.objective == pytest.approx(answers.highs_optimum(m))
    solver.close()
    assert eventually(lambda: not client.nthreads())


@pytest.mark.parametrize("whole", [True, False], ids=["model", "scenarios"])
def test_an_adaptive_cluster_without_workers_starts_one(whole):
    with (
        LocalCluster(n_workers=0, **IN_PROCESS) as cluster,
        Client(cluster, set_as_default=False) as client,
        pyo.SolverFactory("steep_ascent", client=client, absorb=False) as solver,
    ):
        cluster.adapt(minimum=0, maximum=2, **HASTY)
        if whole:
            assert answers.solve_and_check(plants.build(4), solver).absorbed == 0
        else:
            solver.solve(problem := scenarios())
            test_scenarios.assert_like_the_whole(problem, solver.report)


def test_an_idle_timeout_runs_only_after_the_solve(monkeypatch):
    m, impatient = plants.build(4), {"scheduler_kwargs": {"idle_timeout": "1s"}}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, **IN_PROCESS, **impatient) as cluster,
        Client(cluster, set_as_default=False) as client,
        pyo.SolverFactory("steep_ascent", client=client, absorb=False) as solver,
    ):
        solver.solve(m, callback=dawdling(monkeypatch, 2))
        assert cluster.scheduler.status == Status.running
        assert solver.report.objective == pytest.approx(oracle.solve(*arrays(m)).objective)
        assert eventually(lambda: cluster.scheduler.status == Status.closed)


def test_the_work_shows_in_the_task_stream(client):
    with get_task_stream(client) as stream:
        solver = pyo.SolverFactory("steep_ascent", client=client, absorb=False)
        solver.solve(scenarios())
    names = [task["key"].rpartition("-")[0] for task in stream.data]
    assert names.count("steep-build") == len(test_scenarios.NAMES)
    assert names.count("steep-evaluate") >= solver.report.rounds - 1
    assert eventually(lambda: not any(client.processing().values()))


def test_a_worker_that_is_retired_in_a_solve_is_a_loss_like_any_other(client, monkeypatch):
    (program, partition), notes = arrays(plants.build(4)), Notes()
    before(monkeypatch, "evaluate", {3}, lambda: client.retire_workers([min(client.nthreads())]))
    oracle.assert_matches_highs(program, oracle.solve(program, partition, notes, client=client))
    assert notes.losses == 1


def test_a_worker_that_stays_paused_is_given_up(client, monkeypatch):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would go on at once
        dask_worker.status = Status.paused

    (program, partition), notes = arrays(plants.build(4)), Notes()
    one = [min(client.nthreads())]
    before(monkeypatch, "evaluate", {3}, lambda: client.run(pause, workers=one))
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        outcome = oracle.solve(program, partition, notes, client=client)
    oracle.assert_matches_highs(program, outcome)
    assert notes.losses == 1


def test_spilling_costs_a_running_solve_no_block(client, monkeypatch):
    def spill(dask_worker):
        while dask_worker.data.fast:
            dask_worker.data.evict()
        return len(dask_worker.data.slow)

    (program, partition), notes, spilled = arrays(plants.build(4)), Notes(), []
    before(monkeypatch, "evaluate", {3}, lambda: spilled.extend(client.run(spill).values()))
    oracle.assert_matches_highs(program, oracle.solve(program, partition, notes, client=client))
    assert min(spilled) > 0 and notes.losses == 0


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be frozen there")
def test_a_frozen_worker_is_given_up_when_the_scheduler_does(monkeypatch):
    (program, partition), notes = arrays(plants.build(4)), Notes()
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, PATIENCE)
        address, pid = min(client.run(os.getpid).items())

        async def give_up(dask_scheduler):
            await dask_scheduler.remove_worker(address, stimulus_id="as after worker-ttl")

        def freeze():
            os.kill(pid, signal.SIGSTOP)
            threading.Timer(0.5, client.run_on_scheduler, [give_up]).start()

        before(monkeypatch, "evaluate", {3}, freeze)
        try:
            outcome = oracle.solve(program, partition, notes, client=client)
        finally:
            os.kill(pid, signal.SIGCONT)
    oracle.assert_matches_highs(program, outcome)
    assert notes.losses == 1


def test_a_large_order_travels_in_pieces(client, monkeypatch):
    monkeypatch.setattr(cluster_orders, "PIECE_BYTES", 20_000)
    program, partition = arrays(plants.build(4))
    with get_task_stream(client) as stream:
        outcome = oracle.solve(program, partition, client=client)
    assert any(task["key"].startswith("steep-send") for task in stream.data)
    assert (outcome.x == oracle.solve(program, partition).x).all()


def test_a_function_that_cannot_travel_is_an_error(client):
    lock, solver = threading.Lock(), pyo.SolverFactory("steep_ascent", client=client)
    with pytest.raises(ValueError, match="cannot be sent to the workers"):
        solver.solve(steep.scenarios(lambda name: lock, ["one"], list))

    class Unknown:
        def __call__(self, name): ...

        def __reduce__(self):
            return __import__, ("a_module_of_the_caller_alone",)

    with pytest.raises(ClusterError, match=r"cannot load build or shared.*caller_alone"):
        solver.solve(steep.scenarios(Unknown(), ["one"], list))


def test_losing_every_worker_during_the_build_is_an_error(client, monkeypatch):
    from pyomo_steep.modelling.scenarios import gathering

    submit = gathering.submit_packed

    def retire_and_submit(*arguments):
        client.cluster.scale(0)
        assert eventually(lambda: not client.nthreads())
        return submit(*arguments)

    monkeypatch.setattr(gathering, "submit_packed", retire_and_submit)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        pytest.raises(ClusterError, match="none came back"),
    ):
        pyo.SolverFactory("steep_ascent").solve(scenarios(), client=client)
