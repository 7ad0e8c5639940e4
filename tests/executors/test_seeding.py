"""A new block starts from the basis of the nearest solved one of its shape."""

import pytest

from examples import hydro, plants
from pyomo_steep.executors.seeding import seeded_batches
from pyomo_steep.runtime.tuning import TUNING
from tests import oracle
from tests.modelling.answers import arrays


def shaped(*heights):
    return {number: (height, 3) for number, height in enumerate(heights)}


def test_all_but_the_first_of_each_shape_borrow_from_a_solved_block_of_that_shape():
    heights = [2, 3] * 30
    solved, borrowers = [], set()
    for batch, donors in seeded_batches(shaped(*heights), range(60), (), TUNING):
        assert all(donor in solved and heights[donor] == heights[n] for n, donor in donors.items())
        solved += batch
        borrowers |= donors.keys()
    assert sorted(solved) == list(range(60))
    assert borrowers == set(range(2, 60))


def test_the_nearest_solved_block_gives_the_basis():
    [(batch, donors)] = seeded_batches(shaped(*[2] * 10), [0, 1, 8], [0, 9], TUNING)
    assert (batch, donors) == ([0, 1, 8], {1: 0, 8: 9})


def test_like_weeks_need_fewer_pivots_from_a_neighbours_basis():
    program, partition = arrays(hydro.build(5))
    seeded, cold = (
        oracle.solve(
            program, partition, step="box", iteration_limit=1, tuning=oracle.tuned(basis_seeding=on)
        )
        for on in (True, False)
    )
    assert seeded.history[0].value == pytest.approx(cold.history[0].value)
    assert seeded.pivots < cold.pivots


def test_plants_of_one_size_but_other_patterns_lose_nothing_by_seeding():
    program, partition = arrays(plants.build(40))
    seeded, cold = (
        oracle.solve(program, partition, tuning=oracle.tuned(basis_seeding=on))
        for on in (True, False)
    )
    oracle.assert_matches_highs(program, seeded)
    assert seeded.pivots <= cold.pivots
