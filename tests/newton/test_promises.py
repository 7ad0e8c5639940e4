"""Newton steps keep what every solve promises: limits, a record, warm starts and checkpoints."""

import signal
import threading
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

from examples import grid
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.newton import algorithm as newton_solver
from pyomo_steep.newton import trail
from pyomo_steep.newton.linear.analysis import Analysis
from pyomo_steep.newton.start import start_warm
from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.modelling.answers import solve_and_check
from tests.oracle import Engine
from tests.random_lps import energy_system
from tests.solve.test_stopping import STATUSES, assert_best_so_far, clock, stop_after  # noqa: F401

NEWTON = Settings(step="newton")


@cache
def system():
    return energy_system(5, stages=20, hours=8, solvable=True)


@cache
def cold():
    return Engine().solve(*system(), NEWTON)


@pytest.fixture(autouse=True)
def short_weeks_and_no_thread_left(monkeypatch):
    monkeypatch.setattr(grid, "HOURS_PER_WEEK", 24)
    threads = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= threads


def new_solver(**options):
    return pyo.SolverFactory("steep_ascent", step="newton", **options)


def test_the_history_has_a_round_for_each_step_with_proved_bounds():
    outcome, program = cold(), system()[0]
    oracle.assert_matches_highs(program, outcome)
    assert (outcome.finished_by, outcome.plan.method) == ("newton", "trajectory")
    bounds = [record.bound for record in outcome.history if record.bound is not None]
    assert len(bounds) > 3 and bounds == sorted(bounds)
    assert outcome.history[-1].gap <= 1e-8


@pytest.mark.parametrize("way", STATUSES)
def test_each_way_stops_at_once_with_a_solution_and_a_bound(way, clock):  # noqa: F811
    rounds = next(record.round for record in cold().history if record.gap is not None)
    outcome = Engine().solve(*system(), replace(NEWTON, **stop_after(rounds, way, clock)))
    assert (outcome.status, len(outcome.history)) == (STATUSES[way], rounds)
    assert outcome.x is not None and outcome.bound is not None
    assert_best_so_far(system()[0], outcome)


def test_a_stopped_run_goes_on_from_where_it_was():
    total = len(cold().history)
    for limit in range(1, total, 2):
        engine = Engine()
        stopped = engine.solve(*system(), replace(NEWTON, iteration_limit=limit))
        assert_best_so_far(system()[0], stopped)
        outcome = engine.solve(*system(), NEWTON)
        oracle.assert_matches_highs(system()[0], outcome)
        assert outcome.plan.resumed and len(outcome.history) <= total - limit + 5


def test_a_second_ctrl_c_spoils_no_later_solve():
    def press_twice(record):
        for _ in range(2 * (record.round == 4)):
            signal.raise_signal(signal.SIGINT)

    engine = Engine()
    assert engine.solve(*system(), replace(NEWTON, callback=press_twice)).status == "interrupted"
    oracle.assert_matches_highs(system()[0], engine.solve(*system(), NEWTON))


def test_the_answer_is_the_same_for_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(newton_solver, "THREADED_WORK", 0.0)

    def run(threads):
        alive = []
        callback = lambda _: alive.append(threading.active_count())  # noqa: E731
        outcome = Engine().solve(*system(), replace(NEWTON, threads=threads, callback=callback))
        assert (max(alive) > threading.active_count()) == (threads > 1)
        rounds = [(r.value, r.bound, r.incumbent, r.step) for r in outcome.history]
        return outcome.x.tolist(), outcome.duals.tolist(), rounds

    assert run(1) == run(2) == run(5)


def test_solving_again_reuses_the_analysis_and_takes_fewer_steps(monkeypatch):
    m, solver = grid.build(8, regions=3), new_solver()
    solve_and_check(m, solver)
    m.co2_cap = 0.9 * m.co2_cap.value
    solve_and_check(m, fresh := new_solver())
    monkeypatch.delattr(Analysis, "of")
    solve_and_check(m, solver)
    assert solver.report.finished_by == "newton"
    assert solver.report.rounds < fresh.report.rounds
    solve_and_check(m, solver)
    assert solver.report.rounds == 1


@pytest.mark.parametrize(("share", "starts"), [(0.98, 1), (0.05, 2)])
def test_only_a_large_change_begins_again_with_more_room(share, starts, monkeypatch):
    m, solver, gaps = grid.build(8, regions=3), new_solver(), []
    solve_and_check(m, solver)

    def start(iterate, point, gap):
        gaps.append(gap)
        start_warm(iterate, point, gap)

    monkeypatch.setattr(trail, "start_warm", start)
    m.co2_cap = share * m.co2_cap.value
    solve_and_check(m, solver)
    assert solver.report.finished_by == "newton"
    assert len(set(gaps)) == starts and gaps == sorted(gaps)


def test_a_new_row_and_another_objective_are_solved_without_a_false_suspicion():
    m, solver = grid.build(8, regions=3), new_solver()
    solve_and_check(m, solver)
    m.budget = pyo.Constraint(expr=m.cost.expr <= 1.05 * pyo.value(m.cost))
    m.cost.deactivate()
    m.wind = pyo.Objective(expr=sum(m.capacity[:, "wind"]))
    solve_and_check(m, solver)
    assert solver.report.finished_by == "newton"
    assert all(record.value is not None for record in solver.report.history)


def test_an_earlier_answer_that_is_still_feasible_comes_back_from_an_early_stop():
    m, solver = grid.build(8, regions=3), new_solver()
    solve_and_check(m, solver)
    before = pyo.value(m.cost)
    m.co2_cap = 2 * m.co2_cap.value
    solver.solve(m, iteration_limit=1)
    assert (solver.report.status, solver.report.objective) == (
        "iteration limit",
        pytest.approx(before),
    )
    extraction = extract(m)
    oracle.assert_feasible(extraction.program, np.array([v.value for v in extraction.variables]))


def test_a_checkpoint_serves_a_stopped_run_a_finished_one_and_an_edit(tmp_path):
    def rounds(cap=1.0, **options):
        m = grid.build(8, regions=3)
        m.co2_cap = cap * m.co2_cap.value
        solve_and_check(m, solver := new_solver(**options))
        return solver.report.rounds

    path, total = tmp_path / "grid.steep", rounds()
    stopped = new_solver(checkpoint=path, iteration_limit=total - 6)
    stopped.solve(grid.build(8, regions=3), load_solutions=False)
    assert rounds(checkpoint=path) <= 11
    assert rounds(checkpoint=path) == 1
    assert rounds(0.9, checkpoint=path) < rounds(0.9)


def test_cuts_go_on_from_the_answer_of_newton_steps_and_back():
    m, solver = grid.build(4, regions=2), pyo.SolverFactory("steep_ascent", absorb=False)
    for step, finisher in ("newton", "newton"), ("box", "ascent"), ("newton", "newton"):
        m.co2_cap = 0.9 * m.co2_cap.value
        solve_and_check(m, solver, step=step)
        assert solver.report.finished_by == finisher
