"""Scouts spare the other blocks bad steps, and never change the answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from pyomo_steep.ascent import scouts
from pyomo_steep.ascent.search import Search
from pyomo_steep.solve.engine import Engine
from pyomo_steep.solve.settings import Settings
from tests import oracle
from tests.oracle import INF, METHODS
from tests.random_lps import awkward, examples, seeds
from tests.solve import test_solving_again as again

MARKETS, CURVED = 12, 7


def scout_freely(patch):
    """Scout even where the blocks are too small for it to pay."""
    patch.setattr(scouts, "BUDGET", 100.0)
    patch.setattr(scouts, "NEARBY_BUDGET", 100.0)
    patch.setattr(scouts, "FEWEST_TRIES", 0)


@pytest.fixture
def asked(monkeypatch):
    """List the blocks that were sent as scouts, each time that any were."""
    sent, evaluate_some = [], Search.evaluate_some

    def noted(search, point, blocks):
        sent.append(blocks)
        return evaluate_some(search, point, blocks)

    monkeypatch.setattr(Search, "evaluate_some", noted)
    return sent


def markets(offers=200):
    """One capacity serves each market. All pay a flat price, but for one with falling offers."""
    market = np.repeat(np.arange(MARKETS), np.where(np.arange(MARKETS) == CURVED, offers, 1))
    price, most = np.full(len(market), 0.01), np.full(len(market), 999.0)
    price[market == CURVED], most[market == CURVED] = 50 * 0.95 ** np.arange(offers), 1.0
    rows = [(-INF, [-1, *(market == k)], 0) for k in range(MARKETS)]
    program = oracle.program_of([1, *-price], rows, [(0, 1000), *((0, top) for top in most)])
    return program, oracle.parts(-1, *market)


def rounds_on_markets():
    program, partition = markets()
    outcome = oracle.solve(program, partition, method="resource")
    oracle.assert_matches_highs(program, outcome)
    return len(outcome.history)


def test_the_block_that_is_hard_to_predict_goes_ahead_and_saves_rounds(asked, monkeypatch):
    monkeypatch.setattr(scouts, "BUDGET", 0.0)
    alone = rounds_on_markets()
    assert not asked
    scout_freely(monkeypatch)
    assert rounds_on_markets() < alone
    assert {tuple(blocks) for blocks in asked} == {(CURVED,)}


def test_blocks_that_cost_less_than_the_restricted_problem_send_no_scouts(asked):
    rounds_on_markets()
    assert not asked


def test_scouting_ends_with_its_budget(asked, monkeypatch):
    """Each refuted step would be followed by another, as the scouts' cuts are thrown away."""
    scout_freely(monkeypatch)
    refute = scouts.Scouts.refute

    def forgetful(self, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(self._search.restricted, "add", lambda cuts: None)
            return refute(self, *arguments)

    monkeypatch.setattr(scouts.Scouts, "refute", forgetful)
    assert rounds_on_markets() < len(asked) / 5


@pytest.mark.parametrize("method", METHODS)
@examples(25)
@given(seed=seeds)
def test_awkward_lps_match_highs_with_half_their_blocks_as_scouts(method, seed):
    program, partition = awkward(seed)
    with pytest.MonkeyPatch.context() as patch:
        scout_freely(patch)
        patch.setattr(scouts, "BLOCKS_PER_SCOUT", 2)
        outcome = oracle.solve(program, partition, method=method, iteration_limit=2000)
    oracle.assert_matches_highs(program, outcome)


def test_after_a_change_the_changed_block_scouts_the_first_step(asked, monkeypatch):
    scout_freely(monkeypatch)
    (program, partition), engine = markets(), Engine()
    settings = Settings(method="resource", absorb=False)
    engine.solve(program, partition, settings)
    changed = replace(program, col_upper=np.where(program.col_upper == 1, 0.9, program.col_upper))
    before_each_round = []
    asked.clear()
    noting = replace(settings, callback=lambda _: before_each_round.append(list(asked)))
    oracle.assert_matches_highs(changed, engine.solve(changed, partition, noting))
    assert before_each_round[0] and before_each_round[0][0] == [CURVED]
    assert len(before_each_round) == 2  # the old point, and one step that the scout has made exact


@examples(25)
@given(seed=seeds)
def test_solving_again_matches_highs_with_half_the_blocks_as_scouts(seed):
    rng, engine, lp = np.random.default_rng(seed), Engine(), awkward(seed, solvable=True)
    settings = Settings(method=METHODS[seed % 3], absorb=False, iteration_limit=2000)
    with pytest.MonkeyPatch.context() as patch:
        scout_freely(patch)
        patch.setattr(scouts, "BLOCKS_PER_SCOUT", 2)
        engine.solve(*lp, settings)
        lp = rng.choice(again.NUMBERS)(rng, *lp)
        oracle.assert_matches_highs(lp[0], engine.solve(*lp, settings))
