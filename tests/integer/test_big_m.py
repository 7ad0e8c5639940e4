"""A very large M changes neither the optimum nor the status."""

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from pyomo_steep.integer import whole
from tests.integer.models import assert_optimum, batches, battery, mills, solved, tour


@pytest.fixture
def searches(monkeypatch):
    """List the runs of HiGHS's MIP solver on the whole model."""
    runs, solve_mip = [], whole.solve_mip

    def counted(*arguments):
        runs.append(arguments)
        assert len(runs) <= 10, "The assignments are being tried one by one."
        return solve_mip(*arguments)

    monkeypatch.setattr(whole, "solve_mip", counted)
    return runs


@pytest.mark.parametrize("tagged", [True, False])
@pytest.mark.parametrize("big", [1e7, 1e14])
def test_an_m_that_the_demand_limits_is_lowered(tagged, big):
    m, optimum = mills(tagged, big=big)
    report = solved(m, absorb=False)
    assert_optimum(report, optimum)
    assert report.finished_by == ("ascent" if tagged else "mip")


@pytest.mark.parametrize(
    ("build", "big"),
    [(tour, 1e8), (battery, 1e8), (battery, 1e13), (batches, 1e8), (batches, 1e13)],
)
def test_an_m_that_no_row_limits_takes_few_searches(searches, build, big):
    m, optimum = build(big)
    assert_optimum(solved(m), optimum)
    assert searches


@pytest.mark.parametrize("absorb", [True, False])
def test_stages_whose_free_stock_leaves_the_m_loose(absorb):
    """One set-up in the first week serves all weeks."""
    m = pyo.ConcreteModel()
    m.week = pyo.Block(range(3))
    for t, week in m.week.items():
        week.ready = pyo.Var(within=pyo.Binary)
        week.made, week.stock = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        before = 0.9 * m.week[t - 1].stock if t else 0
        week.balance = pyo.Constraint(expr=before + week.made - week.stock == 3 + 5 * t)
        week.gate = pyo.Constraint(expr=week.made <= 6e11 * week.ready)
    m.cost = pyo.Objective(expr=sum(c * m.week[t].ready for t, c in enumerate([88, 55, 85])))
    steep.stages(m.week)
    assert_optimum(solved(m, absorb=absorb), 88)


@pytest.mark.parametrize("big", [1e8, 1e12])
def test_an_m_that_the_optimum_uses_up_is_kept(big):
    m = pyo.ConcreteModel()
    m.on, m.made = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, None))
    m.exported = pyo.Var(bounds=(0, None))
    m.home = pyo.Constraint(expr=m.made - m.exported == 3)
    m.gate = pyo.Constraint(expr=m.exported <= big * m.on)
    m.gain = pyo.Objective(expr=m.exported - 0.25 * big * m.on, sense=pyo.maximize)
    assert_optimum(solved(m), 0.75 * big, sense=-1)


def test_an_m_in_an_equality_lets_nothing_through():
    m = pyo.ConcreteModel()
    m.on, m.flow = pyo.Var([0, 1], within=pyo.Binary), pyo.Var([0, 1], bounds=(0, None))
    m.spare = pyo.Var([0, 1], bounds=(0, None))
    m.gate = pyo.Constraint([0, 1], rule=lambda m, k: m.flow[k] + m.spare[k] == 1e10 * m.on[k])
    m.need = pyo.Constraint(expr=m.flow[0] + m.flow[1] >= 6)
    m.cost = pyo.Objective(expr=30 * m.on[0] + 20 * m.on[1] + m.flow[0] + 2 * m.flow[1])
    assert_optimum(solved(m), 32)


def test_a_leak_does_not_make_an_infeasible_model_feasible():
    m, _ = tour(1e9, stops=4)
    for leg in (0, 1), (1, 0):
        m.leg[leg].setlb(1)
    assert solved(m).status == "infeasible"
