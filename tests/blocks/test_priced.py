"""A priced block's responses, and what it remembers of them."""

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from pyomo_steep.blocks import priced
from pyomo_steep.blocks.block import BlockData
from pyomo_steep.blocks.priced import PricedBlock
from pyomo_steep.executors.threads import ThreadExecutor
from pyomo_steep.runtime.alarm import Alarm
from tests import oracle
from tests.oracle import INF
from tests.random_lps import awkward, examples, seeds


def seller(cost=2.0, capacity=5.0):
    """Sells up to its capacity. Its one row never binds, so it needs no pivots."""
    program = oracle.program_of([cost], [(-INF, [1], 100)], [(0, capacity)])
    free = np.array([INF])
    return BlockData(True, program, sparse.csr_array([[1.0]]), -free, free)


def sold(block, stamp, price):
    answer = block.evaluate(stamp, np.array([price]), INF)
    (cut,) = answer.cuts
    assert cut.constant + cut.gradient[0] * price == pytest.approx(answer.value)
    _, x = block.recover(None, np.array([cut.key]), np.ones(1))
    assert x == pytest.approx(cut.gradient)
    return x[0]


def test_a_jump_between_bounds_is_seen():
    block, prices = PricedBlock(seller(), Alarm()), [3.0, 4.0, 1.0, 0.5, 2.001, 1.999]
    assert [sold(block, *request) for request in enumerate(prices)] == [5, 5, 0, 0, 5, 0]


def test_new_numbers_that_earn_the_same_get_a_new_response():
    block = PricedBlock(seller(cost=2, capacity=5), Alarm())
    assert sold(block, 0, price=4.0) == 5
    block.update(seller(cost=3, capacity=10), np.empty(0, dtype=np.int64))
    assert sold(block, 1, price=4.0) == 10


def test_a_block_keeps_its_last_answer_though_no_cut_needs_it(monkeypatch):
    block = PricedBlock(seller(), Alarm())
    assert sold(block, 0, price=3.0) == 5
    block.retain(np.empty(0, dtype=np.int64), ())
    monkeypatch.setattr(block, "_evaluate", lambda *_: pytest.fail("solved again"))
    assert sold(block, 1, price=3.0) == 5


@examples(25)
@given(seeds)
def test_awkward_lps_match_highs_with_couplings_kept_sparse(seed):
    program, partition = awkward(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(priced, "DENSE_CELLS", -1)
        outcome = oracle.solve(program, partition, method="price", iteration_limit=2000)
    oracle.assert_matches_highs(program, outcome)


def test_posted_housekeeping_is_done_before_the_next_request_and_only_once():
    executor, weight = ThreadExecutor(Alarm()), np.ones(1)
    executor.assign({0: seller()})

    def key_at(stamp, price):
        return np.array(
            [executor.run("evaluate", {0: (stamp, np.array([price]), INF)})[0].cuts[0].key]
        )

    forgotten = key_at(0, price=1.0)
    key_at(1, price=1.5)
    executor.post("retain", {0: (np.empty(0, dtype=np.int64), ())})
    kept = key_at(2, price=3.0)
    assert executor.run("recover", {0: (None, kept, weight)})[0][1] == pytest.approx([5])
    with pytest.raises(KeyError):
        executor.run("recover", {0: (None, forgotten, weight)})
