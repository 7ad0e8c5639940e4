"""Limits, the callback and Ctrl-C end a solve with the best that is known, and no thread."""

import signal
import sys
import threading
import time
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from pyomo_steep.blocks import highs
from pyomo_steep.runtime import alarm
from pyomo_steep.task.settings import Settings
from tests.cases import each_method_and_step
from tests.oracle import (
    METHODS,
    STEPS,
    TOLERANCE,
    Engine,
    assert_feasible,
    assert_matches_highs,
    solve,
    whole,
)
from tests.random_lps import awkward, divisional, triangular

STATUSES = {
    "iteration_limit": "iteration limit",
    "time_limit": "time limit",
    "callback": "interrupted",
    "ctrl_c": "interrupted",
}


@cache
def threaded():
    """Return an LP whose blocks are large enough to be solved on threads."""
    return divisional(0, divisions=4, products=150, resources=3)


@pytest.fixture
def clock(monkeypatch):
    """Give the alarm a clock that moves only when the test says so."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(alarm, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


@pytest.fixture(autouse=True)
def nothing_left_behind():
    threads = set(threading.enumerate())
    yield
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert set(threading.enumerate()) <= threads


def stop_after(rounds, way, clock):
    if way == "iteration_limit":
        return {"iteration_limit": rounds}

    def callback(record):
        if record.round == rounds and way == "time_limit":
            clock.now += 3600
        if record.round == rounds and way == "ctrl_c":
            signal.raise_signal(signal.SIGINT)
        return record.round == rounds and way == "callback"

    return {"callback": callback, "time_limit": 3600}


def assert_valid(program, outcome):
    optimum = whole(program)[1]
    assert outcome.duals is None
    if outcome.x is not None:
        assert_feasible(program, outcome.x)
        assert outcome.objective == pytest.approx(program.cost @ outcome.x + program.offset)
    if outcome.bound is not None:
        assert program.sense * (outcome.bound - optimum) <= TOLERANCE * (1 + abs(optimum))


def assert_best_so_far(program, outcome):
    """Check that the solution is feasible, the bound valid, and neither worse than a round's."""
    assert_valid(program, outcome)
    sense, margin = program.sense, TOLERANCE * (1 + abs(whole(program)[1]))
    for record in outcome.history:
        assert record.incumbent is None or sense * (outcome.objective - record.incumbent) <= margin
        assert record.bound is None or sense * (record.bound - outcome.bound) <= margin


@pytest.mark.parametrize("way", STATUSES)
@pytest.mark.parametrize("method", METHODS)
def test_each_way_stops_at_once_with_a_solution_and_a_bound(method, way, clock):
    program, partition = threaded()
    finished = solve(program, partition, method=method)
    rounds = next(record.round for record in finished.history if record.incumbent is not None)
    assert rounds < len(finished.history)
    outcome = solve(program, partition, method=method, threads=3, **stop_after(rounds, way, clock))
    assert (outcome.status, len(outcome.history)) == (STATUSES[way], rounds)
    assert outcome.x is not None
    assert outcome.bound is not None
    assert_best_so_far(program, outcome)


@each_method_and_step
def test_a_stop_after_any_round_is_valid_and_can_be_taken_up(method, step):
    stops = 0
    for program, partition in triangular(1), *(awkward(seed, solvable=True) for seed in range(5)):
        for limit in (1, 2, 4, 8):
            engine, options = Engine(), {"method": method, "step": step, "absorb": False}
            outcome = engine.solve(program, partition, Settings(iteration_limit=limit, **options))
            if outcome.status == "optimal":
                break
            stops += 1
            assert (outcome.status, len(outcome.history)) == ("iteration limit", limit)
            assert_best_so_far(program, outcome)
            assert_matches_highs(program, engine.solve(program, partition, Settings(**options)))
    assert stops >= 2


def during_solve(monkeypatch, number, action):
    """Act just before HiGHS's solve of this number. Return the list that counts the solves."""
    solves, run = [], highs.Solver.solve

    def counted(solver, **options):
        solves.append(None)
        if len(solves) == number:
            action()
        return run(solver, **options)

    monkeypatch.setattr(highs.Solver, "solve", counted)
    return solves


@pytest.mark.parametrize("presses", [1, 2])
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("method", ["price", "resource"])
def test_ctrl_c_in_the_middle_of_a_round(monkeypatch, method, step, presses):
    def press():
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)

    program, partition = divisional(1)
    settings = Settings(method=method, step=step, absorb=False)
    with monkeypatch.context() as patch:
        solves = during_solve(patch, 0, press)
        Engine().solve(program, partition, settings)
    for number in np.linspace(1, len(solves), 6).astype(int):
        engine = Engine()
        with monkeypatch.context() as patch:
            during_solve(patch, number, press)
            outcome = engine.solve(program, partition, settings)
        assert outcome.status == "interrupted"
        assert_best_so_far(program, outcome)
        assert_matches_highs(program, engine.solve(program, partition, settings))


