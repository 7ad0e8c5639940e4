"""Parts are joined or taken apart for the solvers, and still count as the user tagged them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import tiny, warehouse
from pyomo_steep.ascent.grouping import Grouping
from pyomo_steep.ascent.layout import Layout
from pyomo_steep.ascent.split import Split
from pyomo_steep.program.forms import coordinate
from pyomo_steep.runtime.tuning import TUNING
from tests import oracle
from tests.modelling.answers import arrays
from tests.random_lps import awkward, examples, seeds


@pytest.mark.parametrize("method", ["price", "trajectory"])
def test_independent_items_of_a_stage_get_solvers_of_their_own(method):
    m = warehouse.build(4, items=40)
    for period in m.period.values():
        period.machine_time.deactivate()
    program, partition = arrays(m)
    assert len(Grouping.of(coordinate(program, partition, method), TUNING).parts) >= 4 * 40
    outcome = oracle.solve(program, partition, method=method)
    oracle.assert_matches_highs(program, outcome)
    assert outcome.plan.blocks == 4


def test_items_that_share_machines_stay_together():
    form = coordinate(*arrays(warehouse.build(4, items=40, machines=4)), "trajectory")
    assert np.array_equal(Grouping.of(form, TUNING).parts, np.ones(4))


def test_tiny_parts_share_solvers():
    program, partition = arrays(tiny.build(1000))
    parts = Grouping.of(coordinate(program, partition), TUNING).parts
    assert len(parts) < 1000 / 2
    assert parts.sum() == 1000
    oracle.assert_matches_highs(program, oracle.solve(program, partition))


@examples(40)
@given(seeds, st.sampled_from(oracle.METHODS))
def test_each_block_gets_its_own_entries_and_the_coordinates_that_it_touches(seed, method):
    form = coordinate(*awkward(seed), method)
    split, whole = Split.of(Layout.of(form, TUNING), form.program), form.program.matrix.toarray()
    for t, block in split.blocks.items():
        rows, columns = split.rows[t], split.columns[t]
        assert np.array_equal(block.program.matrix.toarray(), whole[np.ix_(rows, columns)])
        across = (whole.T[columns] if form.priced else whole[rows])[:, split.quantities]
        assert np.array_equal(split.coordinates[t], np.flatnonzero(across.any(axis=0)))
        assert np.array_equal(block.coupling.toarray(), across[:, split.coordinates[t]])
