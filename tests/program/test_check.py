"""What the checks reject, and what they excuse as rounding."""

import numpy as np
import pytest
from hypothesis import given

from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    examine,
    primal_residual,
    primal_residuals,
    proven_bound,
    proves_infeasible,
    proves_unbounded,
)
from pyomo_steep.program.linear import Solution
from pyomo_steep.program.reach import Reach
from tests import oracle
from tests.oracle import INF
from tests.random_lps import awkward, examples, seeds


@pytest.mark.parametrize(("violation", "passes"), [(1e-9, True), (2e-6, False)])
def test_large_terms_do_not_hide_a_violation_that_a_user_would_see(violation, passes):
    program = oracle.program_of([0, 0], [(0, [1, -1], 0)], [(0, oracle.INF)] * 2)
    x = np.array([2e5 + violation, 2e5])
    assert (primal_residual(program, x) <= CHECK_TOLERANCE) == passes
    assert (primal_residuals(program, np.array([x, x])) <= CHECK_TOLERANCE).tolist() == [passes] * 2


# Meet a demand of 10 at costs 2 and 5, with at most 4 of the first: 38, at duals 5 and -3.
SUPPLY = oracle.program_of([2, 5], [(10, [1, 1], INF), (-INF, [1, 0], 4)], [(0, INF)] * 2)


def errors(program, x, duals):
    return examine(program, Solution(np.array(x, float), np.array(duals, float))).residuals


def bound(program, duals):
    return proven_bound(program, np.array(duals, float), Reach(program))


def test_the_optimum_passes_and_its_duals_prove_it():
    assert errors(SUPPLY, [4, 6], [5, -3]).within(1e-12)
    assert bound(SUPPLY, [5, -3]) == pytest.approx(38)


@pytest.mark.parametrize(
    ("x", "duals", "fault"),
    [
        ([4, 5.9], [5, -3], "primal"),
        ([4, np.nan], [5, -3], "primal"),
        ([4, 6], [5, 3], "dual"),  # the sign of a row's dual
        ([4, 6], [6, -4], "dual"),  # a reduced cost that points at no bound
        ([4, 6], [10, -6], "dual"),  # duals that stayed scaled
        ([4, 6], [np.nan, -3], "dual"),
        ([3, 7], [5, -3], "gap"),  # a point that is only feasible
        ([4, 6], [2, 0], "gap"),  # duals that are only feasible
        ([4, 6 + 1e-6], [5, -3], "gap"),
    ],
)
def test_a_wrong_answer_is_rejected_for_its_own_fault(x, duals, fault):
    found = errors(SUPPLY, x, duals)
    assert not found.within(1e-8)
    assert getattr(found, fault) > CHECK_TOLERANCE


def test_weaker_duals_prove_less_and_infeasible_ones_nothing():
    assert bound(SUPPLY, [2, 0]) == pytest.approx(20)
    assert bound(SUPPLY, [6, -4]) == bound(SUPPLY, [np.nan, 0]) == -INF


@pytest.mark.parametrize(("cap", "passes"), [(0.1, True), (1e9, False), (1e17, False)])
def test_a_tiny_reduced_cost_counts_with_the_way_that_the_rows_allow(cap, passes):
    """Each unit sold gains 1e-8. Sales are limited by purchases, and those by a row."""
    rows = [(0, [1, -1], INF), (-INF, [1, 0], cap)]
    program = oracle.program_of([0, -1e-8], rows, [(0, INF)] * 2)
    assert errors(program, [0, 0], [0, 0]).within(1e-8) == passes
    assert bound(program, [0, 0]) == pytest.approx(-1e-8 * cap)


def test_rounding_in_a_reduced_cost_is_not_multiplied_by_a_far_bound():
    program = oracle.program_of([0.3], [(1, [1], INF)], [(0, 1e19)])
    assert errors(program, [1], [0.1 + 0.2]).within(1e-8)


@examples(100)
@given(seeds)
def test_no_duals_prove_more_than_the_optimum(seed):
    rng, program = np.random.default_rng(seed), awkward(seed, solvable=True)[0].minimising()
    optimum, own = oracle.whole(program)[1], oracle._highs(program).getSolution().row_dual
    assert bound(program, own) == pytest.approx(optimum, abs=1e-4)
    for size in 1e-9, 1e-7, 1e-3, 1, 1e9:
        other = own + size * rng.normal(size=program.rows) * (rng.random(program.rows) < 0.4)
        assert bound(program, other) <= optimum + 1e-7


