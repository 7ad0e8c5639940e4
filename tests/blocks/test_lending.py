"""New blocks borrow a basis only as long as that saves pivots."""

from types import SimpleNamespace

import numpy as np
import pytest

from examples import hydro, plants
from pyomo_steep.blocks.block import Answer, Block
from pyomo_steep.executors.seeding import Lending
from tests import oracle
from tests.modelling.answers import arrays

COUNT = 60
PIONEERS = set(range(6, COUNT, 6))


def borrowers(cold, borrowed, batches=(range(COUNT),)):
    """Serve blocks of one shape, whose first solves take these pivots. Return who borrowed."""
    matrix = np.zeros((2, 3))
    alike = SimpleNamespace(program=SimpleNamespace(matrix=matrix), coupling=matrix)
    lending, built, lent = Lending(dict.fromkeys(range(COUNT), alike)), set(), {}
    for asked in batches:
        served = []
        for wave in lending.waves(asked, built):
            lent |= lending.lenders(wave, built)
            assert set(lent.values()) <= built
            pivots = {n: borrowed if n in lent else cold(n) for n in wave}
            lending.learn({n: Answer(0.0, (), pivots=count) for n, count in pivots.items()})
            built.update(wave)
            served += wave
        assert sorted(served) == list(asked)
    return set(lent)


def test_all_but_the_first_borrow_where_it_saves_pivots():
    assert borrowers(lambda n: 100, 20) == set(range(1, COUNT))


def test_only_the_pioneers_borrow_where_it_saves_none():
    assert borrowers(lambda n: 100, 120) == PIONEERS


def test_an_easy_first_block_costs_only_three_cold_starts():
    found = borrowers(lambda n: 100 if n else 0, 20)
    assert found > PIONEERS and len(found) == COUNT - 1 - 3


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
