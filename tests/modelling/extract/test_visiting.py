"""Pyomo's public visitor gives the LP and the refusals that the slots give."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae

from examples import expansion, grid, location, plants
from pyomo_steep.modelling.components.slots import READING
from pyomo_steep.modelling.extract import visiting
from pyomo_steep.modelling.extract.extraction import extract
from tests.modelling.extract.test_refusals import CASES, extended


@pytest.fixture
def public(monkeypatch):
    monkeypatch.setattr(READING, "fast", False)


@pytest.mark.parametrize("example", [plants, expansion, location, grid])
def test_both_ways_give_the_same_lp(example, monkeypatch):
    m = example.build(1)
    expected = extract(m).program
    monkeypatch.setattr(READING, "fast", False)
    found = extract(m).program
    assert abs(found.matrix - expected.matrix).max() < 1e-12
    for field in "cost", "offset", "sense", "row_lower", "row_upper", "col_lower", "col_upper":
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), rtol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_a_refusal_names_the_component(case, public):
    spoil, message = CASES[case]
    if case == "fixed at nothing":  # The visitor meets the variable in a row.
        message = "'use' uses the fixed variable 'x', which has no value"
    spoil(m := extended())
    with pytest.raises(ValueError, match=message):
        extract(m)


def test_a_sound_row_is_not_searched_for_missing_values(public, monkeypatch):
    searched = []
    monkeypatch.setattr(visiting, "require_values", lambda *row: searched.append(row))
    assert extract(extended()).program.rows and not searched


def test_only_an_integral_that_is_used_must_be_discretised(public):
    m = extended()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.flow = pyo.Var(m.t)
    m.total = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.flow[t])
    assert extract(m).program.rows
    m.cap = pyo.Constraint(expr=m.total <= 1)
    with pytest.raises(ValueError, match=r"Integral 'total'.*not discretised"):
        extract(m)


@pytest.mark.parametrize("fast", [True, False])
def test_a_condition_without_a_value_is_refused(fast, monkeypatch):
    monkeypatch.setattr(READING, "fast", fast)
    m = extended()
    m.y.fix()
    m.use.set_value(m.x <= 1)
    for unset in m.unset, m.y:
        m.profit.set_value(pyo.Expr_if(unset >= 1, m.x, 2 * m.x))
        with pytest.raises(ValueError, match=f"'{unset.name}', which has no value"):
            extract(m)
