"""New blocks borrow a basis only as long as that saves pivots."""

from types import SimpleNamespace

import numpy as np
import pytest

from examples import hydro, plants
from pyomo_steep.blocks.block import Answer, Block
from pyomo_steep.executors.seeding import Seeding
from tests import oracle
from tests.modelling.answers import arrays

COUNT = 60
SPACED = set(range(6, COUNT, 6))


def borrowers(cold, borrowed, batches=(range(COUNT),)):
    """Serve blocks of one shape, whose first solves take these pivots. Return who borrowed."""
    matrix = np.zeros((2, 3))
    alike = SimpleNamespace(program=SimpleNamespace(matrix=matrix), coupling=matrix)
    seeding, built, donors = Seeding(dict.fromkeys(range(COUNT), alike)), set(), {}
    for asked in batches:
        served = []
        for wave in seeding.waves(asked, built):
            donors |= seeding.donors(wave, built)
            assert set(donors.values()) <= built
            pivots = {n: borrowed if n in donors else cold(n) for n in wave}
            seeding.learn({n: Answer(0.0, (), pivots=count) for n, count in pivots.items()})
            built.update(wave)
            served += wave
        assert sorted(served) == list(asked)
    return set(donors)


def test_all_but_the_first_borrow_where_it_saves_pivots():
    assert borrowers(lambda n: 100, 20) == set(range(1, COUNT))


def test_only_the_spaced_blocks_borrow_where_it_saves_none():
    assert borrowers(lambda n: 100, 120) == SPACED


def test_an_easy_first_block_costs_only_three_cold_starts():
    found = borrowers(lambda n: 100 if n else 0, 20)
    assert found > SPACED and len(found) == COUNT - 1 - 3


def test_samples_decide_for_the_rest_but_one_borrower_does_not():
    samples = [0, 30], range(0, COUNT, 10), range(COUNT)
    assert borrowers(lambda n: 100, 120, samples) == {10, 20, 30, 40, 50}


@pytest.mark.parametrize(
    ("example", "size", "expected"), [(plants, 25, 4), (hydro, 5, 2)], ids=["plants", "hydro"]
)
def test_unlike_plants_start_cold_and_like_weeks_borrow(monkeypatch, example, size, expected):
    starts, start_from = [], Block.start_from

    def counted(block, basis):
        starts.append(basis)
        start_from(block, basis)

    monkeypatch.setattr(Block, "start_from", counted)
    program, partition = arrays(example.build(size))
    oracle.assert_matches_highs(program, oracle.solve(program, partition))
    assert len(starts) == expected
