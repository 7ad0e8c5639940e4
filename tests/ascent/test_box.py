"""How far the box rule moves, and how it sets its box, its penalties and its store of cuts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pyomo_steep.ascent import box, effort
from pyomo_steep.ascent.box import BoxStep
from pyomo_steep.ascent.search import Search
from pyomo_steep.solve.engine import Engine
from pyomo_steep.solve.settings import Settings
from tests import oracle
from tests.oracle import INF
from tests.random_lps import alike_stages


def destination(last, move, tolled=True):
    rule = BoxStep(SimpleNamespace(tolled=tolled), np.array(last), np.ones(len(last)))
    rule.here = rule._trial = SimpleNamespace(point=np.array(last))
    return rule._destination(SimpleNamespace(move=np.array(move))).tolist()


def test_rounding_beside_a_real_move_leaves_a_pin_where_it_was():
    assert destination([1.0, 1.0, 1.0], [2.0, 1e-10, 1e-8]) == [3.0, 1.0, 1.0 + 1e-8]


def test_a_tiny_move_is_made_if_there_is_no_other():
    assert destination([1.0, 1.0], [1e-10, 0.0]) == [1.0 + 1e-10, 1.0]


def test_prices_and_rigid_pins_move_exactly():
    assert destination([1.0, 1.0], [2.0, 1e-10], tolled=False) == [3.0, 1.0 + 1e-10]


@pytest.mark.parametrize(("pivot_work", "second_step"), [(0.0, 200), (1.0, 100)])
def test_a_fair_gain_widens_the_box_only_where_pivots_are_cheap(
    monkeypatch, pivot_work, second_step
):
    """A capacity starts at 500 in a box of 100. Its price falls from 10 to 2 at 550."""
    monkeypatch.setattr(effort, "PIVOT", pivot_work)
    rows = [(-INF, [-1, 1, 1, 0], 0), (-INF, [-1, 0, 0, 1], 0)]
    bounds = [(0, 1000), (0, 550), (0, 2000), (0, 2000)]
    program = oracle.program_of([1, -10, -2, -1], rows, bounds)
    outcome = oracle.solve(program, oracle.parts(-1, 0, 0, 1), method="resource")
    oracle.assert_matches_highs(program, outcome)
    assert [record.step for record in outcome.history[1:3]] == pytest.approx([100, second_step])


@pytest.mark.parametrize("hours", [30, 300])
def test_the_first_penalty_holds_a_capacity_that_limits_many_hours(monkeypatch, hours):
    """Each of two weeks loses 1 for each unit of demand over the capacity, in every hour."""
    monkeypatch.setattr(Search, "raise_penalties", lambda *_: pytest.fail("a pin gave way"))
    each = np.eye(2 * hours)
    demand = np.random.default_rng(0).uniform(1, 2, 2 * hours)
    rows = [(demand[hour], [1, *each[hour]], INF) for hour in range(2 * hours)]
    program = oracle.program_of([1.5 * hours, *[1] * 2 * hours], rows, [(0, INF)] * (2 * hours + 1))
    weeks = oracle.parts(-1, *[0] * hours, *[1] * hours)
    oracle.assert_matches_highs(program, oracle.solve(program, weeks, method="resource"))


@pytest.mark.parametrize(("cliffs", "next_radius"), [(1, 0.1), (2, 0.07)])
def test_one_block_in_ten_may_spoil_a_step_without_shrinking_the_box(
    monkeypatch, cliffs, next_radius
):
    """Ten blocks earn 1 for each unit of a flow that starts at 500. Some pay 100 beyond 550."""
    radii, step = [], BoxStep.step

    def noted(rule, direction):
        step(rule, direction)
        radii.append(rule.radius)

    monkeypatch.setattr(BoxStep, "step", noted)
    each, most = np.eye(10), [550] * cliffs + [2000] * (10 - cliffs)
    rows = [(0, [-1, *each[block], *each[block]], 0) for block in range(10)]
    bounds = [(0, 1000), *((0, top) for top in most), *[(0, INF)] * 10]
    program = oracle.program_of([0, *[-1] * 10, *[100] * 10], rows, bounds)
    outcome = oracle.solve(program, oracle.parts(-1, *range(10), *range(10)), method="resource")
    oracle.assert_matches_highs(program, outcome)
    assert outcome.history[1].step == 0
    assert radii[0] == pytest.approx(next_radius)


def test_slack_cuts_that_cost_little_shorten_a_later_solve(monkeypatch):
    """One capacity serves twelve markets with falling offers, and then its cost rises."""
    market = np.repeat(np.arange(12), 1000)
    prices = np.random.default_rng(0).exponential(1.0, len(market))
    rows = [(-INF, [-1, *(market == k)], 0) for k in range(12)]
    program = oracle.program_of([20, *-prices], rows, [(0, 1000), *[(0, 1)] * len(market)])
    dearer = replace(program, cost=np.append(21, -prices))

    def rounds_again():
        engine, settings = Engine(), Settings(method="resource", absorb=False)
        engine.solve(program, oracle.parts(-1, *market), settings)
        outcome = engine.solve(dearer, oracle.parts(-1, *market), settings)
        oracle.assert_matches_highs(dearer, outcome)
        return len(outcome.history)

    with_slack_cuts = rounds_again()
    monkeypatch.setattr(box, "SLIGHT_SIZE", 0.0)
    assert with_slack_cuts < rounds_again()


def test_a_runaway_on_cheap_pins_does_not_go_on_from_block_to_block():
    """A broken pin of any stage pays at the first penalty, and without bound."""
    program, partition = alike_stages(175)
    oracle.assert_matches_highs(program, oracle.solve(program, partition, method="resource"))


def test_the_first_step_after_a_change_spares_pins_that_gain_next_to_nothing(monkeypatch):
    """Each of three markets has a capacity. The first needs more, and the others a little less."""

    def solve(demand, cost):
        rows = [(-INF, [*-np.eye(3)[k], *np.eye(3)[k]], 0) for k in range(3)]
        bounds = [(0, 100)] * 3 + [(0, demand), (0, 10), (0, 10)]
        program = oracle.program_of([0, cost, cost, -1, -1, -1], rows, bounds)
        outcome = engine.solve(program, oracle.parts(-1, -1, -1, 0, 1, 2), settings)
        oracle.assert_matches_highs(program, outcome)

    engine, settings = Engine(), Settings(method="resource", absorb=False)
    solve(demand=10, cost=-1e-4)
    points, evaluate = [], Search.evaluate
    monkeypatch.setattr(Search, "evaluate", lambda s, at: points.append(at) or evaluate(s, at))
    solve(demand=60, cost=1e-4)
    assert np.sign(points[1] - points[0]).tolist() == [1, 0, 0]
