"""HiGHS's optimum of a presolved LP, once undone, is an optimum of the original with its duals."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.linear import Solution, same_pattern
from pyomo_steep.program.partition import row_span
from pyomo_steep.program.presolve.pinned import reduce_blocks
from pyomo_steep.program.presolve.whole import presolve, remaining
from tests import oracle
from tests.oracle import INF, parts, program_of
from tests.random_lps import awkward, energy_system, examples, seeds

makers = st.sampled_from([awkward, awkward, energy_system])


def assert_undone(program, chain):
    status, optimum = oracle.whole(program)
    if not chain.program.columns:
        return
    assert oracle.whole(chain.program)[0] == status
    if status == "optimal":
        found = oracle._highs(chain.program).getSolution()
        solution = chain.undo(Solution(np.array(found.col_value), np.array(found.row_dual)))
        oracle.assert_optimal(program, solution.x, solution.duals, optimum)


@examples(300)
@given(seeds, makers)
def test_the_whole_presolve_is_undone(seed, make):
    program, partition = make(seed)
    assert_undone(program.minimising(), presolve(program.minimising(), partition))


@examples(200)
@given(seeds, makers, st.sampled_from(["resource", "trajectory"]))
def test_the_reduction_of_blocks_is_undone(seed, make, method):
    form = coordinate(*make(seed), method)
    assert_undone(form.program, reduce_blocks(form))


@examples(200)
@given(seeds, makers)
def test_a_repeat_on_new_numbers_is_right_or_refused(seed, make):
    rng, (program, partition) = np.random.default_rng(seed), make(seed)
    program = program.minimising()
    chain, shift = presolve(program, partition), rng.integers(-1, 2, program.rows)
    other = replace(
        program,
        cost=program.cost + rng.integers(-2, 3, program.columns),
        row_lower=program.row_lower + shift,
        row_upper=program.row_upper + shift,
        col_lower=program.col_lower - rng.choice([0, 0, 1, INF], program.columns),
    )
    assert same_pattern(chain.again(program).program.matrix, chain.program.matrix)
    if again := chain.again(other):
        assert_undone(other, again)


def test_rows_that_define_a_cost_no_longer_couple_the_stages():
    program, partition = energy_system(0, solvable=True)
    chain = presolve(program, partition)
    before = row_span(program, partition.col_part).linking
    after = row_span(chain.program, remaining(partition, chain).col_part).linking
    assert (before.sum(), after.sum()) == (4 + 3 + 1, 4 + 1)  # the store's, the costs' and the cap


def test_a_capped_total_keeps_its_row_and_gets_its_dual():
    """Sell up to 4 each of x and y, at 5 and 4. Their total costs 2, and is at most 5."""
    rows = [(0, [1, -1, -1], 0)]
    program = program_of([2, -5, -4], rows, [(0, 5), (0, 4), (0, 4)])
    chain = presolve(program, parts(-1, 0, 1))
    assert chain.program.cost == pytest.approx([-3, -2])
    assert_undone(program, chain)


def test_bounds_that_contradict_each_other_stay_as_rows():
    rows = [(3, [1, 0], INF), (-INF, [2, 0], 4), (1, [1, 1], INF)]
    chain = presolve(program_of([1, 1], rows, [(0, INF)] * 2), parts(0, 1))
    assert chain.rows.tolist() == [0, 1, 2]
