"""Conflicts, states, prices and advice come in the modeller's own terms."""

import io

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pyomo_steep as steep
from pyomo_steep.display.words import told_apart
from tests.modelling.answers import highs_optimum, solve_and_check
from tests.random_lps import examples


def plan():
    """Six products share two lines over six months, and only just fit."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.products, m.lines, m.months = pyo.RangeSet(6), pyo.Set(initialize="AB"), pyo.RangeSet(6)
    draws = {key: int(rng.integers(40, 120)) for key in m.products * m.months}
    m.demand = pyo.Param(m.products, m.months, initialize=draws, mutable=True)
    m.hours = pyo.Param(m.lines, m.months, initialize=290, mutable=True)
    m.make = pyo.Var(m.products, m.lines, m.months, bounds=(0, None))
    m.stock, m.sell = (pyo.Var(m.products, m.months, bounds=(0, None)) for _ in range(2))
    m.serve, m.balance = (pyo.Constraint(m.products, m.months) for _ in range(2))
    for p, t in m.products * m.months:
        m.serve[p, t] = m.sell[p, t] == m.demand[p, t]
        opening = m.stock[p, t - 1] if t > 1 else 0
        m.balance[p, t] = m.stock[p, t] == opening + sum(m.make[p, :, t]) - m.sell[p, t]
    m.capacity = pyo.Constraint(
        m.lines, m.months, rule=lambda m, k, t: sum(m.make[:, k, t]) <= m.hours[k, t]
    )
    m.cost = pyo.Objective(expr=sum(m.make.values()) + sum(m.stock.values()))
    return m


TYPOS = {
    "serve[4,5]": (lambda m, value: m.demand[4, 5].set_value(value), 80_000),
    "serve[2,3]": (lambda m, value: m.demand[2, 3].set_value(value), -80),
    "capacity[B,2]": (lambda m, value: m.hours["B", 2].set_value(value), 0),
    "capacity[A,1]": (lambda m, value: m.hours["A", 1].set_value(value), 2.9),
    "stock[3,4]": (lambda m, value: m.stock[3, 4].setlb(value), 5_000),
    "sell[1,6]": (lambda m, value: m.sell[1, 6].setub(value), 7),
}


@pytest.mark.parametrize("culprit", TYPOS)
def test_a_typo_comes_first_with_the_value_that_would_be_possible(culprit):
    (write, wrong), m, solver = TYPOS[culprit], plan(), pyo.SolverFactory("steep_ascent")
    assert highs_optimum(m) is not None
    write(m, wrong)
    steep.stages(m, by=m.months)
    results = solver.solve(m, load_solutions=False)
    first, conflict = solver.report.shortfall[0], solver.report.conflict
    assert (first.name, first.bound, first.move) == (culprit, wrong, first.possible - wrong)
    assert f"'{culprit}': {first.text}" in results.solver.termination_message
    assert f"{culprit}: {first.text}" in str(solver.report)
    rows = [record.name for record in solver.report.shortfall if "its " not in record.text]
    assert rows == [row.name for row in conflict]

    for row in m.component_data_objects(pyo.Constraint):
        row.activate() if any(row is other for other in conflict) else row.deactivate()
    for nudge, feasible in (1e-3, True), (-1e-3, False):
        write(m, first.possible + nudge * np.sign(first.move))
        assert (highs_optimum(m) is not None) == feasible


def test_the_shortfall_is_a_sentence():
    m, solver = plan(), pyo.SolverFactory("steep_ascent")
    m.demand[1, 1] = 45_000
    solver.solve(m, load_solutions=False)
    assert solver.report.shortfall[0].text.startswith("asks for 45,000; at most ")


def store():
    """As in oemof.solph, a store's content is indexed by the point in time after the hour."""
    m = pyo.ConcreteModel()
    m.hours, m.size = pyo.RangeSet(0, 8), pyo.Var(bounds=(0, None))
    m.content, m.buy, m.sun = (pyo.Var(m.hours, bounds=(0, None)) for _ in range(3))
    m.content[0].fix(0)
    m.panels, m.extra = pyo.Var(bounds=(0, 1)), pyo.Param(initialize=0, mutable=True)
    m.defined = pyo.Constraint(expr=m.size == 30 * m.panels)
    m.balance, m.room, m.shine = (pyo.Constraint(m.hours) for _ in range(3))
    for t in m.hours:
        m.room[t], m.shine[t] = m.content[t] <= m.size, m.sun[t] == m.panels
        if t < 8:
            gain = 0.9 * m.content[t] + m.buy[t] + m.sun[t] - 4 + m.extra * int(t == 2)
            m.balance[t] = 2 * m.content[t + 1] == 2 * gain
    m.cheap = pyo.Constraint(expr=m.buy[0] + m.buy[3] + m.buy[6] <= 20)
    m.cost = pyo.Objective(expr=m.size + sum((1 + 2 * t) * m.buy[t] for t in m.hours))
    steep.stages(m, by=m.hours, size=3)
    return m


