"""The restricted problem with a proximal term, and the cuts that it keeps."""

import numpy as np
import pytest
from scipy import sparse

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.restricted import Box, Restricted
from pyomo_steep.ascent.steps.proximal import ProximalTerm
from pyomo_steep.blocks.block import Cut
from pyomo_steep.runtime.alarm import Alarm
from tests import oracle
from tests.oracle import INF


def proposal(slopes, charge, bounds=(-5, 5), radius=1.0):
    """Propose a move from 0, for one block whose only cut has these slopes."""
    width = len(slopes)
    master = oracle.program_of([0] * width, [], [bounds] * width)
    cuts = Cuts.of([(0, Cut(0, 0.0, np.array(slopes, dtype=float)))], [np.arange(width)], width)
    restricted = Restricted(master, 1, cuts, sparse.csr_array((0, width)), Alarm(), True)
    box = Box(np.full(width, radius), np.empty(0), charge)
    return restricted.within_box(np.zeros(width), np.zeros(1), np.ones(1), box)


def test_only_moves_that_are_worth_their_charge_are_made():
    charged = proposal([3, -2, 0.01, -0.01], charge=0.1)
    assert charged.move == pytest.approx([-1, 1, 0, 0])
    assert charged.gain == pytest.approx(3 + 2)
    assert charged.binding


def test_a_charged_proposal_proves_no_bound():
    assert proposal([0.01, -0.01], charge=0.1).bound == -INF


def test_without_a_charge_the_bound_reaches_past_the_box_in_both_directions():
    free = proposal([3, -2, 0.01, -0.01], charge=0.0, bounds=(-5, 4))
    assert free.move == pytest.approx([-1, 1, -1, 1])
    assert free.bound == pytest.approx(-5 * 3.01 - 4 * 2.01)


@pytest.mark.parametrize(("bounds", "move"), [((0.5, 5), 0.5), ((-5, -0.5), -0.5)])
def test_a_charge_does_not_keep_a_centre_outside_its_bounds(bounds, move):
    assert proposal([0.01], charge=1.0, bounds=bounds).move == pytest.approx([move])


def test_a_gain_that_could_end_the_ascent_stands_only_without_a_charge():
    term, radius = ProximalTerm(slight=0.1), np.array([1.0, 2.0, 0.0, INF])
    assert not term.eases(gain=100.0, enough=1e-3)
    assert term.charges(radius) == pytest.approx([5, 2.5, 0, 0])
    while term.eases(gain=0.0, enough=1e-3):
        last = term.charges(radius)
    assert not last.any()


def test_many_blocks_on_one_price_keep_few_cuts(monkeypatch):
    """Each block has a smooth-looking curve, so every round brings it a new cut."""
    blocks, pieces = 60, 200
    costs = -np.random.default_rng(0).uniform(1, 9, blocks * pieces)
    program = oracle.program_of(
        costs, [(-INF, np.ones(len(costs)), len(costs) / 3)], [(0, 1)] * len(costs)
    )
    idle, within_box = [], Restricted.within_box

    def watched(restricted, *arguments):
        idle.append(restricted.idle.max(initial=0))
        return within_box(restricted, *arguments)

    monkeypatch.setattr(Restricted, "within_box", watched)
    outcome = oracle.solve(program, oracle.parts(*np.arange(blocks).repeat(pieces)), method="price")
    oracle.assert_matches_highs(program, outcome)
    assert max(idle) < len(idle) / 2
