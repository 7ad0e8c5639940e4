"""What becomes of a solve when HiGHS fails, misreports or has to be stopped."""

from itertools import count

import highspy
import numpy as np
import pytest

from pyomo_steep.blocks import highs
from pyomo_steep.blocks.highs import WATCHED_NONZEROS, LpStatus, Solver
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.whole import piqp_worker
from tests.oracle import (
    METHODS,
    STEPS,
    assert_feasible,
    assert_matches_highs,
    program_of,
    solve,
    whole,
)
from tests.random_lps import awkward, divisional, triangular

Status, Model = highspy.HighsStatus, highspy.HighsModelStatus
FAULTS = {
    "unknown": (Status.kWarning, Model.kUnknown),
    "error": (Status.kError, Model.kSolveError),
    "cycling": (Status.kWarning, Model.kIterationLimit),
    "wrongly infeasible": (Status.kOk, Model.kInfeasible),
    "wrongly unbounded": (Status.kOk, Model.kUnbounded),
}


def solve_with_faults(fault, strikes, program, partition, **options):
    """Solve while each run whose number `strikes` ends in a fault. Also count all runs."""
    runs = count()

    class Faulty(highspy.Highs):
        struck = False

        def run(self):
            self.struck = strikes(next(runs))
            return FAULTS[fault][0] if self.struck else super().run()

        def getModelStatus(self):
            return FAULTS[fault][1] if self.struck else super().getModelStatus()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(highspy, "Highs", Faulty)
        return solve(program, partition, iteration_limit=1000, **options), next(runs)


@pytest.mark.parametrize("fault", ["unknown", "error", "cycling"])
@pytest.mark.parametrize("method", METHODS)
def test_frequent_failures_are_mended_where_they_happen(method, fault):
    statuses = set()
    for seed, step in enumerate(2 * STEPS):
        program, partition = awkward(seed)
        outcome, _ = solve_with_faults(
            fault, lambda run: run % 5 < 2, program, partition, method=method, step=step
        )
        assert_matches_highs(program, outcome)
        statuses.add(outcome.status)
    assert len(statuses) == 3


@pytest.mark.parametrize("length", [4, 7])  # until the last remedy, and beyond it
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("method", ["price", "trajectory"])
def test_a_spell_of_failures_at_any_time_is_outlasted(method, step, length):
    lp, options = triangular(0), {"method": method, "step": step}
    _, runs = solve_with_faults("error", lambda _: False, *lp, **options)
    for first in np.linspace(0, runs - 1, 5).astype(int):
        spell = range(first, first + length)
        outcome, _ = solve_with_faults("error", spell.__contains__, *lp, **options)
        assert outcome.absorbed == 0
        assert_matches_highs(lp[0], outcome)


@pytest.mark.parametrize("fault", ["wrongly infeasible", "wrongly unbounded"])
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("method", ["price", "trajectory"])
def test_one_false_status_is_not_believed(method, step, fault):
    lp, options = triangular(0), {"method": method, "step": step}
    _, runs = solve_with_faults(fault, lambda _: False, *lp, **options)
    for run in np.linspace(0, runs - 1, 5).astype(int):
        outcome, _ = solve_with_faults(fault, [run].__contains__, *lp, **options)
        assert_matches_highs(lp[0], outcome)


