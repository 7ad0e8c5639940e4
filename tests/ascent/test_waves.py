"""Stages that are alike share their duals. That changes the way, and never the answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from examples import hydro
from pyomo_steep.ascent import start, waves
from pyomo_steep.ascent.effort import Effort
from pyomo_steep.ascent.search import Search
from pyomo_steep.ascent.shared_duals import DualBound, is_shared
from pyomo_steep.blocks.block import BlockData
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.solve.engine import Engine
from pyomo_steep.solve.settings import Settings
from tests import oracle
from tests.modelling.answers import arrays
from tests.oracle import INF
from tests.random_lps import alike_stages, awkward, disguised, examples, seeds
from tests.solve import test_solving_again as again

STAGES = 24


def reservoir(prices=(1, 2, 4, 8), inflow=2.0):
    """Water spares the dearest of four plants. The stages differ in their demand alone."""
    rng, width = np.random.default_rng(0), 3 + len(prices)  # level, release, spill and the plants
    demand = 6 + 4 * np.cos(np.arange(STAGES) / 2) + rng.uniform(-1, 1, STAGES)
    own = np.array([[1, 1, 1] + [0] * len(prices), [0, 1, 0] + [1] * len(prices)])
    handed = np.zeros((2, width))
    handed[0, 0] = -1
    matrix = np.kron(np.eye(STAGES), own) + np.kron(np.eye(STAGES, k=-1), handed)
    sides = np.column_stack([np.full(STAGES, inflow), demand]).ravel()
    sides[0] += 15  # the opening level
    bounds = [(0, 30), (0, 6), (0, INF), *[(0, 3)] * len(prices)] * STAGES
    rows = list(zip(sides, matrix, sides, strict=True))
    program = oracle.program_of([0, 0, 0, *prices] * STAGES, rows, bounds)
    return program, Partition("stages", np.repeat(np.arange(STAGES), width), STAGES)


def wave_freely(patch):
    """Start even tiny models in waves, whose work is nearly all in the restricted problem."""
    patch.setattr(start, "SAMPLED_SIZE", 0)
    patch.setattr(waves, "BUDGET", 100.0)


def trust_every_step(patch):
    steps = waves._steps
    patch.setattr(waves, "_steps", lambda *arguments: (True for _ in steps(*arguments)))
    patch.setattr(waves, "MOST_WAVES", 5)


@pytest.fixture
def kept(monkeypatch):
    """List how many shared cuts the restricted problem held after each start in waves."""
    counts = []

    def counted(rule, *arguments):
        waves.start_in_waves(rule, *arguments)
        counts.append(np.count_nonzero(is_shared(rule.search.restricted.cuts.key)))

    wave_freely(monkeypatch)
    monkeypatch.setattr(start, "start_in_waves", counted)
    return counts


@examples(60)
@given(seed=seeds)
def test_any_duals_bound_a_block_from_below_and_its_own_are_tight(seed):
    rng, (program, _) = np.random.default_rng(seed), awkward(seed, solvable=True)
    program = replace(program.minimising(), offset=0.0)
    coupling = sparse.csr_array(rng.integers(-1, 2, (program.rows, 2)).astype(float))
    bound = DualBound([BlockData(False, program, coupling, np.full(2, -INF), np.full(2, INF))])
    own = np.array(oracle._highs(program).getSolution().row_dual)
    others = rng.integers(-1, 2, (20, program.rows)) * (rng.random((20, program.rows)) < 0.2)
    (constants,), gradients = bound.cuts(np.vstack([own, own + others]))
    assert constants[0] == pytest.approx(oracle.whole(program)[1])
    for pins in np.zeros(2), *rng.uniform(-1, 1, (3, 2)):
        lower, upper = program.row_lower - coupling @ pins, program.row_upper - coupling @ pins
        _, cost = oracle.whole(replace(program, row_lower=lower, row_upper=upper))
        assert cost is None or (constants + gradients @ pins <= cost + 1e-9).all()


def test_duals_that_point_at_a_missing_bound_give_no_cut():
    """Each twin is: minimise c x + y with x + y + z >= d, x >= 0 and 0 <= y <= 1."""
    programs = (
        oracle.program_of([c, 1], [(d, [1, 1], INF)], [(0, INF), (0, 1)])
        for c, d in ((2, 3), (4, 5))
    )
    coupling = sparse.csr_array([[1.0]])
    twins = [BlockData(False, program, coupling, np.zeros(1), np.ones(1)) for program in programs]
    constants, gradients = DualBound(twins).cuts(np.array([[-1.0], [0.5], [2.0], [3.0]]))
    assert constants.tolist() == [[-INF, 1.5, 6 - 1, -INF], [-INF, 2.5, 10 - 1, 15 - 2]]
    assert gradients[1:3].tolist() == [[-0.5], [-2.0]]


def test_waves_save_rounds_and_their_cuts_give_the_answer_its_duals(kept, monkeypatch):
    program, partition = reservoir()
    proofs, solution = [], Search.solution
    monkeypatch.setattr(
        Search, "solution", lambda *given: proofs.append(given[2]) or solution(*given)
    )
    outcome = oracle.solve(program, partition)
    oracle.assert_matches_highs(program, outcome)
    assert kept[0] > 0 and is_shared(proofs[-1].key).any()
    monkeypatch.setattr(start, "SAMPLED_SIZE", INF)
    assert len(outcome.history) < len(oracle.solve(program, partition).history)


def test_waves_save_pivots_on_the_hydro_example(kept, monkeypatch):
    monkeypatch.setattr(hydro, "HOURS", range(24))
    program, partition = arrays(hydro.build(STAGES))
    pivots, count = [], Effort.count_blocks

    def counted(effort, answers):
        pivots[-1] += sum(answer.pivots for answer in answers.values())
        count(effort, answers)

    monkeypatch.setattr(Effort, "count_blocks", counted)
    for size in 0, INF:
        pivots.append(0)
        monkeypatch.setattr(start, "SAMPLED_SIZE", size)
        oracle.assert_matches_highs(program, oracle.solve(program, partition))
    assert kept[0] > 0 and pivots[0] < pivots[1]


def test_stages_whose_duals_say_nothing_of_each_other_call_the_waves_off(kept):
    """Each stage also buys ten goods, at prices of its own."""
    (water, stages), goods = reservoir(), np.ones(10 * STAGES)
    program = LinearProgram(
        np.append(water.cost, np.random.default_rng(0).uniform(1, 99, len(goods))),
        sparse.block_diag([water.matrix, sparse.diags_array(goods)], format="csr"),
        *(np.append(side, goods) for side in (water.row_lower, water.row_upper)),
        np.append(water.col_lower, 0 * goods),
        np.append(water.col_upper, 2 * goods),
    )
    partition = replace(stages, col_part=np.append(stages.col_part, np.arange(STAGES).repeat(10)))
    oracle.assert_matches_highs(program, oracle.solve(program, partition, presolve=False))
    assert kept == [0]


@pytest.mark.parametrize("options", [{"method": "price"}, {"step": "line_search"}], ids=str)
def test_prices_and_the_papers_rules_start_without_waves(kept, options):
    program, partition = reservoir()
    oracle.assert_matches_highs(program, oracle.solve(program, partition, **options))
    assert not kept


def test_waves_end_with_their_budget(kept, monkeypatch):
    asked, share = [], Search.share
    monkeypatch.setattr(Search, "share", lambda *given: asked.append(1) or share(*given))
    monkeypatch.setattr(waves, "BUDGET", 0.0)
    program, partition = reservoir()
    oracle.assert_matches_highs(program, oracle.solve(program, partition))
    assert (len(asked), kept) == (1, [0])


def test_a_stop_during_the_waves_gives_no_solution_and_a_true_bound(kept, monkeypatch):
    asked, share = [], Search.share

    def stop_at_the_third(search, cuts):
        asked.append(cuts)
        search.alarm.stop_requested = len(asked) == 3
        return share(search, cuts)

    monkeypatch.setattr(Search, "share", stop_at_the_third)
    program, partition = reservoir()
    outcome = oracle.solve(program, partition)
    assert (outcome.status, outcome.x) == ("interrupted", None)
    assert outcome.bound <= oracle.whole(program)[1] + oracle.TOLERANCE


@pytest.mark.parametrize("method", ["resource", "trajectory"])
@examples(20)
@given(seed=seeds)
def test_awkward_stages_match_highs_in_any_units(method, seed):
    program, partition = alike_stages(seed)
    if seed % 2:
        program, _ = disguised(program, seed)
    with pytest.MonkeyPatch.context() as patch:
        wave_freely(patch)
        trust_every_step(patch)
        outcome = oracle.solve(program, partition, method=method, iteration_limit=2000)
    oracle.assert_matches_highs(program, outcome)


@examples(20)
@given(seed=seeds)
def test_shared_cuts_are_never_stale(seed):
    rng, engine = np.random.default_rng(seed), Engine()
    settings = Settings(method="trajectory", absorb=False, iteration_limit=2000)
    first = alike_stages(seed, solvable=True)
    with pytest.MonkeyPatch.context() as patch:
        wave_freely(patch)
        trust_every_step(patch)
        oracle.assert_matches_highs(first[0], engine.solve(*first, settings))
        for change in rng.permutation([*again.NUMBERS, again.add_and_remove_bounds])[:2]:
            lp = change(rng, *first)
            oracle.assert_matches_highs(lp[0], engine.solve(*lp, settings))


@pytest.mark.parametrize("changed", [{"prices": (1, 1.5, 2, 2.5)}, {"inflow": 4.0}], ids=str)
def test_shared_cuts_follow_new_numbers_that_lower_the_cost(kept, changed):
    engine, settings = Engine(), Settings(absorb=False)
    engine.solve(*reservoir(), settings)
    program, partition = reservoir(**changed)
    outcome = engine.solve(program, partition, settings)
    assert kept[0] > 0 and outcome.plan.resumed
    oracle.assert_matches_highs(program, outcome)
