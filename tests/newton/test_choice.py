"""When `auto` takes Newton steps, what the log says of that, and what they cannot go with."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from examples import grid, location, plants
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from pyomo_steep.solve import choice
from tests import oracle
from tests.modelling.answers import highs_optimum, objective, solve_and_check
from tests.random_lps import energy_system

# With these, a model that a test can afford counts as large.
LARGE = oracle.tuned(small_nonzeros=0, small_work=0.0)


def solved(m, **options):
    extraction, notes = extract(m), oracle.Notes()
    partition = find_parts(m, extraction).partition
    outcome = oracle.solve(extraction.program, partition, notes, **{"absorb": True} | options)
    oracle.assert_matches_highs(extraction.program, outcome)
    return outcome, " ".join(notes.texts)


@pytest.mark.parametrize("absorb", [True, False])
def test_regions_get_newton_steps_and_the_log_says_why(absorb):
    outcome, log = solved(grid.build(3, regions=3), absorb=absorb)
    assert (outcome.finished_by, outcome.plan.step, outcome.absorbed) == ("newton", "newton", 0)
    assert "Taking Newton steps, as their forecast is" in log


def test_many_cheap_and_unlike_blocks_stay_with_cuts():
    outcome, log = solved(plants.build(40))
    assert (outcome.finished_by, outcome.plan.step) == ("ascent", "box")
    assert "Taking no Newton steps" in log and "the ascent on cuts" in log


@pytest.mark.parametrize("named", [{"method": "trajectory"}, {"step": "level"}])
def test_a_named_directive_or_rule_keeps_the_cuts(named):
    lp = energy_system(0, stages=8, hours=12, solvable=True)
    assert oracle.solve(*lp, tuning=LARGE).finished_by == "newton"
    assert oracle.solve(*lp, tuning=LARGE, **named).finished_by == "ascent"


def test_cuts_that_cost_more_than_forecast_give_way_to_newton_steps(monkeypatch):
    monkeypatch.setattr(choice, "_cuts_work", lambda task: 0.0)
    outcome, log = solved(grid.build(3, regions=3))
    assert (outcome.finished_by, outcome.absorbed) == ("newton", 0)
    assert "Turning to Newton steps" in log


def test_they_are_refused_beside_a_directive_or_a_client():
    solver, m = pyo.SolverFactory("steep_ascent", step="newton"), plants.build(2)
    with pytest.raises(ValueError, match="step='newton' cannot go with method='price'"):
        solver.solve(m, method="price")
    client = SimpleNamespace(scheduler_info=dict, asynchronous=False, status="running")
    with pytest.raises(ValueError, match="step='newton' cannot go with a client"):
        solver.solve(m, client=client)


def test_integers_stay_whole():
    m, solver = location.build(3, caution=0.0), pyo.SolverFactory("steep_ascent", step="newton")
    expected = highs_optimum(m)
    solver.solve(m)
    assert pyo.value(objective(m)) == pytest.approx(expected, rel=1e-4)
    assert solver.report.finished_by != "newton"


def ragged(days=16, units=5):
    """Each unit's rows are declared in an order of their own, which hides their roles."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.hours, m.units = pyo.RangeSet(0, 24 * days - 1), pyo.RangeSet(units)
    pairs = [(u, h) for u in m.units for h in m.hours]
    shuffled = [pairs[k] for k in rng.permutation(len(pairs))]
    m.size, m.run = pyo.Var(m.units, bounds=(0, None)), pyo.Var(pairs, bounds=(0, None))
    m.demand = pyo.Constraint(m.hours, rule=lambda m, h: sum(m.run[:, h]) == 5 + h % 7)
    m.limit = pyo.Constraint(shuffled, rule=lambda m, u, h: m.run[u, h] <= m.size[u])
    m.ramp = pyo.Constraint(
        shuffled, rule=lambda m, u, h: m.run[u, h] - m.run[u, m.hours.prevw(h)] <= 0.3 * m.size[u]
    )
    m.cost = pyo.Objective(
        expr=sum(900 / u * m.size[u] for u in m.units) + sum(u * m.run[u, h] for u, h in pairs)
    )
    steep.stages(m, by=m.hours, size=24)
    return m


def test_pyomos_indices_align_blocks_whose_rows_are_in_no_order():
    solver = pyo.SolverFactory("steep_ascent", step="newton")
    solve_and_check(ragged(), solver)
    families = solver._memory.algorithms.newton._analysis.families
    assert [len(family.blocks) for family in families] == [16]
    assert len(families[0].entries) == 16 * len(families[0].edges[0])
