"""Faults that users of other decomposition solvers have met, each under every directive."""

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from tests.modelling.answers import METHODS, plants, solve_and_check, storage, with_suffixes


@pytest.fixture(params=METHODS)
def options(request):
    return {"method": request.param, "absorb": False}


def pair(*bounds):
    m = with_suffixes(pyo.ConcreteModel())
    m.part = pyo.Block([0, 1])
    for part, interval in zip(m.part.values(), bounds, strict=True):
        part.x = pyo.Var(bounds=interval)
    steep.stages(m.part)
    return m, m.part[0].x, m.part[1].x


@pytest.mark.parametrize("sign", [1, -1])
def test_signs_of_duals_in_both_senses(options, sign):
    m = plants()
    m.profit.set_value(sign * m.profit.expr)
    m.profit.sense = -sign
    solve_and_check(m, **options)
    assert m.dual[m.budget] == pytest.approx(3 * sign)


def test_the_constant_is_in_every_bound(options):
    m = plants()
    m.profit.set_value(m.profit.expr + 1000)
    bounds = [r.bound for r in solve_and_check(m, **options).history if r.bound is not None]
    assert min(bounds) == pytest.approx(1156)


def test_large_negative_costs_need_no_guessed_bound(options):
    m, x, y = pair((0, 1e4), (0, None))
    m.link = pyo.Constraint(expr=y <= 2 * x)
    m.goal = pyo.Objective(expr=x - 1e7 * y)
    solve_and_check(m, **options)
    assert y.value == pytest.approx(2e4)


def test_a_block_that_is_unbounded_alone(options):
    m, x, y = pair((0, None), (0, None))
    m.link = pyo.Constraint(expr=x + 2 * y <= 10)
    m.goal = pyo.Objective(expr=-x - 3 * y)
    solve_and_check(m, **options)
    assert m.dual[m.link] == pytest.approx(-1.5)


def test_free_variables(options):
    m, x, y = pair((None, None), (None, None))
    m.sum, m.difference = pyo.Constraint(expr=x + y >= -9), pyo.Constraint(expr=x - y >= -1)
    m.goal = pyo.Objective(expr=3 * x + y)
    solve_and_check(m, **options)
    assert (x.value, y.value) == pytest.approx((-5, -4))


def test_a_later_stage_that_an_earlier_choice_makes_infeasible(options):
    m, stored, used = pair((0, 10), (0, None))
    m.supply, m.demand = pyo.Constraint(expr=used <= stored), pyo.Constraint(expr=used >= 7)
    m.harmless = pyo.Constraint(expr=used <= 99)
    m.goal = pyo.Objective(expr=stored)
    solver = pyo.SolverFactory("steep_ascent")
    solve_and_check(m, solver, **options)
    stored.setub(6)
    solver.solve(m, load_solutions=False, **options)
    assert set(solver.report.conflict) == {m.supply, m.demand}


def test_integers_are_not_relaxed_in_silence(options):
    m = plants()
    m.plant["west"].make.domain = pyo.NonNegativeIntegers
    m.plant["west"].make.bounds = 0.5, 1.5
    if options["method"] == "price":
        with pytest.raises(ValueError, match=r"integer.*'plant\[west\].make'"):
            pyo.SolverFactory("steep_ascent").solve(m, **options)
    else:
        pyo.SolverFactory("steep_ascent").solve(m, **options)
        assert m.plant["west"].make.value == 1


@pytest.mark.parametrize("tag", [steep.divisions, steep.stages])
def test_a_poor_partition_is_only_slow(options, tag):
    m = storage(6)
    tag(m, by=lambda variable: sum(map(ord, variable.name)) % 4 or None)
    assert solve_and_check(m, **options).blocks == 3


def test_poor_scaling(options):
    m, grams, tonnes = pair((0, 4e6), (0, 9))
    m.demand = pyo.Constraint(expr=1e-3 * grams + 1e3 * tonnes >= 1e4)
    m.goal = pyo.Objective(expr=2e-3 * grams + 5e3 * tonnes)
    solve_and_check(m, **options)
    assert (grams.value, tonnes.value, m.dual[m.demand]) == pytest.approx((4e6, 6, 5))


def test_duals_of_bounds(options):
    m, x, y = pair((0, 3), (1, None))
    m.link = pyo.Constraint(expr=x + y >= 2)
    m.goal = pyo.Objective(expr=-2 * x + 5 * y)
    solve_and_check(m, **options)
    assert (m.rc[x], m.rc[y]) == pytest.approx((-2, 5))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e5])
def test_nothing_needs_tuning_for_other_units(options, unit):
    m = storage()
    m.cost.set_value(unit * m.cost.expr)
    steep.stages(m, by=m.hours, size=3)
    assert solve_and_check(m, **options).absorbed == 0
