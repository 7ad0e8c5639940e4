"""Blocks that try a step first spare the others bad steps, and never change the answer."""

import numpy as np
import pytest
from hypothesis import given

from pyomo_steep.ascent.accelerators import partial_evaluation
from pyomo_steep.ascent.state import State
from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.oracle import INF, METHODS, Engine
from tests.random_lps import awkward, examples, seeds
from tests.solve import test_solving_again as again

MARKETS, CURVED = 12, 7
MOST_TRY_FIRST = oracle.tuned(trying_share=0.7)


def try_freely(patch):
    """Try steps first even where the blocks are too small for it to pay."""
    patch.setattr(partial_evaluation, "BETWEEN", -INF)


@pytest.fixture
def asked(monkeypatch):
    """List the blocks that tried a step first, each time that any did."""
    sent, evaluate_some = [], State.evaluate_some

    def noted(state, point, blocks):
        sent.append(blocks)
        return evaluate_some(state, point, blocks)

    monkeypatch.setattr(State, "evaluate_some", noted)
    return sent


def markets(offers=200):
    """One capacity serves each market. All pay a flat price, but for one with falling offers."""
    market = np.repeat(np.arange(MARKETS), np.where(np.arange(MARKETS) == CURVED, offers, 1))
    price, most = np.full(len(market), 0.01), np.full(len(market), 999.0)
    price[market == CURVED], most[market == CURVED] = 50 * 0.95 ** np.arange(offers), 1.0
    rows = [(-INF, [-1, *(market == k)], 0) for k in range(MARKETS)]
    program = oracle.program_of([1, *-price], rows, [(0, 1000), *((0, top) for top in most)])
    return program, oracle.parts(-1, *market)


def rounds_on_markets(**choices):
    program, partition = markets()
    outcome = oracle.solve(program, partition, method="resource", tuning=oracle.tuned(**choices))
    oracle.assert_matches_highs(program, outcome)
    return len(outcome.history)


def test_the_block_that_is_hard_to_predict_goes_ahead_and_saves_rounds(asked, monkeypatch):
    try_freely(monkeypatch)
    alone = rounds_on_markets(partial_evaluation=False)
    assert not asked
    assert rounds_on_markets() < alone
    assert asked
    assert all(CURVED in blocks and 1 < len(blocks) < MARKETS for blocks in asked)


def test_blocks_that_cost_less_than_the_restricted_problem_never_go_ahead(asked):
    rounds_on_markets()
    assert not asked


def test_a_round_ends_though_its_step_could_be_refuted_for_ever(asked, monkeypatch):
    try_freely(monkeypatch)
    evaluate_some = State.evaluate_some

    def without_cuts(state, point, blocks):
        values, cuts = evaluate_some(state, point, blocks)
        return values, cuts[np.zeros(len(cuts), dtype=bool)]

    monkeypatch.setattr(State, "evaluate_some", without_cuts)
    assert rounds_on_markets() < len(asked)


@pytest.mark.parametrize("method", METHODS)
@examples(25)
@given(seed=seeds)
def test_awkward_lps_match_highs_when_most_blocks_go_ahead(method, seed):
    program, partition = awkward(seed)
    options = {"method": method, "iteration_limit": 2000, "tuning": MOST_TRY_FIRST}
    with pytest.MonkeyPatch.context() as patch:
        try_freely(patch)
        outcome = oracle.solve(program, partition, **options)
    oracle.assert_matches_highs(program, outcome)


@examples(25)
@given(seed=seeds)
def test_solving_again_matches_highs_when_most_blocks_go_ahead(seed):
    rng, engine, lp = np.random.default_rng(seed), Engine(), awkward(seed, solvable=True)
    settings = Settings(
        method=METHODS[seed % 3], absorb=False, iteration_limit=2000, tuning=MOST_TRY_FIRST
    )
    with pytest.MonkeyPatch.context() as patch:
        try_freely(patch)
        engine.solve(*lp, settings)
        lp = rng.choice(again.NUMBERS)(rng, *lp)
        oracle.assert_matches_highs(lp[0], engine.solve(*lp, settings))
