"""How far the box rule moves, and how it sets its box, its penalties and its store of cuts."""

from dataclasses import replace

import numpy as np
import pytest

from pyomo_steep.ascent.state import State
from pyomo_steep.runtime import work
from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.oracle import INF, Engine
from tests.random_lps import alike_stages


def test_a_fair_gain_widens_the_box_only_where_pivots_are_cheap(monkeypatch):
    """A capacity starts at 500. Its price falls from 10 to 2 at 550, within the first step."""
    rows = [(-INF, [-1, 1, 1, 0], 0), (-INF, [-1, 0, 0, 1], 0)]
    bounds = [(0, 1000), (0, 550), (0, 2000), (0, 2000)]
    program = oracle.program_of([1, -10, -2, -1], rows, bounds)

    def growth(pivot_work):
        monkeypatch.setattr(work, "PIVOT", pivot_work)
        outcome = oracle.solve(program, oracle.parts(-1, 0, 0, 1), method="resource")
        oracle.assert_matches_highs(program, outcome)
        return outcome.history[2].step / outcome.history[1].step

    assert growth(pivot_work=0.0) > growth(pivot_work=1.0) == pytest.approx(1)


@pytest.mark.parametrize("hours", [30, 300])
def test_the_first_penalty_holds_a_capacity_that_limits_many_hours(monkeypatch, hours):
    """Each of two weeks loses 1 for each unit of demand over the capacity, in every hour."""
    monkeypatch.setattr(State, "raise_penalties", lambda *_: pytest.fail("a pin gave way"))
    each = np.eye(2 * hours)
    demand = np.random.default_rng(0).uniform(1, 2, 2 * hours)
    rows = [(demand[hour], [1, *each[hour]], INF) for hour in range(2 * hours)]
    program = oracle.program_of([1.5 * hours, *[1] * 2 * hours], rows, [(0, INF)] * (2 * hours + 1))
    weeks = oracle.parts(-1, *[0] * hours, *[1] * hours)
    oracle.assert_matches_highs(program, oracle.solve(program, weeks, method="resource"))


def test_a_step_that_loses_is_not_taken():
    """A flow starts at 500 and earns 1 for each unit. Beyond 510, each unit costs 100."""
    rows = [(0, [-1, 1, 1, 0], 0), (-INF, [-1, 0, 0, 1], 0)]
    program = oracle.program_of([0, -1, 100, -1], rows, [(0, 1000), (0, 510), (0, INF), (0, INF)])
    outcome = oracle.solve(program, oracle.parts(-1, 0, 0, 1), method="resource", presolve=False)
    oracle.assert_matches_highs(program, outcome)
    first, second, *_ = outcome.history
    assert (second.step, second.value) == (0, first.value)


def test_slack_cuts_that_cost_little_shorten_a_later_solve():
    """One capacity serves twelve markets with falling offers, and then its cost rises."""
    market = np.repeat(np.arange(12), 1000)
    prices = np.random.default_rng(0).exponential(1.0, len(market))
    rows = [(-INF, [-1, *(market == k)], 0) for k in range(12)]
    program = oracle.program_of([20, *-prices], rows, [(0, 1000), *[(0, 1)] * len(market)])
    dearer = replace(program, cost=np.append(21, -prices))

    def rounds_again(**choices):
        engine = Engine()
        settings = Settings(method="resource", absorb=False, tuning=oracle.tuned(**choices))
        engine.solve(program, oracle.parts(-1, *market), settings)
        outcome = engine.solve(dearer, oracle.parts(-1, *market), settings)
        oracle.assert_matches_highs(dearer, outcome)
        return len(outcome.history)

    assert rounds_again() < rounds_again(cheap_size=0.0)


def test_a_runaway_on_cheap_pins_does_not_go_on_from_block_to_block():
    """A broken pin of any stage pays at the first penalty, and without bound."""
    program, partition = alike_stages(175)
    oracle.assert_matches_highs(program, oracle.solve(program, partition, method="resource"))
