"""An engine that has solved one LP never gives a stale answer for the next."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pyomo_steep.task.settings import Settings
from tests.cases import each_method_and_step
from tests.oracle import METHODS, STEPS, Engine, assert_matches_highs, solve
from tests.random_lps import awkward, divisional, examples, seeds


def nudges(rng, count):
    return rng.integers(-2, 3, count) * (rng.random(count) < 0.3)


def move_bounds(rng, program, partition):
    lower = program.col_lower + nudges(rng, program.columns)
    upper = np.maximum(lower, program.col_upper + nudges(rng, program.columns))
    return replace(program, col_lower=lower, col_upper=upper), partition


def add_and_remove_bounds(rng, program, partition):
    def toggled(bounds, far):
        other = np.where(np.isfinite(bounds), far * np.inf, far)
        return np.where(rng.random(len(bounds)) < 0.15, other, bounds)

    changed = replace(
        program,
        col_lower=toggled(program.col_lower, -40),
        col_upper=toggled(program.col_upper, 40),
        row_lower=toggled(program.row_lower, -400),
        row_upper=toggled(program.row_upper, 400),
    )
    return changed, partition


def move_costs(rng, program, partition):
    cost, offset = program.cost + nudges(rng, program.columns), program.offset + 1
    return replace(program, cost=cost, offset=offset), partition


def reverse_sense(rng, program, partition):
    return replace(program, sense=-program.sense), partition


def move_right_hand_sides(rng, program, partition):
    shift = nudges(rng, program.rows)
    lower, upper = program.row_lower + shift, program.row_upper + shift
    return replace(program, row_lower=lower, row_upper=upper), partition


def move_matrix_values(rng, program, partition):
    matrix = program.matrix.copy()
    matrix.data *= rng.choice([1, 0.5, 2, -1], matrix.nnz, p=[0.8, 0.08, 0.08, 0.04])
    return replace(program, matrix=matrix), partition


def move_an_entry(rng, program, partition):
    matrix = program.matrix.toarray()
    if program.rows:
        row = rng.integers(program.rows)
        matrix[row] = np.roll(matrix[row], 1)
    return replace(program, matrix=sparse.csr_array(matrix)), partition


def drop_a_row(rng, program, partition):
    rows = np.sort(rng.permutation(program.rows)[1:])
    return program.select(rows, np.arange(program.columns)), partition


def retag_a_column(rng, program, partition):
    col_part = partition.col_part.copy()
    col_part[rng.integers(program.columns)] = rng.integers(-1, partition.count)
    return program, replace(partition, col_part=col_part)


NUMBERS = [move_bounds, move_costs, move_right_hand_sides, move_matrix_values]
CHANGES = [
    *NUMBERS,
    add_and_remove_bounds,
    reverse_sense,
    move_an_entry,
    drop_a_row,
    retag_a_column,
]


@examples(90)
@given(seeds, st.sampled_from(METHODS), st.sampled_from(STEPS), st.booleans())
def test_solving_again_agrees_with_a_fresh_solve(seed, method, step, absorb):
    rng, engine = np.random.default_rng(seed), Engine()
    options = {"method": method, "step": step, "absorb": absorb, "iteration_limit": 2000}
    solvable = lp = awkward(seed, solvable=True)
    assert_matches_highs(lp[0], engine.solve(*lp, Settings(**options)))
    for _ in range(4):
        lp = solvable
        for change in rng.choice(CHANGES, rng.integers(1, 3)):
            lp = change(rng, *lp)
        again = engine.solve(*lp, Settings(**options))
        assert_matches_highs(lp[0], again)
        if again.status == "optimal":
            solvable = lp
    fresh = solve(*lp, **options)
    assert again.status == fresh.status
    assert (again.objective or 0) == pytest.approx(fresh.objective or 0, rel=1e-6, abs=1e-6)


@each_method_and_step
def test_new_numbers_resume_the_ascent_and_a_new_structure_does_not(method, step):
    rng, engine, lp = np.random.default_rng(0), Engine(), divisional(0)
    settings = Settings(method=method, step=step, absorb=False)
    first = engine.solve(*lp, settings)
    same = engine.solve(*lp, settings)
    assert (first.plan.resumed, same.plan.resumed) == (False, True)
    assert len(same.history) < len(first.history)
    for change in *NUMBERS, drop_a_row:
        lp = change(rng, *lp)
        outcome = engine.solve(*lp, settings)
        assert outcome.plan.resumed == (change in NUMBERS)
        assert_matches_highs(lp[0], outcome)


def test_options_may_change_between_solves():
    rng, engine, lp = np.random.default_rng(0), Engine(), divisional(0)
    for _ in range(20):
        method, step, absorb = rng.choice(METHODS), rng.choice(STEPS), bool(rng.integers(2))
        lp = move_costs(rng, *lp)
        outcome = engine.solve(*lp, Settings(method=str(method), step=str(step), absorb=absorb))
        assert (outcome.plan.method, outcome.plan.step) == (method, step)
        assert_matches_highs(lp[0], outcome)
