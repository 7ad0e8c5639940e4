"""Newton steps agree with HiGHS on random, wild and public LPs, and finish what they solve."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from pyomo_steep.newton import watch
from pyomo_steep.task.settings import Settings
from tests import corpus, oracle
from tests.oracle import INF, Engine, Notes, assert_matches_highs, parts, program_of, solve
from tests.random_lps import alike_stages, awkward, disguised, energy_system, examples, seeds
from tests.test_corpus import solve_and_check
from tests.wild_lps import assert_solved, changed, hopeless, wild

NEWTON = {"step": "newton", "iteration_limit": 3000}  # A run that never ends then fails.


@examples(150)
@given(seeds, st.sampled_from([awkward, alike_stages, energy_system]), st.booleans())
def test_random_lps_match_highs(seed, family, presolve):
    program, partition = family(seed)
    outcome = solve(program, partition, presolve=presolve, **NEWTON)
    assert_matches_highs(program, outcome)
    assert outcome.plan.step == "newton"


@examples(40)
@given(seeds)
@example(1186)  # A penalty that is paid closes the gap long before the prices are right.
@example(1446)  # The costs are tiny, so that every point is within the gap.
@example(1176)  # A row of noise alone has an ordinary limit.
def test_wild_lps_are_solved_and_solved_again(seed):
    engine, solvable = Engine(), seed % 8 > 0
    lp = wild(seed) if solvable else hopeless(seed)
    for version in lp, changed(seed, lp):
        assume(not solvable or oracle.whole(version.tame)[0] == "optimal")
        assert_solved(version, engine.solve(version.program, version.partition, Settings(**NEWTON)))


@corpus.needs_corpus
@pytest.mark.parametrize("disguise", [None, 1])
@pytest.mark.parametrize("name", corpus.names())
def test_the_corpus(name, disguise):
    report = solve_and_check(name, disguise, step="newton")
    assert report.status == "infeasible" or report.finished_by == "newton"


@pytest.mark.parametrize("seed", range(8))
def test_what_is_unused_is_exactly_zero_and_a_slack_row_has_no_price(seed):
    program, partition = energy_system(seed, stages=9, hours=6, solvable=True)
    outcome = solve(program, partition, **NEWTON)
    assert_matches_highs(program, outcome)
    assert outcome.finished_by == "newton"
    assert not outcome.x[np.abs(outcome.x) < 1e-6].any()
    activity = program.matrix @ outcome.x
    slack = np.minimum(activity - program.row_lower, program.row_upper - activity) > 1e-6
    assert slack.any() and not outcome.duals[slack].any()


def test_a_row_that_forces_its_columns_gets_the_least_price_that_does():
    rows = [(-INF, [1, 2, 0, 0], 0), (3, [1, 1, 1, 1], INF), (-INF, [0, 0, 1, -1], 1)]
    program = program_of([1, 2, 5, 5], rows, [(0, 9)] * 4)
    outcome = solve(program, parts(0, 0, 1, 1), **NEWTON)
    assert_matches_highs(program, outcome)
    assert outcome.duals == pytest.approx([-4, 5, 0])


def test_rows_that_force_a_column_both_ways_are_a_conflict():
    program = program_of([1, 1, 1], [(-INF, [1, 1, 0], 0), (2, [0, 1, 1], INF)], [(0, 1)] * 3)
    assert_matches_highs(program, solve(program, parts(0, 0, 1), **NEWTON))


def test_a_wider_gap_takes_fewer_steps_and_keeps_its_promise():
    program, partition = energy_system(1, stages=12, hours=12, solvable=True)
    exact, rough = (solve(program, partition, rel_gap=gap, **NEWTON) for gap in (1e-8, 1e-2))
    assert rough.status == "optimal" and len(rough.history) < len(exact.history)
    oracle.assert_feasible(program, rough.x)
    assert rough.bound <= exact.objective + 1e-6 <= rough.objective + 2e-6
    assert rough.objective - rough.bound <= 1e-2 * abs(rough.objective)


def test_units_change_neither_the_answer_nor_much_the_steps():
    program, partition = energy_system(2, stages=9, hours=6, solvable=True)
    other, moved = disguised(program, 1)
    plain, hidden = solve(program, partition, **NEWTON), solve(other, partition, **NEWTON)
    assert hidden.objective == pytest.approx(moved(oracle.whole(program)[1]))
    assert len(hidden.history) <= 2 * len(plain.history)


def test_a_stalled_run_gives_the_cuts_a_head_start(monkeypatch):
    program, partition = energy_system(3, stages=12, hours=12, solvable=True)
    full, cold = solve(program, partition, **NEWTON), solve(program, partition, step="box")
    steps = next(r.round for r in full.history if r.gap is not None and r.gap < 1e-4)
    monkeypatch.setattr(watch, "MOST_STEPS", steps)
    outcome = solve(program, partition, notes := Notes(), **NEWTON)
    assert_matches_highs(program, outcome)
    assert outcome.finished_by == "ascent"
    assert any("Newton steps give no answer" in text for text in notes.texts)
    assert len(outcome.history) - steps < len(cold.history)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_the_lack_of_an_optimum_is_noticed_within_the_steps_of_a_solve(status):
    program, partition = energy_system(0, stages=12, hours=12, solvable=True)
    usual = len(solve(program, partition, **NEWTON).history)
    if status == "infeasible":
        program = replace(program, col_upper=np.where(partition.col_part < 0, 0.9, INF))
    else:
        program = replace(program, cost=np.where(np.arange(program.columns) == 3, -1, program.cost))
    outcome = solve(program, partition, **NEWTON)
    assert outcome.status == status
    assert_matches_highs(program, outcome)
    assert 0 < sum(record.value is not None for record in outcome.history) <= usual


@pytest.mark.parametrize("room", [2e-15, 1e-12, 1e-10])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_that_all_but_meet_do_not_spoil_the_start(seed, room):
    program, partition = energy_system(seed, stages=9, hours=6, solvable=True)
    x = solve(program, partition).x
    near = (x > 1) & (np.arange(len(x)) % 5 == 0)
    lower = np.where(near, x * (1 - room), program.col_lower)
    program = replace(program, col_lower=lower, col_upper=np.where(near, x, program.col_upper))
    notes = Notes()
    outcome = Engine().solve(program, partition, Settings(**NEWTON), notes)
    assert_matches_highs(program, outcome)
    assert outcome.finished_by == "newton" and "diverge" not in " ".join(notes.texts)
