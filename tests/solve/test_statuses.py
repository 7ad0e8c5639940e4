"""Large numbers excuse no violation, no gap and no endless gain, whichever algorithm solves."""

import numpy as np
import pytest

from tests import oracle
from tests.oracle import INF

WAYS = {
    **{name: {"absorb": True, "whole": name} for name in ("simplex", "ipx", "piqp")},
    **{name: {"absorb": True, "method": name} for name in ("price", "resource")},
}
each_way = pytest.mark.parametrize("way", WAYS)


def solved(program, way):
    split = np.arange(program.columns) % 2 * ("method" in WAYS[way])
    return oracle.solve(program, oracle.parts(*split), **WAYS[way])


@each_way
@pytest.mark.parametrize(("epoch", "late"), [(1.7e9, 45), (1.7e9, 0.5), (1.7e12, 20), (1e6, 0.01)])
def test_a_deadline_far_from_zero_is_kept(way, epoch, late):
    def schedule(room):
        rows = [(epoch, [1, 0], INF), (60, [-1, 1], INF), (-INF, [0, 1], epoch + 60 + room)]
        return oracle.program_of([-1, 1], rows, [(0, INF)] * 2)

    missed, kept = solved(schedule(-late), way), solved(schedule(late), way)
    assert (missed.status, missed.conflict.tolist()) == ("infeasible", [0, 1, 2])
    assert (kept.status, kept.objective) == ("optimal", pytest.approx(60, abs=1e-3))
    assert kept.duals == pytest.approx([0, 1, 0], abs=1e-9)


@each_way
@pytest.mark.parametrize(("budget", "over"), [(1e8, 3), (1e8, 0.01), (1e11, 1)])
def test_a_large_budget_is_not_overspent(way, budget, over):
    rows = [(-INF, [0.25 * budget, 0.75 * budget + over], budget)]
    assert solved(oracle.program_of([1, 1], rows, [(1, 2)] * 2), way).status == "infeasible"
    outcome = solved(oracle.program_of([-1, -1], rows, [(0, 1)] * 2), way)
    assert outcome.status == "optimal"
    assert np.dot(rows[0][1], outcome.x) - budget <= over / 50


@pytest.mark.parametrize(("size", "overlap"), [(2e9, 30), (2e9, 0.01), (1e4, 1e-4), (-1e12, 1)])
def test_large_bounds_that_cross_are_infeasible(size, overlap):
    crossed = size + overlap, size
    assert solved(oracle.program_of([1], [], [crossed]), "simplex").crossed.tolist() == [0]
    by_row = oracle.program_of([1], [(crossed[0], [1], crossed[1])], [(-INF, INF)])
    assert solved(by_row, "simplex").conflict.tolist() == [0]


def test_bounds_that_cross_by_their_last_digit_are_equal():
    outcome = solved(oracle.program_of([1], [], [(np.nextafter(3e12, INF), 3e12)]), "simplex")
    assert (outcome.status, outcome.objective) == ("optimal", 3e12)


@each_way
@pytest.mark.parametrize(("price", "margin"), [(2e6, 0.01), (1e9, 0.01), (50, 1e-6), (1, 3e-8)])
@pytest.mark.parametrize("most", [0, INF])
def test_a_slight_arbitrage_is_unbounded(way, price, margin, most):
    cost, rows = [price, -price - margin, 300 * price], [(0, [1, -1, -1], most)]
    outcome = solved(oracle.program_of(cost, rows, [(0, INF), (0, INF), (1, 3)]), way)
    assert outcome.status == "unbounded", outcome.message
    assert outcome.ray == pytest.approx([1, 1, 0])


@each_way
@pytest.mark.parametrize("least", [0, 1e9, 1e12])
@pytest.mark.parametrize(("rate", "most"), [(2e-10, 1e10), (2e-12, 1e12), (2e-7, 1e7)])
def test_a_faint_reward_on_a_long_way_is_collected_beside_terms_that_cancel(way, least, rate, most):
    """The demand costs 8 * 25, the plant saves 3 * 2, and the reward is 2."""
    bounds = [(least, INF), (0, INF), (0, 2), (0, most)]
    program = oracle.program_of([25, -25, 22, -rate], [(8, [1, -1, 1, 0], 8)], bounds)
    outcome = solved(program, way)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(192, rel=1e-6))
    assert outcome.duals == pytest.approx([25])
