"""A reduced block is the same function as its LP, wherever that is feasible."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.blocks.pinned import PinnedBlock
from pyomo_steep.blocks.reduced import ReducedBlock
from pyomo_steep.runtime.alarm import Alarm
from tests import oracle
from tests.oracle import INF
from tests.random_lps import examples, seeds

PENALTY = 1e3


def block_of(program, coupling, kind=ReducedBlock):
    coupling = sparse.csr_array(np.array(coupling, dtype=float))
    free = np.full(coupling.shape[1], INF)
    return kind(BlockData(False, program, coupling, -free, free, kind is ReducedBlock), Alarm())


def least_cost(block, pins):
    program, shift = block.data.program, block.data.coupling @ pins
    lower, upper = program.row_lower - shift, program.row_upper - shift
    return oracle.whole(replace(program, row_lower=lower, row_upper=upper))[1]


def dispatch():
    """Meet a demand of 6 at costs 1 and 5. Half the pin limits the first, and it must run at 1."""
    rows = [(6, [1, 1], 6), (-INF, [1, 0], 0), (1, [1, 0], INF)]
    return block_of(oracle.program_of([1, 5], rows, [(0, INF)] * 2), [[0], [-0.5], [0]])


def test_a_limit_by_a_capacity_is_a_bound_whose_reduced_cost_gives_the_gradient():
    block = dispatch()
    answer = block.evaluate(1, np.array([8.0]), PENALTY)
    assert (answer.value, answer.violation) == pytest.approx((4 + 2 * 5, 0))
    assert answer.cuts[0].gradient == pytest.approx([-4 * 0.5])
    assert len(block.basis().row_status) == 1


def test_bounds_that_cross_pay_the_penalty():
    answer = dispatch().evaluate(1, np.array([1.0]), PENALTY)
    assert answer.violation == pytest.approx(0.5)
    assert answer.value == pytest.approx(1 + 5 * 5 + 0.5 * PENALTY)


@examples(60)
@given(seeds)
def test_cuts_and_floors_stay_below_the_least_cost_and_a_cut_touches_it(seed):
    rng = np.random.default_rng(seed)
    matrix = np.vstack([rng.integers(-2, 3, (2, 4)), np.eye(4)[rng.integers(0, 4, 5)]])
    matrix = matrix * rng.choice([-2, -1, 1, 3], (7, 1))
    activity = matrix @ rng.uniform(0, 3, 4)
    lower, upper = activity + rng.choice([1, 3, INF], (2, 7)) * [[-1], [1]]
    rows = list(zip(lower, matrix, upper, strict=True))
    program = oracle.program_of(rng.integers(-3, 4, 4), rows, [(0, 9)] * 4)
    coupling, points = rng.integers(-1, 2, (7, 2)), rng.uniform(-2, 2, (6, 2))
    for kind in ReducedBlock, PinnedBlock:
        block = block_of(program, coupling, kind)
        costs = [least_cost(block, pins) for pins in points]
        cuts = list(block.floor(0, points[0]).cuts)
        assert cuts
        for stamp, (pins, cost) in enumerate(zip(points, costs, strict=True), 1):
            answer = block.evaluate(stamp, pins, PENALTY)
            cuts += answer.cuts
            assert (answer.violation > 0) == (cost is None)
            assert cost is None or answer.value == pytest.approx(cost, abs=1e-7)
            assert cuts[-1].constant + cuts[-1].gradient @ pins == pytest.approx(answer.value)
        for pins, cost in zip(points, costs, strict=True):
            assert cost is None or max(c.constant + c.gradient @ pins for c in cuts) <= cost + 1e-7
