"""A state marked "so far" is the sum of a constraint's terms up to its stage."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn
from pytest import approx

import pyomo_steep as steep
from tests.modelling.answers import METHODS, solve_and_check


def weeks(count, fuels):
    """Week w needs w units. Coal is cheaper than gas, and emits twice as much."""
    m = pyo.ConcreteModel()
    m.week = pyo.RangeSet(count)
    m.burn = pyo.Var(m.week, fuels, bounds=(0, 50))
    m.need = pyo.Constraint(m.week, rule=lambda m, w: sum(m.burn[w, :]) >= w)
    m.cost = pyo.Objective(
        expr=sum((5 if f == "gas" else 1 + w / 10) * m.burn[w, f] for w, f in m.burn)
    )
    steep.stages(m, by=m.week)
    return m


def emitted(m):
    return sum((1 if f == "gas" else 2) * m.burn[w, f] for w, f in m.burn)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_is_used_up_week_by_week(method):
    m = weeks(4, ["gas", "coal"])
    m.co2 = pyo.Constraint(expr=emitted(m) <= 14)
    trajectory = solve_and_check(m, method=method, absorb=False).trajectory
    # Four units can be coal: all of weeks 1 and 2, and one of week 3, where it saves 3.7.
    assert [(s.stage, s.state) for s in trajectory] == [(w, "co2 so far") for w in "123"]
    assert [s.value for s in trajectory] == approx([2, 6, 10])
    assert [s.marginal for s in trajectory] == approx([3.7] * 3)


def test_a_stage_of_one_variable_has_totals_too():
    m = weeks(5, ["coal"])
    m.co2 = pyo.Constraint(expr=emitted(m) <= 99)
    assert [s.value for s in solve_and_check(m).trajectory] == approx([2, 6, 12, 20])


def test_a_variable_that_is_handed_on_keeps_its_name_and_unit():
    m = weeks(3, ["gas"])
    m.ramp = pyo.Constraint([2, 3], rule=lambda m, w: m.burn[w, "gas"] >= 3 * m.burn[w - 1, "gas"])
    assert [(s.state, s.value, s.marginal) for s in solve_and_check(m).trajectory] == [
        ("burn[1,gas]", approx(1), approx(60)),
        ("burn[2,gas]", approx(3), approx(15)),
    ]


@pytest.mark.parametrize("seed", range(12))
def test_every_total_is_the_sum_of_its_terms(seed):
    rng = np.random.default_rng(seed)
    m = weeks(int(rng.integers(3, 7)), ["gas", "coal", "oil"][: rng.integers(1, 4)])
    m.rows = pyo.ConstraintList()
    weight = {index: float(rng.choice([-1, 0.5, 1, 3])) for index in m.burn}
    for _ in range(rng.integers(1, 5)):
        # Rows that begin alike share their totals, whatever their scale.
        last, scale = rng.integers(2, len(m.week) + 1), float(rng.choice([1, -2, 10]))
        skipped = rng.integers(2 * len(m.week))
        terms = {i: scale * weight[i] for i in m.burn if i[0] <= last and i[0] != skipped}
        body = sum(factor * m.burn[i] for i, factor in terms.items())
        level = sum(factor * i[0] for i, factor in terms.items())
        m.rows.add(body == level if rng.random() < 0.3 else body <= level)

    trajectory = solve_and_check(m).trajectory
    assert trajectory or not steep.structure(m).linking
    for state in trajectory:
        component = m.find_component(state.state.removesuffix(" so far"))
        if component.ctype is pyo.Var:
            assert state.value == approx(component.value)
            continue
        form = generate_standard_repn(component.body)
        terms = zip(form.linear_coefs, form.linear_vars, strict=True)
        total = sum(c * v.value for c, v in terms if v.index()[0] <= int(state.stage))
        assert state.value == approx(total, abs=1e-7)