@pytest.mark.parametrize("absorb", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_lasting_failure_is_admitted(method, absorb, monkeypatch):
    program, partition = divisional(0)
    monkeypatch.setattr(piqp_worker, "solve", lambda *_: ("numerics", np.nan, np.nan, np.nan))
    outcome, _ = solve_with_faults(
        "unknown", lambda run: run >= 12, program, partition, method=method, absorb=absorb
    )
    assert (outcome.status, outcome.duals) == ("numerical trouble", None)
    assert ("no algorithm" if absorb else "Unknown") in outcome.message
    assert outcome.bound is None or outcome.bound >= whole(program)[1] - 1e-6
    if outcome.x is not None:
        assert_feasible(program, outcome.x)


def test_piqp_answers_where_highs_fails_for_good():
    program, partition = divisional(0)
    outcome, _ = solve_with_faults(
        "unknown", lambda run: run >= 12, program, partition, absorb=True
    )
    assert_matches_highs(program, outcome)
    assert outcome.finished_by == "piqp"


def test_a_model_of_one_block_recovers_too():
    program, _ = divisional(0)
    single = Partition.single(program.columns)
    assert_matches_highs(program, solve_with_faults("error", lambda r: r < 3, program, single)[0])


@pytest.mark.parametrize("garbage", [-1, 2**31 - 1])
def test_pivots_that_highs_reports_as_invalid_are_not_counted(monkeypatch, garbage):
    program = divisional(0)[0].minimising()
    sound = Solver(program, Alarm())
    assert sound.solve() is LpStatus.OPTIMAL

    class Uninformed(highspy.Highs):
        def getInfoValue(self, name):
            return Status.kWarning, garbage

    monkeypatch.setattr(highspy, "Highs", Uninformed)
    solver = Solver(program, Alarm())
    assert solver.solve() is LpStatus.OPTIMAL
    assert solver.pivots == 0 < sound.pivots


def large():
    program = triangular(0, stages=2, rows=100, columns=200)[0]
    assert program.matrix.nnz >= WATCHED_NONZEROS
    return program


def test_a_long_solve_is_interrupted_midway_and_can_go_on():
    class Impatient(Alarm):
        """Asks to stop once the solve has begun."""

        looks = 0

        def __getattribute__(self, name):
            if name == "stop_requested":
                self.looks += 1
                return 2 < self.looks < 1000
            return super().__getattribute__(name)

    program, alarm = large(), Impatient()
    solver = Solver(program, alarm)
    with pytest.raises(Stopped):
        solver.solve()
    alarm.looks = 1000
    assert solver.solve() is LpStatus.OPTIMAL
    assert solver.pivots > 0
    assert solver.vertex().objective == pytest.approx(whole(program)[1])


def test_a_long_solve_gets_only_the_time_that_is_left():
    class NearlyDue(Alarm):
        def remaining(self):
            return 1e-9

    with pytest.raises(Stopped):
        Solver(large(), NearlyDue()).solve()


def test_a_small_lp_is_watched_once_it_takes_many_pivots(monkeypatch):
    class Patient(Alarm):
        """Leaves time for each run to begin."""

        def remaining(self):
            return np.inf

    program = triangular(0, stages=2, rows=30, columns=60)[0]
    assert Solver(program, Patient(stop_requested=True)).solve() is LpStatus.OPTIMAL
    monkeypatch.setattr(highs, "UNWATCHED_PIVOTS", 5)
    with pytest.raises(Stopped):
        Solver(program, Patient(stop_requested=True)).solve()
    solver = Solver(program, Alarm())
    assert solver.solve() is LpStatus.OPTIMAL
    assert solver.vertex().objective == pytest.approx(whole(program)[1])


def test_a_time_limit_holds_in_a_small_lp_and_not_in_the_next_solve():
    class NearlyDue(Alarm):
        left = 1e-9

        def remaining(self):
            return self.left

    program, alarm = triangular(0, stages=2, rows=30, columns=60)[0], NearlyDue()
    solver = Solver(program, alarm)
    with pytest.raises(Stopped):
        solver.solve()
    alarm.left = np.inf
    assert solver.solve() is LpStatus.OPTIMAL


def test_duals_are_right_during_and_after_a_remedy_that_scales(monkeypatch):
    """Meet a demand at the costs 1 and 3, in rows of very different units."""
    rows = [(4000, [1000, 1000], np.inf), (-np.inf, [0.001, 0], 0.003)]
    solver = Solver(program_of([1, 3], rows, [(0, np.inf)] * 2), Alarm())
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "_run_briefly", lambda _: None)
        assert solver.solve() is LpStatus.OPTIMAL
    for demand in 4000.0, 5000.0:
        assert solver.vertex().duals == pytest.approx([0.003, -2000])
        solver.set_row_bounds(np.array([0]), np.array([demand]), np.array([np.inf]))
        assert solver.solve() is LpStatus.OPTIMAL


def test_a_long_step_is_not_taken_for_a_ray():
    program = program_of([0.048, -0.016], [(-np.inf, [1, 1], 6e9)], [(1, np.inf), (0, np.inf)])
    solver = Solver(program, Alarm(), highs.WARM | {"simplex_strategy": 4})
    assert solver.solve() is LpStatus.OPTIMAL
    assert solver.vertex().x == pytest.approx([1, 6e9 - 1])


@pytest.mark.parametrize("threads", [3, 1])
def test_plain_highspy_may_take_any_thread_count_after_a_solve(threads):
    program, partition = divisional(0)
    highspy.Highs.resetGlobalScheduler(True)
    outcome, plain = solve(program, partition), highspy.Highs()
    plain.silent()
    plain.setOptionValue("threads", threads)
    plain.minimize(plain.addVariable(lb=2))
    highspy.Highs.resetGlobalScheduler(True)
    assert plain.getModelStatus() == Model.kOptimal
    assert_matches_highs(program, outcome)


def test_every_remedy_has_a_limit_on_its_steps():
    solver = Solver(divisional(0)[0].minimising(), Alarm())
    for remedy in highs._REMEDIES:
        assert solver._remedy(remedy) is LpStatus.OPTIMAL
        kind = "ipm" if remedy.get("solver") == "ipx" else "simplex"
        assert solver._answered.getOptionValue(f"{kind}_iteration_limit")[1] < 10_000
