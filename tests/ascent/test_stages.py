"""The multi-stage models of §V and of the appendix."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from tests.modelling.answers import solve_and_check
from tests.oracle import METHODS, STEPS, assert_matches_highs, solve
from tests.random_lps import triangular

ITEMS = range(3)


def production(stages, written):
    """Three items share a machine. Stock is carried on, or is written as all output so far."""
    rng = np.random.default_rng(stages)
    demand, cost = rng.uniform(1, 5, (stages, 3)), rng.uniform(1, 9, (stages, 3))
    good = (1.0, 0.9, 0.7)  # each item's share of output that is not scrap
    m = pyo.ConcreteModel()
    m.stage = pyo.Block(range(stages))
    for t, stage in m.stage.items():
        stage.make = pyo.Var(ITEMS, within=pyo.NonNegativeReals)
        stage.machine = pyo.Constraint(expr=sum(stage.make.values()) <= 19)
        if written != "as a floor":
            stage.stock = pyo.Var(ITEMS, within=pyo.NonNegativeReals)
        stage.balance = pyo.ConstraintList()
        for i in ITEMS:
            surplus = sum(good[i] * m.stage[s].make[i] - demand[s, i] for s in range(t + 1))
            if written == "as a floor":
                stage.balance.add(surplus >= 0)
            elif written == "as a sum":
                stage.balance.add(stage.stock[i] == surplus)
            else:
                before = m.stage[t - 1].stock[i] if t else 0
                stage.balance.add(stage.stock[i] == before + good[i] * stage.make[i] - demand[t, i])
    # A unit made pays for being held until the end, so all three ways have one objective.
    m.cost = pyo.Objective(
        expr=sum(
            (cost[t, i] + 0.5 * (stages - t)) * m.stage[t].make[i] for t in m.stage for i in ITEMS
        )
    )
    steep.stages(m.stage)
    return m


@pytest.mark.parametrize("written", ["as a sum", "as a floor"])
@pytest.mark.parametrize(("stages", "step"), [(60, "box"), (8, "breakpoint"), (8, "line_search")])
def test_cumulative_stages_are_as_narrow_as_their_staircase(written, stages, step):
    options = {"method": "trajectory", "step": step, "absorb": False}
    cumulative, staircase = production(stages, written), production(stages, "carried")
    report = solve_and_check(cumulative, **options)  # checks the duals of the model's own rows
    assert (report.blocks, report.absorbed) == (stages, 0)
    assert report.width == solve_and_check(staircase, **options).width == 6
    assert pyo.value(cumulative.cost) == pytest.approx(pyo.value(staircase.cost))


def test_a_cumulative_row_has_the_difference_of_the_staircase_duals():
    cumulative, staircase = production(60, "as a sum"), production(60, "carried")
    for m in cumulative, staircase:
        solve_and_check(m, method="trajectory", absorb=False)
    summed, carried = (
        np.array([[m.dual[row] for row in stage.balance.values()] for stage in m.stage.values()])
        for m in (cumulative, staircase)
    )
    assert np.abs(summed).max() > 1
    assert summed == pytest.approx(-np.diff(carried, axis=0, append=0), abs=1e-6)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("method", METHODS)
def test_the_lower_block_triangular_model(method, step):
    for seed in range(3):
        program, partition = triangular(seed, stages=4, rows=2, columns=5)
        outcome = solve(program, partition, method=method, step=step)
        assert (outcome.status, outcome.absorbed) == ("optimal", 0)
        assert_matches_highs(program, outcome)


def test_wide_triangular_stages_pin_the_pieces_of_rows_and_not_their_columns():
    program, partition = triangular(0, stages=4, rows=1, columns=12)
    outcome = solve(program, partition, method="trajectory")
    assert_matches_highs(program, outcome)
    assert outcome.plan.width <= 4
