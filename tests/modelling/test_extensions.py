"""Models that use Pyomo's disjunctions, templates and differential equations."""

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base import constraint, objective
from pytest import approx

import pyomo_steep as steep
from tests.modelling.answers import solve_and_check


def choices(transformation):
    """In each of three sites x or y is at most 1. The dearer one is x in site 0 alone."""
    m = pyo.ConcreteModel()
    m.site = pyo.Block(range(3))
    for site in m.site.values():
        site.x, site.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
        site.either = gdp.Disjunction(expr=[[site.x <= 1], [site.y <= 1]])
        for disjunct in site.either.disjuncts:
            disjunct.indicator_var.set_value(True)
    m.gain = pyo.Objective(expr=-sum(3 * s.x + 4 * k * s.y + s.y for k, s in m.site.items()))
    steep.divisions(m.site)
    for name in (transformation, "core.relax_integer_vars"):
        pyo.TransformationFactory(name).apply_to(m)
    return m


def indicators(m):
    return [[d.indicator_var.value for d in site.either.disjuncts] for site in m.site.values()]


LOADS = {
    "solve": solve_and_check,
    "loader": lambda m: (
        SolverFactory("steep_ascent").solve(m, load_solutions=False).solution_loader.load_vars()
    ),
    "load_from": lambda m: m.solutions.load_from(
        pyo.SolverFactory("steep_ascent").solve(m, load_solutions=False)
    ),
}


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("transformation", ["gdp.hull", "gdp.bigm"])
def test_a_disjuncts_boolean_follows_its_binary(transformation, load):
    m = choices(transformation)
    LOADS[load](m)
    assert indicators(m) == [[False, True], [True, False], [True, False]]
    assert not m.site[0].x.stale and not m.site[0].either.disjuncts[0].indicator_var.stale


def test_a_fractional_binary_leaves_its_boolean_without_a_value():
    m = choices("gdp.hull")
    m.site[0].floor = pyo.Constraint(expr=m.site[0].y >= 5.5)
    solve_and_check(m)
    assert m.site[0].either.disjuncts[0].binary_indicator_var.value == approx(0.5)
    assert indicators(m)[0] == [None, None]


@pytest.fixture
def templates(monkeypatch):
    monkeypatch.setattr(constraint, "TEMPLATIZE_CONSTRAINTS", True)
    monkeypatch.setattr(objective, "TEMPLATIZE_OBJECTIVES", True)


def transport():
    m = pyo.ConcreteModel()
    m.sites, m.towns = pyo.RangeSet(3), pyo.RangeSet(2)
    m.supply = pyo.Param(m.sites, initialize={1: 4, 2: 5, 3: 9}, mutable=True)
    m.price = pyo.Param(m.sites, m.towns, initialize=lambda m, s, t: s * t)
    m.ship = pyo.Var(m.sites, m.towns, bounds=(0, None))
    m.most = pyo.Constraint(
        m.sites, rule=lambda m, s: sum(m.ship[s, t] for t in m.towns) <= m.supply[s]
    )
    m.need = pyo.Constraint(m.towns, rule=lambda m, t: sum(m.ship[s, t] for s in m.sites) == 6)
    m.band = pyo.Constraint(m.sites, m.towns, rule=lambda m, s, t: (0, m.ship[s, t], 5))
    m.single = pyo.Constraint(rule=lambda m: m.ship[3, 1] >= 1)
    m.cost = pyo.Objective(
        rule=lambda m: sum(m.price[s, t] * m.ship[s, t] for s in m.sites for t in m.towns)
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    steep.divisions(m, by=m.sites)
    return m


def test_templatized_rows_and_objectives(templates):
    m, solver = transport(), pyo.SolverFactory("steep_ascent")
    assert all(hasattr(c, "template_expr") for c in (m.most[1], m.band[1, 1], m.single, m.cost))
    assert m.most[2].expr is not None  # one member is expanded already
    m.band[1, 1].deactivate()
    solver.solve(m)
    # Town 2 takes 4 from site 1 and 2 from site 2; town 1 takes 3 each from sites 2 and 3.
    assert pyo.value(m.cost) == approx(8 + 8 + 6 + 9)
    assert [m.dual[row] for row in m.most.values()] == approx([-3, -1, 0])
    m.supply[1] = 2
    m.band[1, 1].activate()
    solve_and_check(m, solver)


def test_a_templatized_objective_may_be_held_by_a_row(templates):
    m = transport()
    m.cost.deactivate()
    m.limit = pyo.ConstraintList()
    m.limit.add(m.cost <= 32)
    m.far = pyo.Objective(expr=m.ship[3, 2], sense=pyo.maximize)
    pyo.SolverFactory("steep_ascent").solve(m)
    assert (m.ship[3, 2].value, m.dual[m.limit[1]]) == approx((1, 1))


def test_a_templatized_rule_that_fails_is_named(templates):
    m = transport()
    m.next = pyo.Constraint(m.sites, rule=lambda m, s: m.ship[s + 1, 1] <= 5)
    for _ in range(2):
        with pytest.raises(ValueError, match=r"'next\[3\]' failed \(KeyError"):
            pyo.SolverFactory("steep_ascent").solve(m)
    assert m.ship[1, 1].value is None


def tank():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 4))
    m.level, m.inflow = pyo.Var(m.t, bounds=(0, None)), pyo.Var(m.t, bounds=(0, 2))
    m.rise = dae.DerivativeVar(m.level, wrt=m.t)
    m.fill = pyo.Constraint(m.t, rule=lambda m, t: m.rise[t] == m.inflow[t])
    m.level[0].fix(0)
    m.full = pyo.Objective(expr=m.level[4], sense=pyo.maximize)
    steep.stages(m, by=m.t, size=2)
    return m


@pytest.mark.parametrize("scheme", ["dae.finite_difference", "dae.collocation"])
def test_a_derivative_is_refused_until_it_is_discretised(scheme):
    m, solver = tank(), pyo.SolverFactory("steep_ascent")
    for use in (solver.solve, steep.structure):
        with pytest.raises(ValueError, match=r"DerivativeVar 'rise'.*not discretised"):
            use(m)
    assert m.level[4].value is None
    pyo.TransformationFactory(scheme).apply_to(m, nfe=4)
    assert solve_and_check(m, solver).objective == approx(8)


def test_a_derivative_over_a_second_set_is_refused_too():
    m = tank()
    m.pipe = pyo.Block()
    m.pipe.z = dae.ContinuousSet(bounds=(0, 1))
    m.pipe.heat = pyo.Var(m.pipe.z)
    m.pipe.loss = dae.DerivativeVar(m.pipe.heat, wrt=m.pipe.z)
    m.pipe.cool = pyo.Constraint(m.pipe.z, rule=lambda b, z: b.loss[z] == -1)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4, wrt=m.t)
    with pytest.raises(ValueError, match=r"DerivativeVar 'pipe\.loss',"):
        pyo.SolverFactory("steep_ascent").solve(m)
    m.pipe.deactivate()
    assert solve_and_check(m).objective == approx(8)


def test_a_steady_state_needs_no_discretising_but_an_integral_does():
    m = tank()
    for rise in m.rise.values():
        rise.fix(1)
    m.full.expr = m.inflow[4]
    assert solve_and_check(m).objective == approx(1)
    m.total = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.inflow[t])
    m.full.expr = m.total
    with pytest.raises(ValueError, match=r"Integral 'total'.*not discretised"):
        pyo.SolverFactory("steep_ascent").solve(m)
