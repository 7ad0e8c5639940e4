"""Ranges agree with solving again, with HiGHS's own and with a dense inverse."""

import pickle
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from pyomo_steep.program.integers import with_assignment
from pyomo_steep.task.settings import Settings
from pyomo_steep.vertex import batches, tableau
from pyomo_steep.warm.checkpoint import Checkpoint
from pyomo_steep.warm.keys import Keys
from tests import corpus, oracle, random_mips
from tests.bases import assert_basic, assert_ranges_hold, basic_variables, bounds
from tests.cases import case
from tests.oracle import INF, Engine, parts, program_of
from tests.random_lps import (
    alike_stages,
    awkward,
    disguised,
    divisional,
    energy_system,
    examples,
    in_units,
    seeds,
    triangular,
)


def solve(program, partition, integer=None, **options):
    return Engine().solve(program, partition, Settings(vertex=True, **options), None, integer)


def all_ends(ranges):
    return [ranges.cost_from, ranges.cost_to, ranges.bound_from, ranges.bound_to]


def test_a_textbook_maximum():
    rows = [(-INF, [1, 0], 4), (-INF, [0, 2], 12), (-INF, [3, 2], 18)]
    outcome = solve(program_of([3, 5], rows, [(0, INF)] * 2, sense=-1), parts(0, 1))
    expected = [[0, 2], [7.5, INF], [2, 6, 12], [INF, 18, 24]]
    for ends, known in zip(all_ends(outcome.ranges), expected, strict=True):
        assert_allclose(ends, known, atol=1e-12)


def test_each_kind_of_row_and_of_nonbasic_column():
    rows = [
        (2, [1, 0, 0, 0, 0], 5),  # Its lower side binds, and can rise only to the upper.
        (3, [0, 1, 0, 0, 0], 3),
        (4, [1, 1, 0, 0, 0], 9),  # It is slack, and nearer to its lower side.
        (-9, [1, 1, 0, 0, 0], 40),
        (-INF, [1, 1, 0, 0, 0], INF),
        (-INF, [0, 0, 0, 0, 0], 7),
    ]
    columns = [(0, INF), (0, INF), (0, 1), (0, 1), (6, 6)]
    ranges = solve(program_of([1, 1, 2, -3, 4], rows, columns), parts(0, 1, 0, 1, 1)).ranges
    assert ranges.bound_from.tolist() == [1, 2, -INF, -INF, -INF, 0]
    assert ranges.bound_to.tolist() == [5, 7, 5, 5, INF, INF]
    assert ranges.cost_from.tolist() == [0, -INF, 0, -INF, -INF]
    assert ranges.cost_to.tolist() == [INF, INF, INF, 0, INF]


@examples(25)
@given(seeds)
def test_solving_again_just_inside_the_ends(seed):
    program, partition = awkward(seed, True) if seed % 4 else energy_system(seed, 2, 2, True)
    program = disguised(program, seed)[0] if seed % 3 == 0 else program
    assert_ranges_hold(program, solve(program, partition, step=["auto", "newton"][seed % 2]))


@examples(15)
@given(seeds)
def test_with_integers_they_are_those_of_the_lp_that_is_left(seed):
    program, partition, integer = random_mips.mixed(seed)
    if (outcome := solve(program, partition, integer)).status == "optimal":
        assert_ranges_hold(with_assignment(program, integer, outcome.x), outcome)


@corpus.needs_corpus
@pytest.mark.parametrize(
    "name",
    [
        case(name, long=name not in ("sc50a", "farmer", "ship04s", "scagr25"))
        for name in corpus.names()
        if name not in ("woodinfe", "forest6", "pds-06", "planar30", "ssn")
    ],
)
def test_the_corpus_just_inside_some_ends(name):
    program, partition = corpus.arrays(corpus.load(name))
    outcome, rng = solve(program, partition), np.random.default_rng(0)
    basic, count = basic_variables(outcome), program.columns
    columns, rows = np.flatnonzero(basic[:count]), np.flatnonzero(~basic[count:])
    assert_ranges_hold(program, outcome, rng.choice(columns, 3), rng.choice(rows, 3))


@examples(30)
@given(seeds)
def test_without_degeneracy_they_are_those_of_highs(seed):
    program, partition = (divisional, triangular)[seed % 2](seed)
    program = disguised(program, seed)[0] if seed % 3 == 0 else program
    outcome, ranging = solve(program, partition), oracle._highs(program).getRanging()[1]
    ours, count = outcome.ranges, program.columns
    costs = program.sense * np.array([ranging.col_cost_dn.value_, ranging.col_cost_up.value_])
    assert_allclose([ours.cost_from, ours.cost_to], np.sort(costs[:, :count], axis=0), 1e-6, 1e-9)
    # For a slack row, HiGHS tells how far its activity can be forced.
    binding = outcome.duals != 0
    sides = np.array([ranging.row_bound_dn.value_, ranging.row_bound_up.value_])
    assert_allclose(np.array(all_ends(ours)[2:])[:, binding], sides[:, binding], 1e-6, 1e-9)


