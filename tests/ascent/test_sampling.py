"""The start from samples of the blocks changes the way, and never the answer."""

import numpy as np
import pytest

from pyomo_steep.ascent.state import State
from tests import oracle
from tests.oracle import INF

SAMPLING_TINY_MODELS = oracle.tuned(small_nonzeros=0)


def solve(program, partition, **options):
    return oracle.solve(program, partition, step="box", tuning=SAMPLING_TINY_MODELS, **options)


@pytest.fixture
def samples(monkeypatch):
    """List how many blocks each sample had."""
    counts, weigh = [], State.weigh

    def counted(state, sample=None):
        counts.extend([] if sample is None else [len(sample)])
        weigh(state, sample)

    monkeypatch.setattr(State, "weigh", counted)
    return counts


def newsvendor(prices, demands, most=INF):
    """Order at a cost of 1, and sell in each scenario at most the order and the demand."""
    count = len(prices)
    rows = [(-INF, [-1, *np.eye(count)[k]], 0) for k in range(count)]
    bounds = [(0, most), *((0, demand) for demand in demands)]
    program = oracle.program_of([1, *(-np.array(prices) / count)], rows, bounds)
    return program, oracle.parts(-1, *range(count))


def test_samples_grow_to_the_whole(samples):
    program, partition = newsvendor([3.0] * 60, np.random.default_rng(0).uniform(10, 90, 60))
    oracle.assert_matches_highs(program, solve(program, partition, method="resource"))
    assert len(samples) > 1 and samples == sorted({*samples} - {60})


def test_a_larger_model_starts_on_more_blocks(samples):
    firsts = []
    for count in 20, 400:
        samples.clear()
        demands = np.random.default_rng(0).uniform(10, 90, count)
        program, partition = newsvendor([3.0] * count, demands)
        oracle.assert_matches_highs(program, solve(program, partition, method="resource"))
        firsts.append(samples[0])
    assert firsts[0] < firsts[1]


def order_after_first_sample(monkeypatch, prices):
    """Return where the first sample leaves the order. Its own optimum is the demand of 1,000."""
    orders, weigh = [], State.weigh

    def noted(state, sample=None):
        if hasattr(state, "here"):
            orders.append(float(state.coordinates @ state.units))
        weigh(state, sample)

    monkeypatch.setattr(State, "weigh", noted)
    program, partition = newsvendor(prices, [1000.0] * len(prices))
    oracle.assert_matches_highs(program, solve(program, partition, method="resource"))
    return orders[0]


def test_a_sample_whose_blocks_agree_goes_to_its_optimum(monkeypatch):
    assert order_after_first_sample(monkeypatch, np.linspace(2.9, 3.1, 60)) == pytest.approx(1000)


def test_a_sample_whose_blocks_disagree_gives_way_to_the_next(monkeypatch):
    assert order_after_first_sample(monkeypatch, [0.5] * 30 + [5.5] * 30) < 500


def test_the_last_sample_goes_on_though_its_blocks_disagree(monkeypatch):
    assert order_after_first_sample(monkeypatch, [0.5] * 6 + [5.5] * 6) == pytest.approx(1000)


def test_an_unbounded_sample_does_not_make_the_model_unbounded(samples):
    prices, demands = [3.0] * 12, [50.0] * 12
    demands[3] = demands[9] = INF
    program, partition = newsvendor(prices, demands)
    outcome = solve(program, partition, method="resource", presolve=False)
    assert samples
    oracle.assert_optimal(program, outcome.x, outcome.duals, 50 - 3 * 50)


def test_an_infeasible_sample_does_not_make_the_model_infeasible(samples):
    """Only blocks outside the sample can supply what the linking row asks for."""
    supply = [0.1 if block in (3, 9) else 5.0 for block in range(12)]
    program = oracle.program_of(range(1, 13), [(8, [1] * 12, INF)], [(0, s) for s in supply])
    outcome = solve(program, oracle.parts(*range(12)), method="price")
    assert samples
    oracle.assert_optimal(program, outcome.x, outcome.duals, 5 * 1 + 3 * 2)


def test_a_stop_during_a_sample_claims_nothing_of_the_sample(samples, monkeypatch):
    consider = State.consider

    def stop(state, evaluation):
        consider(state, evaluation)
        assert not state.complete
        state.alarm.stop_requested = True

    monkeypatch.setattr(State, "consider", stop)
    program, partition = newsvendor([3.0] * 12, [10, 20, 30, 500] * 3, most=1000)
    outcome = solve(program, partition, method="resource")
    assert samples and outcome.status == "interrupted"
    assert outcome.x is None
    assert outcome.bound is None or outcome.bound <= oracle.whole(program)[1]
