"""The restricted problem through its dual, where blocks far outnumber coordinates."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pyomo_steep.ascent import crowded, restricted
from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.block import Cut
from tests import oracle
from tests.oracle import INF
from tests.random_lps import awkward, examples, seeds

BLOCKS, WIDTH, CUTS_EACH = 300, 10, 4


@contextmanager
def route(by_dual):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(restricted, "is_crowded", lambda *_: by_dual)
        yield


def crowd(seed=0, tolled=False):
    """Return a restricted problem with a row of its own, a ray, and a block without cuts."""
    rng = np.random.default_rng(seed)
    master = oracle.program_of(
        rng.normal(size=WIDTH), [(-0.1, np.ones(WIDTH), 0.2)], [(-2, 3)] * WIDTH
    )
    found = [
        (block, Cut(key, -rng.random(), rng.normal(size=WIDTH)))
        for key in range(CUTS_EACH)
        for block in range(1, BLOCKS)
    ]
    found.append((1, Cut(CUTS_EACH, -0.01, rng.normal(size=WIDTH), ray=True)))
    cuts = Cuts.of(found, [np.arange(WIDTH)] * BLOCKS, WIDTH)
    changes = sparse.csr_array((0, WIDTH))
    return restricted.Restricted(master, BLOCKS, cuts, changes, Alarm(), tolled)


def propose(problem, radius=0.05, toll=0.0, centre=0.0):
    shares = np.resize([0.0, 1.0, 2.5], BLOCKS)
    box = restricted.Box(np.full(WIDTH, radius), np.empty(0), toll)
    return problem.within_box(np.full(WIDTH, centre), np.zeros(BLOCKS), shares, box)


def assert_same(found, expected):
    for name in "move", "gain", "bound", "binding", "master_duals", "block", "key", "weight":
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-8), name


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("radius", "toll"), [(0.02, 0.0), (INF, 0.0), (0.05, 5.0)])
def test_the_dual_gives_the_same_proposal_in_far_fewer_pivots(seed, radius, toll):
    warm, cold = crowd(seed, tolled=bool(toll)), crowd(seed, tolled=bool(toll))
    with route(by_dual=False):
        expected = propose(warm, radius, toll)
    assert_same(propose(cold, radius, toll), expected)
    assert cold.pivots < warm.pivots / 2


def test_a_warm_start_sees_the_cuts_that_came_and_went_while_the_dual_was_used():
    problem, newer = crowd(0), crowd(1).cuts
    with route(by_dual=False):
        propose(problem)
    problem.add(replace(newer, key=newer.key + CUTS_EACH + 1))
    problem.drop(np.arange(len(problem.cuts)) % 3 == 0)
    expected = propose(problem)
    with route(by_dual=False):
        assert_same(propose(problem), expected)


def test_an_empty_box_is_told():
    assert propose(crowd(), centre=1.0) is None


def test_an_inexact_dual_is_not_believed(monkeypatch):
    expected, by_dual = propose(crowd()), crowded._by_dual

    def inexact(*arguments):
        solution, pivots = by_dual(*arguments)
        return replace(solution, x=0.999 * solution.x), pivots

    monkeypatch.setattr(crowded, "_by_dual", inexact)
    assert_same(propose(crowd()), expected)


def test_after_numerical_trouble_the_dual_is_left_alone(monkeypatch):
    expected, problem = propose(crowd()), crowd()
    problem.restart()
    monkeypatch.delattr(restricted, "solve_crowded")
    assert_same(propose(problem), expected)


@examples(40)
@given(seeds, st.sampled_from(["box", "box", "breakpoint", "line_search"]))
def test_awkward_lps_match_highs_through_the_dual(seed, step):
    program, partition = awkward(seed)
    with route(by_dual=True):
        for method in oracle.METHODS:
            outcome = oracle.solve(
                program, partition, method=method, step=step, iteration_limit=2000
            )
            oracle.assert_matches_highs(program, outcome)