@pytest.mark.parametrize(
    ("weights", "most", "proved"),
    [
        ([1, -1], 4, True),
        ([1, -1], 10, False),  # the rows only just hold
        ([-1, 1], 4, False),  # the signs point at no side
        ([1, 0], 4, False),  # the column has no bound to stop it
        ([1, -0.9], 4, False),
        ([0, 0], 4, False),
        ([np.nan, -1], 4, False),
    ],
)
def test_only_true_weights_prove_a_conflict(weights, most, proved):
    program = oracle.program_of([0], [(10, [1], INF), (-INF, [1], most)], [(0, INF)])
    assert proves_infeasible(program, np.array(weights, float)) == proved


@pytest.mark.parametrize(
    ("ray", "proved"),
    [
        ([1, 1, 0], True),
        ([1, 0.9, 0], False),  # it breaks the row
        ([1, 2, 0], False),  # it gains nothing
        ([1, 1, 1e-3], False),  # it runs into a bound
        ([-1, -1, 0], False),
        ([0, 0, 0], False),
        ([1, np.nan, 0], False),
    ],
)
def test_only_a_true_ray_proves_a_model_unbounded(ray, proved):
    program = oracle.program_of([-2, 1, 0], [(-INF, [1, -1, 0], 0)], [(0, INF), (0, INF), (0, 9)])
    assert proves_unbounded(program, np.array(ray, float)) == proved


@pytest.mark.parametrize(
    ("side", "excess", "passes"),
    [
        (1e8, 5, False),
        (1e8, 1e-3, False),
        (1e12, 1, False),
        (1e4, 1e-4, False),
        (1e8, 1e-6, True),
        (1e12, 1e-3, True),
        (500, 5e-7, True),
        (0.1, 1e-8, True),
    ],
)
def test_a_large_side_or_bound_excuses_only_rounding(side, excess, passes):
    x = np.array([side + excess])
    by_row = oracle.program_of([0], [(-INF, [1], side)], [(0, INF)])
    assert (primal_residual(by_row, x) <= CHECK_TOLERANCE) == passes
    if not passes:
        assert primal_residual(oracle.program_of([0], [], [(0, side)]), x) > CHECK_TOLERANCE


def test_large_terms_that_cancel_excuse_no_gap_elsewhere():
    """The third variable would save 1 for each of its 2 units."""
    program = oracle.program_of([7, -7, 6], [(8, [1, -1, 1], 8)], [(1e12, INF), (0, INF), (0, 2)])
    assert errors(program, [1e12, 1e12 - 6, 2], [7]).within(1e-12)
    assert errors(program, [1e12, 1e12 - 8, 0], [7]).gap == pytest.approx(2 / 56)


@pytest.mark.parametrize(("price", "margin"), [(1e6, 0.01), (1e9, 0.01), (1, 2e-8), (1e-4, 1e-11)])
def test_a_slight_gain_on_an_endless_way_proves_no_bound(price, margin):
    def trade(most):
        cost, rows = [price, -price - margin, 1e3 * price], [(0, [1, -1, -1], 0)]
        return oracle.program_of(cost, rows, [(0, most), (0, INF), (1, 2)])

    assert not errors(trade(INF), [1, 0, 1], [price]).within(INF)
    assert bound(trade(INF), [price]) == -INF
    assert proves_unbounded(trade(INF), np.array([1.0, 1, 0]))
    assert errors(trade(2), [1, 0, 1], [price]).within(1e-8)


def test_the_errors_of_a_regularised_solve_pass():
    program = oracle.program_of([30, -30], [(100, [1, -1], 100)], [(0, INF)] * 2)
    found = errors(program, [200 + 3e-7, 100], [30 + 6e-8])
    assert found.within(1e-8) and found.complementarity <= 1e-8


@pytest.mark.parametrize("money", [1e-6, 1, 1e6])
def test_each_price_is_measured_beside_its_own_slack(money):
    """The last variable's cost hides both faults from the gap."""
    rows = [(10, [1, 1, 0], INF), (-INF, [1, 0, 0], 4)]
    program = oracle.program_of(money * np.array([2, 5, 1]), rows, [(0, INF)] * 2 + [(1e12, INF)])
    right, slack = (errors(program, [x, 10 - x, 1e12], [5 * money, -3 * money]) for x in (4, 3))
    cheap = errors(program, [4, 6, 1e12], [4 * money, -2 * money])
    assert all(found.within(1e-8) for found in (right, slack, cheap))
    assert right.complementarity <= 1e-15
    assert slack.complementarity == pytest.approx(1 / 4)
    assert 1 / 16 < cheap.complementarity < 1


def test_certificates_see_a_slight_conflict_and_no_nearly_parallel_ray():
    program = oracle.program_of([0], [(2e9 + 0.01, [1], INF), (-INF, [1], 2e9)], [(0, INF)])
    assert proves_infeasible(program, np.array([1.0, -1]))
    rows = [(-INF, [1, -1], 0), (-INF, [-1 + 1e-10, 1], 1)]
    assert not proves_unbounded(oracle.program_of([-1, 0], rows, [(0, INF)] * 2), np.ones(2))
