"""What frameworks read after a solve: ``model.solutions``, the results, and every dual."""

import json
import pickle
from math import inf

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pytest import approx

from tests.modelling.answers import assert_proved_optimal, plants


def stored(m, **options):
    results = pyo.SolverFactory("steep_ascent").solve(m, **options)
    m.solutions.store_to(results)
    return results


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("suffixes", [["dual"], ["dual", "slack"], [".*"]])
def test_values_and_duals_are_stored(declared, suffixes):
    m = plants()
    if not declared:
        m.del_component(m.dual)
    results = stored(m, suffixes=suffixes)
    solution = results["Solution"]
    assert solution.Constraint["budget"]["Dual"] == approx(3)
    assert solution.Constraint["plant[north].market"]["Dual"] == approx(2)
    assert solution.Variable["plant[west].sell"] == approx({"Value": 4, "Rc": 0})
    assert solution.Objective["profit"]["Value"] == approx(156)
    assert ("Slack" in solution.Constraint["budget"]) == (suffixes != ["dual"])
    assert results.solver.time == results.solver.wallclock_time > 0


def test_stored_results_are_written_and_load_into_another_model(tmp_path):
    m, other = plants(), plants()
    m.unused = pyo.Var()
    results = stored(m)
    assert m.unused.value is None and "unused" not in results.solution(0).variable
    other.solutions.load_from(pickle.loads(pickle.dumps(results)))
    assert_proved_optimal(other)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    written = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert written["Constraint"]["budget"]["Dual"] == approx(3)


def test_the_model_keeps_the_last_solution_that_was_loaded():
    m, solver = plants(), pyo.SolverFactory("steep_ascent")
    solver.solve(m)
    m.available = 7
    solver.solve(m)
    m.available = 2
    solver.solve(m, load_solutions=False)
    m.dual.clear()
    m.solutions.select(0)
    assert (len(m.solutions), m.dual[m.budget]) == (1, approx(4))
    m.available = -1
    with pytest.raises(NoFeasibleSolutionError):
        solver.solve(m)
    assert not len(m.solutions)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_of_the_model_has_the_solution_too(copy):
    m = plants()
    results = pyo.SolverFactory("steep_ascent").solve(m)
    twin = copy(m)
    twin.solutions.store_to(results)
    assert results.solution(0).constraint["budget"]["Dual"] == approx(3)


def test_a_solved_model_without_a_tag_unpickles_without_this_package():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 2))
    m.cost = pyo.Objective(expr=m.x)
    pyo.SolverFactory("steep_ascent").solve(m)
    assert len(m.solutions) == 1 and b"pyomo_steep" not in pickle.dumps(m)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_load_solutions_none_means_what_it_means_to_highs(factory):
    ours, theirs = plants(), plants()
    factory("steep_ascent").solve(ours, load_solutions=None, tee=None)
    factory("highs").solve(theirs, load_solutions=None)
    assert ours.plant["west"].sell.value == approx(theirs.plant["west"].sell.value)
    assert ours.dual.get(ours.budget) == approx(theirs.dual.get(theirs.budget))


LIMITS = {
    "upper": lambda x, y, cap: x <= cap,
    "lower": lambda x, y, cap: -x >= -cap,
    "range": lambda x, y, cap: (-cap, x, cap),
    "in the body": lambda x, y, cap: x - cap <= 0,
    "beside a variable": lambda x, y, cap: x <= 0 * y + cap,
}


@pytest.mark.parametrize("far", [1e30, inf])
@pytest.mark.parametrize("limit", LIMITS)
def test_a_limit_that_is_lifted_and_set_again_always_has_a_dual(limit, far):
    m, solver = plants(), pyo.SolverFactory("steep_ascent")
    north, _, west = m.plant.values()
    m.cap, m.slack = pyo.Param(mutable=True), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.limit = pyo.Constraint(expr=LIMITS[limit](north.sell, west.sell, m.cap))
    sign = -1 if limit == "lower" else 1
    # A unit that north may not sell for 5 is sold by west for 3.
    for cap, profit, dual in [(3, 152, 2), (far, 156, 0), (4, 154, 2)]:
        m.cap = cap
        m.solutions.store_to(results := solver.solve(m))
        assert (pyo.value(m.profit), m.dual[m.limit]) == approx((profit, sign * dual))
        assert m.dual[m.budget] == approx(3)
        assert results.solution(0).constraint["limit"]["Dual"] == m.dual[m.limit]
        assert abs(m.slack[m.limit]) == approx(far) if cap == far else m.limit in m.slack


def test_a_far_limit_has_a_dual_in_every_interface_but_a_row_without_limits_has_none():
    m = plants()
    sell = m.plant["west"].sell
    m.far, m.open = pyo.Constraint(expr=sell <= 1e30), pyo.Constraint(expr=(-inf, sell, inf))
    loader = SolverFactory("steep_ascent").solve(m, load_solutions=False).solution_loader
    assert loader.get_duals([m.far, m.budget]) == approx({m.far: 0, m.budget: 3})
    m.solutions.load_from(pyo.SolverFactory("steep_ascent").solve(m, load_solutions=False))
    assert m.dual[m.far] == 0 and m.open not in m.dual
