"""A vertex keeps the solver's promises: an honest status, any threads, and a warm next solve."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.linear import Solution
from pyomo_steep.task.settings import Settings
from pyomo_steep.vertex import batches, search, tight
from tests import oracle
from tests.bases import assert_optimal_vertex, basic_variables, with_cost
from tests.modelling import answers
from tests.oracle import Engine, Notes
from tests.random_lps import awkward, energy_system

NEWTON = Settings(step="newton", vertex=True)


@pytest.fixture(autouse=True)
def blocks_apart(monkeypatch):
    monkeypatch.setattr(batches, "LEAST_BATCH", 1)


@pytest.fixture
def tied():
    """Return an LP with many optimal plans and many optimal prices."""
    program, partition = energy_system(3, stages=6, hours=6, solvable=True)
    return replace(program, cost=np.where(program.cost == 1, 0.0, program.cost)), partition


def assert_only_the_point(program, outcome, status):
    assert outcome.status == status and "The point is optimal, but" in outcome.message
    assert outcome.duals is outcome.ranges is outcome.residuals is None
    oracle.assert_feasible(program, outcome.x)
    assert outcome.objective == pytest.approx(oracle.whole(program)[1])
    assert outcome.bound == pytest.approx(outcome.objective)


def test_the_threads_do_not_change_the_vertex(tied):
    first, second = (Engine().solve(*tied, replace(NEWTON, threads=n)) for n in (1, 4))
    assert first.pivots == second.pivots > 0
    assert np.array_equal(first.x, second.x) and np.array_equal(first.duals, second.duals)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("stop", ["time limit", "ctrl-c", "second ctrl-c"])
def test_a_stop_leaves_the_optimal_point_and_a_warm_start(tied, stop, threads, monkeypatch):
    engine, start = Engine(), tight.start_from

    def stopping(*arguments):
        if stop == "second ctrl-c":
            raise KeyboardInterrupt
        engine.memory.alarm.deadline = -np.inf
        engine.memory.alarm.stop_requested = stop == "ctrl-c"
        start(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(tight, "start_from", stopping)
        outcome = engine.solve(*tied, replace(NEWTON, threads=threads))
    assert_only_the_point(tied[0], outcome, stop if stop == "time limit" else "interrupted")
    assert_optimal_vertex(tied[0], again := engine.solve(*tied, NEWTON))
    assert len(again.history) == 1


def test_a_basis_that_never_passes_is_not_called_optimal(tied, monkeypatch):
    solution = search._basic_solution

    def spoilt(*arguments):
        return Solution(solution(*arguments).x + 1e-3, solution(*arguments).duals)

    monkeypatch.setattr(search, "_basic_solution", spoilt)
    assert_only_the_point(tied[0], Engine().solve(*tied, NEWTON), "numerical trouble")


@pytest.mark.parametrize("stopped", [False, True])
def test_a_vertex_with_a_loose_price_is_kept_if_no_better_one_comes(tied, stopped, monkeypatch):
    checked, mended, ways = search.VertexSearch._checked, search.VertexSearch._mended, []

    def loose(*arguments, **options):
        found = checked(*arguments, **options)
        residuals = replace(found.checked.residuals, complementarity=1e-3)
        return replace(found, checked=replace(found.checked, residuals=residuals))

    def mending(own, way, *statuses):
        ways.append(way)
        own.pivoting.alarm.stop_requested = stopped
        return mended(own, way, *statuses)

    monkeypatch.setattr(search.VertexSearch, "_checked", loose)
    monkeypatch.setattr(search.VertexSearch, "_mended", mending)
    assert_optimal_vertex(tied[0], Engine().solve(*tied, NEWTON))
    assert ways and all(way.is_warm for way in ways)


@pytest.mark.parametrize("seed", range(12))
def test_the_whole_lp_mends_what_failed_tight_programs_leave(seed, tied, monkeypatch):
    def failing(*_):
        raise SolverFailure

    monkeypatch.setattr(tight, "start_from", failing)
    (program, partition), notes = awkward(seed, True) if seed else tied, Notes()
    outcome = Engine().solve(program, partition, NEWTON, notes)
    if seed and outcome.status != "optimal":  # Only a tight program moves an idle free column.
        assert np.isinf(program.col_lower[np.isinf(program.col_upper)]).any()
        assert_only_the_point(program, outcome, "numerical trouble")
    else:
        assert_optimal_vertex(program, outcome)
        assert seed or "on the whole LP" in notes.texts[-1]


@pytest.mark.parametrize("options", [{"step": "newton"}, {"step": "box"}, {"method": "price"}])
def test_solving_again_keeps_the_vertex_for_as_long_as_it_is_optimal(tied, options):
    (program, partition), engine, settings = tied, Engine(), Settings(vertex=True, **options)
    first = engine.solve(program, partition, settings)
    again = engine.solve(program, partition, settings, notes := Notes())
    assert again.plan.resumed and len(again.history) <= 3 < len(first.history)
    assert "without a pivot" in notes.texts[-1]
    assert np.array_equal(again.x, first.x) and np.array_equal(again.duals, first.duals)

    column = np.argmax(first.x[:3])
    cost, end = program.cost[column], first.ranges.cost_from[column]
    for share, stays in (0.5, True), (1.5, False):
        changed = with_cost(program, column, max(cost + share * (end - cost), 0.0))
        assert_optimal_vertex(changed, outcome := engine.solve(changed, partition, settings))
        assert np.array_equal(basic_variables(outcome), basic_variables(first)) == stays


def test_an_optimum_of_an_earlier_solve_is_confirmed_and_moved_to_a_vertex(tied):
    engine = Engine()
    inside = engine.solve(*tied, replace(NEWTON, vertex=False))
    assert_optimal_vertex(tied[0], outcome := engine.solve(*tied, NEWTON))
    assert len(outcome.history) == 1 and not np.allclose(outcome.x, inside.x)
    assert inside.ranges is None and "vertex" not in inside.seconds


def test_after_a_cluster(tied):
    distributed = pytest.importorskip("distributed")
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **addresses) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        outcome = (engine := Engine()).solve(*tied, Settings(client=client, vertex=True))
        engine.close()
    assert_optimal_vertex(tied[0], outcome)


def test_through_pyomo(tmp_path):
    solver, log = pyo.SolverFactory("steep_ascent"), tmp_path / "solve.log"
    report = answers.solve_and_check(answers.storage(), solver, vertex=True, logfile=log)
    assert report.seconds["vertex"] > 0 and "verified its basis" in log.read_text(encoding="utf-8")
