"""Parts are joined or taken apart for the solvers, and still count as the user tagged them."""

import numpy as np
import pytest

from benchmarks import tiny, warehouse
from pyomo_steep.ascent.grouping import MOST_BLOCKS, Grouping
from pyomo_steep.program.forms import coordinate
from tests import oracle
from tests.modelling.answers import arrays


@pytest.mark.parametrize("method", ["price", "trajectory"])
def test_independent_items_of_a_stage_get_solvers_of_their_own(method):
    m = warehouse.build(4, items=40)
    for period in m.period.values():
        period.machine_time.deactivate()
    program, partition = arrays(m)
    assert len(Grouping.of(coordinate(program, partition, method)).parts) >= 4 * 40
    outcome = oracle.solve(program, partition, method=method)
    oracle.assert_matches_highs(program, outcome)
    assert outcome.plan.blocks == 4


def test_items_that_share_machines_stay_together():
    form = coordinate(*arrays(warehouse.build(4, items=40, machines=4)), "trajectory")
    assert np.array_equal(Grouping.of(form).parts, np.ones(4))


def test_tiny_parts_share_solvers():
    program, partition = arrays(tiny.build(1000))
    parts = Grouping.of(coordinate(program, partition)).parts
    assert len(parts) <= MOST_BLOCKS
    assert parts.sum() == 1000
    oracle.assert_matches_highs(program, oracle.solve(program, partition))