def test_a_store_is_shown_by_its_content_and_a_binding_limit_leads_the_prices():
    m = store()
    report = solve_and_check(m, pyo.SolverFactory("steep_ascent"))
    (state,) = (state for state in report.trajectory if state.state == "content[3]")
    assert state.value == approx(m.content[3].value) and state.value > 0
    m.extra = 1e-3
    assert state.marginal == approx((highs_optimum(m) - report.objective) / 1e-3, rel=1e-4)
    assert report.prices[0].constraint == "cheap"


def test_a_merged_variable_is_named_after_its_capacity():
    m = store()
    m.del_component(m.defined)
    steep.stages(m, by=lambda v: None if v.index() is None else v.index() // 3)
    assert {group.component for group in steep.structure(m).shared} == {"size", "panels"}


def test_an_untagged_model_is_offered_lines_that_give_what_they_say():
    m = plan()
    offers = [line.partition(" gives ") for line in steep.structure(m).advice if " gives " in line]
    assert offers and len(offers) == len({line for line, _, _ in offers})
    for line, _, promise in offers:
        exec(line, {"steep": steep, "m": m})
        found = steep.structure(m)
        assert promise == f"{found.blocks} {found.kind} of width {found.width}."


def test_a_deep_tree_of_small_stages_is_not_called_sound():
    m = pyo.ConcreteModel()
    m.node = pyo.Block(range(1100))
    for n, b in m.node.items():
        b.level, b.flow = pyo.Var(bounds=(0, 9)), pyo.Var(range(60), bounds=(0, 1))
        opening = m.node[(n - 1) // 2].level if n else 0
        b.balance = pyo.Constraint(expr=b.level == opening + sum(b.flow.values()) - 3)
    m.cost = pyo.Objective(expr=0)
    steep.stages(m.node)
    assert "Each stage is narrow, but together" in steep.structure(m).advice[0]


def test_the_log_shows_the_phase_the_value_and_the_violation_before_there_is_a_gap():
    m, log, solver = plan(), io.StringIO(), pyo.SolverFactory("steep_ascent")
    steep.divisions(m, by=m.products)
    solver.solve(m, method="resource", absorb=False, tee=log)
    first = solver.report.history[0]
    assert first.incumbent is None and first.violation > 0
    assert "(seeking a point)" in log.getvalue()
    assert f"value {first.value:.3g}, violation {first.violation:.1g}\n" in log.getvalue()


@examples(200)
@given(st.lists(st.tuples(*[st.sampled_from(["", "a", "b", "long_" * 5])] * 4), max_size=8))
def test_shortened_names_stay_apart(parts):
    names = ["Block{}.content{}[{},{}]".format(*each) for each in parts]
    labels = told_apart(names, 36)
    assert len(set(labels)) == len(set(names)) and all(len(label) <= 36 for label in labels)


def test_a_long_trajectory_shows_every_state_and_not_only_the_dearest():
    m = pyo.ConcreteModel()
    m.weeks = pyo.RangeSet(0, 30)
    m.level = pyo.Var(["gold", "sand"], m.weeks, bounds=(1, None))
    m.keep = pyo.Constraint(
        m.level.index_set(), rule=lambda m, k, w: m.level[k, w] >= 1 + (w and m.level[k, w - 1])
    )
    m.cost = pyo.Objective(expr=1e3 * m.level["gold", 30] + m.level["sand", 30])
    steep.stages(m, by=m.weeks)
    shown = str(solve_and_check(m, pyo.SolverFactory("steep_ascent")))
    assert shown.count("level[gold,") == shown.count("level[sand,") == 6
