"""HiGHS starts no threads for us, and the user's own HiGHS may have any number beside ours."""

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx

from examples import location, plants
from tests.modelling.answers import highs_optimum, objective


@pytest.fixture(autouse=True)
def no_scheduler_left():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def plain_highs_works(threads):
    plain = highspy.Highs()
    plain.silent()
    plain.setOptionValue("threads", threads)
    plain.minimize(plain.addVariable(lb=2))
    return plain.getModelStatus() == highspy.HighsModelStatus.kOptimal


def depots():
    return location.build(3, 1, 0)


def impossible():
    m = plants.build(3)
    m.wish = pyo.Constraint(expr=m.profit.expr >= 1e9)
    return m


@pytest.mark.parametrize("build", [lambda: plants.build(4), depots, impossible])
def test_each_run_is_on_one_thread_and_leaves_the_user_a_free_choice(build, monkeypatch):
    counts, run = [], highspy.Highs.run
    with monkeypatch.context() as patch:
        patch.setattr(
            highspy.Highs, "run", lambda own: counts.append(own.getOptions().threads) or run(own)
        )
        solver = pyo.SolverFactory("steep_ascent")
        solver.solve(build(), threads=2, load_solutions=False)
        assert str(solver.report)
    assert set(counts) == {1} and plain_highs_works(threads=3)


@pytest.mark.parametrize("build", [lambda: plants.build(4), depots])
def test_a_solve_may_follow_the_users_own_on_more_threads(build):
    assert plain_highs_works(threads=3)
    pyo.assert_optimal_termination(pyo.SolverFactory("steep_ascent").solve(m := build()))
    assert pyo.value(objective(m)) == approx(highs_optimum(m), rel=1e-4)
