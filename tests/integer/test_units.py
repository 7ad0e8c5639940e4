"""The optimum of a model with integers does not depend on its units."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from tests.integer.models import assert_optimum, cargo, mills, solved


@pytest.mark.parametrize("tagged", [True, False])
@pytest.mark.parametrize(("quantity", "money"), [(1e7, 1e-6), (1e-9, 1), (1, 1e-9), (1e9, 1e9)])
def test_quantities_and_money_in_any_unit(tagged, quantity, money):
    m, optimum = mills(tagged, quantity, money)
    report = solved(m, absorb=False)
    assert_optimum(report, optimum)
    assert report.finished_by == ("ascent" if tagged else "mip")


@pytest.mark.parametrize("money", [1e-10, 1e9])
def test_integers_alone_with_any_unit_of_worth(money):
    m, optimum = cargo(money)
    assert_optimum(solved(m), optimum, sense=-1)


def test_duals_come_back_in_the_models_units():
    m = pyo.ConcreteModel()
    m.on, m.made = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, None))
    m.gate, m.need = pyo.Constraint(expr=m.made <= 1e14 * m.on), pyo.Constraint(expr=m.made >= 4e9)
    m.cost, m.dual = (
        pyo.Objective(expr=2 * m.on + 3e-10 * m.made),
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
    )
    pyo.SolverFactory("steep_ascent").solve(m)
    assert (m.on.value, m.made.value, m.dual[m.gate]) == (1, pytest.approx(4e9), 0)
    assert m.dual[m.need] / 3e-10 == pytest.approx(1)


def test_a_tiny_coefficient_limits_an_integer():
    m = pyo.ConcreteModel()
    m.bytes, m.disks = pyo.Var(bounds=(0, 7.5e11)), pyo.Var(within=pyo.Integers, bounds=(1, 50))
    m.filled = pyo.Constraint(expr=1e-11 * m.bytes >= m.disks)
    m.most = pyo.Objective(expr=m.disks, sense=pyo.maximize)
    assert_optimum(solved(m), 7, sense=-1)


def test_tiny_needs_are_not_taken_for_epsilons_where_there_are_no_others():
    """Two jobs take 300 and 700 nanoseconds, and the shorter one should go first."""
    m = pyo.ConcreteModel()
    m.start, m.swap = pyo.Var([0, 1], bounds=(0, 1e5)), pyo.Var(within=pyo.Binary)
    m.one = pyo.Constraint(expr=m.start[1] >= m.start[0] + 7e-7 - 100 * m.swap)
    m.other = pyo.Constraint(expr=m.start[0] >= m.start[1] + 3e-7 - 100 * (1 - m.swap))
    m.wait = pyo.Objective(expr=1e9 * (m.start[0] + m.start[1]))
    assert_optimum(solved(m), 300)


@pytest.mark.parametrize("tagged", [True, False])
@pytest.mark.parametrize(
    ("prices", "budget", "unit"),
    [
        ([3e8 + 2, 4e8, 2e8, 1e8 - 1], 7e8, 1.0),
        ([1995, 8005, 2000], 10_000, 393.7962716650527),
        ([7e6, 3e6 + 5, 7e6 - 5], 17e6, 5.818181858545192e-07),
    ],
)
def test_a_budget_may_be_met_exactly_but_not_missed_by_a_hair(tagged, prices, budget, unit):
    gains = np.array([13.0, 21.0, 2.0, 1.0][: len(prices)])
    m = pyo.ConcreteModel()
    m.plan = pyo.Block(range(len(prices)))
    for plan in m.plan.values():
        plan.funded, plan.done = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, None))
        plan.link = pyo.Constraint(expr=plan.done <= plan.funded)
    spent = sum(unit * price * m.plan[k].funded for k, price in enumerate(prices))
    m.budget = pyo.Constraint(expr=spent <= unit * budget)
    m.gain = pyo.Objective(expr=sum(g * m.plan[k].done for k, g in enumerate(gains)), sense=-1)
    steep.divisions(m.plan) if tagged else steep.divisions(m, by=lambda _: 0)
    choices = np.array(list(product((0, 1), repeat=len(prices))))
    assert_optimum(solved(m), (choices @ gains)[choices @ prices <= budget].max(), sense=-1)


@pytest.mark.parametrize(
    ("prices", "budget", "fee"),
    [
        ([49_999_995, 10_000_005, 70_000_000], 80_000_000, 0),
        ([500_000_005, 3e8, 300_000_005, 1e8, 1e8, 100_000_005, 200_000_005], 7e8, 0),
        ([1e10 + 5, 6e10 - 5, 2e10, 6e10 - 5, 3e10 - 5], 9e10, 4e-5),
        ([2995, 3005, 4000, 3005, 7005], 13_000, 4e-5),
    ],
)
def test_a_near_tie_in_a_budget_that_pays_for_small_things_too(prices, budget, fee):
    gains, most = np.array([3.0, 25.0, 15.0, 7.0, 11.0, -2.0, 1.0][: len(prices)]), 2e-6 * budget
    m = pyo.ConcreteModel()
    m.funded, m.extra = pyo.Var(range(len(prices)), within=pyo.Binary), pyo.Var(bounds=(0, most))
    spent = sum(price * m.funded[k] for k, price in enumerate(prices))
    m.budget = pyo.Constraint(expr=spent + m.extra <= budget)
    gained = sum(gain * m.funded[k] for k, gain in enumerate(gains))
    m.gain = pyo.Objective(expr=gained + fee * m.extra, sense=pyo.maximize)
    choices = np.array(list(product((0, 1), repeat=len(prices))))
    left = budget - choices @ prices
    best = (choices @ gains + fee * np.minimum(left, most))[left >= 0].max()
    assert_optimum(solved(m), best, sense=-1)