@examples(10)
@given(seeds)
def test_they_follow_the_units(seed):
    (program, partition), rng = divisional(seed), np.random.default_rng(seed)
    row, column = (10.0 ** rng.uniform(-5, 5, size) for size in program.matrix.shape)
    plain, other = (solve(lp, partition) for lp in (program, in_units(program, row, column)))
    units = column, column, row, row
    for ends, moved, unit in zip(
        all_ends(plain.ranges), all_ends(other.ranges), units, strict=True
    ):
        assert_allclose(moved / unit, ends, 1e-7, 1e-9)


def steps_by_a_dense_inverse(program, outcome):
    """Return how far the cost of each basic column and the bound of each binding row may move."""
    basic, (lower, upper), count = basic_variables(outcome), bounds(program), program.columns
    matrix = np.hstack([program.matrix.toarray(), -np.eye(program.rows)])
    moves = -np.linalg.solve(matrix[:, basic], matrix[:, ~basic])
    values = np.append(outcome.x, program.matrix @ outcome.x)
    prices = np.append(program.reduced_costs(outcome.duals), outcome.duals)

    def steps(moves, down, up):
        moves = np.where(abs(moves) > 1e-10, moves, np.nan)
        ends = np.sort([np.minimum(down, 0) / moves, np.maximum(up, 0) / moves], axis=0)
        least = np.nanmax(ends[0], axis=1, initial=-INF)
        return np.array([least, np.nanmin(ends[1], axis=1, initial=INF)])

    down = np.where(values < upper - 1e-9, -prices, -INF)[~basic]
    up = np.where(values > lower + 1e-9, -prices, INF)[~basic]
    of_rows = steps(moves.T, (lower - values)[basic], (upper - values)[basic])
    return steps(moves, down, up)[:, : basic[:count].sum()], of_rows[:, (~basic[:count]).sum() :]


@pytest.mark.parametrize("cancellation", [tableau.MOST_CANCELLATION, 1.5])
@examples(10)
@given(seed=seeds)
def test_block_by_block_they_are_those_of_a_dense_inverse(cancellation, seed):
    program, partition = energy_system(seed, 5, 8, True) if seed % 3 else alike_stages(seed, True)
    outcome = solve(program, partition)
    of_costs, of_rows = steps_by_a_dense_inverse(program, outcome)
    basic, basis = basic_variables(outcome), outcome.ranges.basis
    columns, rows = (
        np.flatnonzero(basic[: program.columns]),
        np.flatnonzero(~basic[program.columns :]),
    )
    with (
        patch.object(batches, "LEAST_BATCH", 10),
        patch.object(tableau, "MOST_CANCELLATION", cancellation),
    ):
        assert_allclose(basis.cost_moves(columns), of_costs, 1e-6, 1e-8)
        assert_allclose(basis.activity_moves(rows), of_rows, 1e-6, 1e-8)


def test_few_columns_take_a_solve_with_the_whole_basis_and_none_until_they_are_read():
    program, partition = energy_system(1, 4, 24, True)
    whole = tableau.Tableau.column
    with (
        patch.object(batches, "LEAST_BATCH", 10),
        patch.object(tableau.Tableau, "column", autospec=True, side_effect=whole) as solves,
    ):
        outcome = solve(program, partition)
        assert solves.call_count == 0
        capacities = outcome.ranges.of_columns([0, 1, 2])
        assert solves.call_count <= 3
        ends = all_ends(outcome.ranges)
    assert solves.call_count < np.count_nonzero(basic_variables(outcome)[: program.columns]) / 4
    assert_allclose(capacities, [ends[0][:3], ends[1][:3]])


def test_they_outlast_later_solves_and_a_pickle():
    (program, partition), engine = energy_system(2, solvable=True), Engine()
    expected = all_ends(solve(program, partition).ranges)
    ranges = engine.solve(program, partition, Settings(vertex=True)).ranges
    engine.solve(replace(program, cost=program.cost[::-1].copy()), partition, Settings(vertex=True))
    engine.close()
    unread = pickle.dumps(ranges)
    assert all(map(np.array_equal, all_ends(ranges), expected))
    for stored in unread, pickle.dumps(ranges):
        assert b"pyomo_steep.vertex" not in stored and b"highspy" not in stored
        assert all(map(np.array_equal, all_ends(pickle.loads(stored)), expected))


def test_a_checkpoint_of_another_order_leaves_them_in_the_models_own(tmp_path):
    (program, partition), rng = energy_system(4, 2, 2, True), np.random.default_rng(0)
    for _ in range(2):
        rows, columns = (rng.permutation(size) for size in program.matrix.shape)
        shuffled, keys = program.select(rows, columns), Keys(*map(np.uint64, (rows, columns)))
        shuffled.matrix.sort_indices()
        (file := Checkpoint(str(tmp_path / "plan.steep"), print)).open()
        own_parts = replace(partition, col_part=partition.col_part[columns])
        settings = Settings(vertex=True)
        outcome = Engine().solve(shuffled, own_parts, settings, keys=keys, checkpoint=file)
    assert not np.array_equal(outcome.ranges.rows, np.arange(program.rows))
    assert_basic(shuffled, outcome)
    assert_ranges_hold(shuffled, outcome)
    assert np.array_equal(outcome.ranges.of_rows([3, 1])[1], outcome.ranges.bound_to[[3, 1]])
