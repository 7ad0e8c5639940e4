"""One solver object that is copied, shared between threads, or meets a new tag."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from io import StringIO

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pytest import approx

import pyomo_steep as steep
from tests.modelling.answers import assert_proved_optimal, plants, solve_and_check, storage

both_factories = pytest.mark.parametrize(
    "factory", [pyo.SolverFactory, SolverFactory], ids=["legacy", "contrib"]
)
COPIES = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda solver: pickle.loads(pickle.dumps(solver)),
}


def resumes(solver, m):
    solver.solve(m, tee=(log := StringIO()))
    return "previous solve" in log.getvalue()


@both_factories
@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize("how", COPIES)
def test_a_copy_has_the_options_and_nothing_else_in_common(factory, used, how, capsys):
    m, solver = plants(), factory("steep_ascent", method="resource", tee=True)
    m.rule = pyo.Constraint(rule=lambda m: m.plant["west"].sell >= 0)  # a lambda does not pickle
    solver.options["absorb"] = False
    if used:
        solver.solve(m)
    twin = COPIES[how](solver)
    assert type(twin) is type(solver)
    assert twin.report.prices[0].price == approx(3) if used else twin.report is None

    capsys.readouterr()
    other = plants()
    other.available = 7
    twin.solve(other)
    assert "resource directive" in capsys.readouterr().out
    assert (twin.report.objective, other.dual[other.budget]) == approx((132, 4))
    assert twin.options["absorb"] is False
    twin.options["method"], twin.config.rel_gap = "price", 0.5
    with pytest.raises(ValueError, match="valid values"):
        twin.config.step = "leap"
    twin.close()

    assert resumes(solver, m) == used
    assert (solver.report.method, solver.config.rel_gap) == ("resource", None)
    assert_proved_optimal(m)


def test_a_model_that_holds_its_solver_can_be_cloned(tmp_path):
    m = plants()
    with open(tmp_path / "log", "w") as stream:
        m.solver = pyo.SolverFactory("steep_ascent", tee=stream)
        m.solver.solve(m)
        twin = m.clone()
        assert twin.solver is not m.solver
        solve_and_check(twin, twin.solver)
    assert (tmp_path / "log").read_text().count("Final check") == 2


@both_factories
@pytest.mark.parametrize("threaded", [True, False])
def test_a_solver_at_work_refuses_a_second_use(factory, threaded):
    m, other, solver = plants(), plants(), factory("steep_ascent")
    refused = []

    def intrude():
        for use in (lambda: solver.solve(other), solver.close):
            with pytest.raises(RuntimeError, match="solver of its own") as error:
                use()
            refused.append(error)

    with ThreadPoolExecutor(1) as pool:
        solver.solve(m, callback=lambda _: pool.submit(intrude).result() if threaded else intrude())
        assert refused and other.plant["west"].sell.value is None
        assert_proved_optimal(m)
        pool.submit(solver.solve, other).result()  # one after the other is fine
    assert_proved_optimal(other)


def test_threads_with_a_solver_each():
    def profit(available):
        m = plants()
        m.available = available
        return SolverFactory("steep_ascent").solve(m).incumbent_objective

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(profit, [2, 7, 14])) == approx([109, 132, 156])


TAGS = {
    "one part": lambda m: steep.divisions(m, by=lambda variable: 0),
    "hours": lambda m: steep.stages(m, by=m.hours),
    "halves": lambda m: steep.stages(m, by=m.hours, size=6),
    "units": lambda m: steep.divisions(m, by=m.units),
}


@pytest.mark.parametrize("first", [None, *TAGS])
def test_after_a_new_tag_a_used_solver_does_what_a_new_one_does(first):
    m, solver = storage(), pyo.SolverFactory("steep_ascent")
    if first:
        TAGS[first](m)
    solve_and_check(m, solver)
    TAGS["halves"](m)
    if first == "halves":
        assert resumes(solver, m)
        return
    used, new = solve_and_check(m, solver), solve_and_check(m)
    for field in ("blocks", "absorbed", "method", "rounds"):
        assert getattr(used, field) == getattr(new, field)
