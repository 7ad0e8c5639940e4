"""The units of a model's rows, columns and objective do not matter."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.oracle import METHODS, STEPS, assert_matches_highs, solve
from tests.random_lps import awkward, divisional, examples, in_units, seeds, triangular


def assert_solved_in_units(program, partition, row, column, money=1.0, **options):
    """Solve in other units, and check the answer in the plain ones, where tolerances are fair."""
    other = in_units(program, row, column)
    other = replace(other, cost=money * other.cost, offset=money * other.offset)
    outcome = solve(other, partition, iteration_limit=2000, **options)
    back = {"x": column, "ray": column, "duals": row / money}
    plain = {k: getattr(outcome, k) * v for k, v in back.items() if getattr(outcome, k) is not None}
    if "ray" in plain:
        plain["ray"] /= np.abs(plain["ray"]).max()
    assert_matches_highs(program, replace(outcome, history=(), **plain))


def factors(rng, count, spread):
    return rng.choice([-1, 1], count) * spread ** rng.uniform(-1, 1, count)


@examples(100)
@given(seeds, st.sampled_from(METHODS), st.sampled_from(STEPS), st.sampled_from([30, 1000]))
def test_each_row_and_column_may_have_its_own_unit(seed, method, step, spread):
    program, partition = awkward(seed)
    rng = np.random.default_rng(seed)
    row, column = factors(rng, program.rows, spread), factors(rng, program.columns, spread)
    assert_solved_in_units(program, partition, row, column, method=method, step=step)


@pytest.mark.parametrize(
    ("amount", "money"), [(1e6, 1), (1e-6, 1), (1, 1e9), (1, 1e-9), (1e6, 1e-6), (1e-6, 1e6)]
)
@pytest.mark.parametrize("method", METHODS)
def test_all_amounts_or_all_costs_may_be_huge_or_tiny(method, amount, money):
    for (program, partition), step in zip(
        (divisional(0), triangular(2), triangular(0), triangular(1)), STEPS, strict=True
    ):
        row, column = np.full(program.rows, float(amount)), np.full(program.columns, 1 / amount)
        assert_solved_in_units(program, partition, row, column, money, method=method, step=step)