class Tripwire:
    """Raises `KeyboardInterrupt` at one line of the restricted problem, as a second Ctrl-C does."""

    def __init__(self, line):
        self.line, self.lines = line, 0

    def __enter__(self):
        self._usual = sys.gettrace()
        return self

    def __exit__(self, *_):
        sys.settrace(self._usual)

    def arm(self, record):
        sys.settrace(self._trace)

    def _trace(self, frame, event, _):
        if frame.f_globals["__name__"] != "pyomo_steep.ascent.restricted":
            return None
        self.lines += event == "line"
        if self.lines == self.line:
            self.lines += 1
            raise KeyboardInterrupt
        return self._trace


@pytest.mark.parametrize("method", ["price", "resource"])
def test_an_interrupt_in_the_middle_of_an_update_leaves_nothing_stale(method):
    program, partition = divisional(1, divisions=2)
    settings = Settings(method=method, step="breakpoint", absorb=False)
    for line in range(1, 120, 7):
        engine = Engine()
        with Tripwire(line) as wire:
            outcome = engine.solve(program, partition, replace(settings, callback=wire.arm))
        assert outcome.status == "interrupted"
        assert_valid(program, outcome)
        assert_matches_highs(program, engine.solve(program, partition, settings))


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"iteration_limit": 0}])
def test_a_limit_of_zero_solves_nothing(monkeypatch, limit):
    solves = during_solve(monkeypatch, 0, None)
    outcome = solve(*divisional(0), **limit)
    assert outcome.status == STATUSES[next(iter(limit))]
    assert (outcome.x, outcome.bound, outcome.history, solves) == (None, None, (), [])


def test_the_time_limit_counts_from_the_users_call():
    assert solve(*divisional(0), time_limit=60, started=time.perf_counter() - 61).history == ()


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.parametrize("method", METHODS)
def test_a_stop_before_the_proof_claims_nothing_false(method, status):
    lps = (lp for lp in map(awkward, range(100)) if whole(lp[0])[0] == status)
    stops = 0
    for _, (program, partition) in zip(range(4), lps, strict=False):
        rounds = len(solve(program, partition, method=method).history)
        for limit in {rounds // 2, max(rounds - 1, 0)}:
            outcome = solve(program, partition, method=method, iteration_limit=limit)
            assert len(outcome.history) <= limit
            if outcome.status == status:
                assert_matches_highs(program, outcome)
                continue
            stops += 1
            assert outcome.status == "iteration limit"
            assert (outcome.x if status == "infeasible" else outcome.bound) is None
            if outcome.x is not None:
                assert_feasible(program, outcome.x)
    assert stops >= 2


def test_an_error_in_the_callback_reaches_the_caller_and_spoils_nothing():
    def callback(record):
        raise LookupError("from the callback")

    engine, (program, partition) = Engine(), threaded()
    with pytest.raises(LookupError, match="from the callback"):
        engine.solve(program, partition, Settings(callback=callback, threads=3))
    assert_matches_highs(program, engine.solve(program, partition, Settings(threads=3)))


def test_a_users_own_handler_of_ctrl_c_is_left_alone():
    heard = []
    usual = signal.signal(signal.SIGINT, lambda *_: heard.append(None))
    try:
        outcome = solve(*divisional(0), callback=lambda _: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (outcome.status, len(heard)) == ("optimal", len(outcome.history))


def test_a_solve_runs_outside_the_main_thread():
    outcomes, (program, partition) = [], divisional(0)
    thread = threading.Thread(target=lambda: outcomes.append(solve(program, partition)))
    thread.start()
    thread.join()
    assert_matches_highs(program, outcomes[0])


@each_method_and_step
def test_the_answer_is_the_same_for_any_number_of_threads(method, step):
    program, partition = threaded()

    def run(threads):
        alive = []
        options = {"method": method, "step": step, "threads": threads}
        callback = lambda _: alive.append(threading.active_count())  # noqa: E731
        outcome = solve(program, partition, callback=callback, **options)
        assert (max(alive) > threading.active_count()) == (threads > 1)
        assert_matches_highs(program, outcome)
        rounds = [(r.value, r.bound, r.incumbent, r.step) for r in outcome.history]
        return outcome.x.tolist(), outcome.duals.tolist(), rounds

    assert run(1) == run(2) == run(5)
