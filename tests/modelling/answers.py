"""Independent checks of a solved Pyomo model, and small models to solve."""

from math import inf

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.repn import generate_standard_repn

import pyomo_steep as steep
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import PartFinder

METHODS = ("price", "resource", "trajectory")
TOLERANCE = 1e-6


def with_suffixes(m):
    for name in ("dual", "rc"):
        if m.component(name) is None:
            vars(m).pop(name, None)
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def arrays(m):
    """Return a model as the engine gets it."""
    extraction = extract(m)
    return extraction.program, PartFinder().find(m, extraction).partition


def objective(m):
    (active,) = m.component_data_objects(pyo.Objective, active=True)
    return active


def highs_optimum(m):
    """Return the optimum by a fresh `highs`, or None if there is none. The model stays as it is."""
    results = SolverFactory("highs").solve(
        m, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    return results.incumbent_objective if pyo.check_optimal_termination(results) else None


def assert_proved_optimal(m):
    """Check the loaded values, duals and reduced costs by the optimality conditions."""
    goal = objective(m)
    form = generate_standard_repn(goal.expr)
    reduced = ComponentMap(zip(form.linear_vars, form.linear_coefs, strict=True))

    def check(level, lower, upper, price):
        lower, upper = -inf if lower is None else lower, inf if upper is None else upper
        slack = TOLERANCE * (1 + abs(level))
        assert lower - slack <= level <= upper + slack
        if abs(price) > TOLERANCE:
            assert abs(level - (lower if goal.sense * price > 0 else upper)) <= 10 * slack

    for row in m.component_data_objects(pyo.Constraint, active=True):
        if row.lb is None and row.ub is None:
            assert row not in m.dual
            continue
        form = generate_standard_repn(row.body)
        check(pyo.value(row.body), row.lb, row.ub, m.dual[row])
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            reduced[variable] = reduced.get(variable, 0) - coefficient * m.dual[row]
    for variable, cost in reduced.items():
        assert m.rc[variable] == pytest.approx(cost, abs=TOLERANCE)
        check(variable.value, variable.lb, variable.ub, cost)


def solve_and_check(m, solver=None, **options):
    """Solve, compare with `highs`, check the duals, and return the report."""
    expected = highs_optimum(with_suffixes(m))
    assert expected is not None
    solver = solver or pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, **options)
    assert pyo.check_optimal_termination(results)
    for found in (
        pyo.value(objective(m)),
        results.problem.lower_bound,
        results.problem.upper_bound,
    ):
        assert found == pytest.approx(expected, rel=TOLERANCE, abs=TOLERANCE)
    assert_proved_optimal(m)
    return solver.report


def plants():
    """Three plants share a budget of 14. The optimum is 156, and the budget's price is 3."""
    m = pyo.ConcreteModel()
    m.available = pyo.Param(initialize=14, mutable=True)
    m.plant = pyo.Block(["north", "south", "west"])
    for plant, margin in zip(m.plant.values(), (5, 4, 3), strict=True):
        plant.make = pyo.Var(bounds=(0, 10))
        plant.sell = pyo.Var(within=pyo.NonNegativeReals)
        plant.stock = pyo.Constraint(expr=plant.sell <= plant.make)
        plant.market = pyo.Constraint(expr=plant.sell <= 5 if margin > 3 else plant.sell <= 8)
        plant.profit = pyo.Expression(expr=margin * plant.sell)
    m.budget = pyo.Constraint(expr=sum(p.make for p in m.plant.values()) <= m.available)
    m.profit = pyo.Objective(expr=99 + sum(p.profit for p in m.plant.values()), sense=pyo.maximize)
    steep.divisions(m.plant)
    return with_suffixes(m)


def storage(hours=12):
    """A flat model with cyclic storage whose size is chosen. It has no tag."""
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(hours)
    m.units = pyo.Set(initialize=[1, 2, 3])
    m.make = pyo.Var(m.units, m.hours, bounds=(0, 4))
    m.level = pyo.Var(m.hours, within=pyo.NonNegativeReals)
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    m.balance = pyo.Constraint(
        m.hours,
        rule=lambda m, t: (
            m.level[t] == m.level[m.hours.prevw(t)] + sum(m.make[:, t]) - 2 - (3 * t) % 7
        ),
    )
    m.room = pyo.Constraint(m.hours, rule=lambda m, t: m.level[t] <= m.size)
    m.cost = pyo.Objective(expr=m.size + sum(u * (1 + t % 4) * m.make[u, t] for u, t in m.make))
    return m
