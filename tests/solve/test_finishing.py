"""Each price fits its own slack and what is unused is exactly 0, whichever algorithm solves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from examples import expansion
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from tests import oracle
from tests.oracle import INF

HOURS, DAY = 72, 24
WAYS = {
    "default": {"absorb": True},
    **{name: {"absorb": True, "whole": name} for name in ("simplex", "ipx", "piqp")},
    **{step: {"step": step} for step in ("box", "level")},
    "price": {"method": "price"},
}


def valley(seed, elsewhere):
    """Three plants, a leaky lake and lost load meet a demand, beside a cost that has no row."""
    rng, same = np.random.default_rng(seed), sparse.eye_array(HOURS)
    carried, nothing = same - 0.98 * sparse.eye_array(HOURS, k=-1), sparse.csr_array((HOURS, 1))
    blocks = [[same] * 5 + [None, nothing], [None] * 4 + [same, carried, nothing]]
    demand, inflow = rng.uniform(4, 14, HOURS), rng.uniform(0, 6, HOURS)
    fuel = rng.uniform(15, 25, 3 * HOURS) * np.repeat([1, 2, 3], HOURS)
    program = LinearProgram(
        np.concatenate([fuel, np.repeat([3000.0, 0, 0], HOURS), [40]]),
        sparse.block_array(blocks, format="csr"),
        np.append(demand, np.full(HOURS, -INF)),
        np.append(demand, inflow),
        np.append(np.zeros(6 * HOURS), elsewhere),
        np.append(np.repeat([5, 5, 5, INF, 7, 25], HOURS), INF),
    )
    return program, Partition("stages", np.append(np.arange(6 * HOURS) % HOURS // DAY, 0), 3)


def solved(program, partition, way, **options):
    if "whole" in WAYS[way]:
        partition = oracle.parts(*[0] * program.columns)
    return oracle.solve(program, partition, **WAYS[way], **options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("seed", "elsewhere"), [(0, 0), (1, 1e7), (2, 1e9)])
def test_a_large_cost_elsewhere_changes_no_price(way, seed, elsewhere):
    expected, _ = oracle.unique_duals(valley(seed, 0)[0])
    outcome, unique = solved(*valley(seed, elsewhere), way), np.isfinite(expected)
    assert unique.sum() > HOURS
    assert outcome.duals[unique] == pytest.approx(expected[unique], rel=1e-6, abs=1e-6)
    assert outcome.residuals.complementarity <= 1e-6
    assert not outcome.x[3 * HOURS : 4 * HOURS].any()  # No load is lost.


@pytest.mark.parametrize("elsewhere", [1e13, 1e15, 1e18])
def test_a_cost_that_swamps_the_cuts_changes_no_price_either(elsewhere):
    expected, _ = oracle.unique_duals(valley(3, 0)[0])
    outcome, unique = solved(*valley(3, elsewhere), "default"), np.isfinite(expected)
    assert outcome.duals[unique] == pytest.approx(expected[unique], rel=1e-6, abs=1e-6)


def test_a_wider_gap_asks_for_no_finishing_and_reports_the_loose_price():
    finished, rough = (solved(*valley(2, 1e9), "box", rel_gap=gap) for gap in (1e-8, 2e-8))
    assert len(rough.history) < len(finished.history)
    assert finished.residuals.complementarity <= 1e-6 < rough.residuals.complementarity


def test_a_limit_while_finishing_keeps_the_optimum():
    program, partition = valley(2, 1e9)
    rounds = len(solved(program, partition, "box").history)
    outcome = solved(program, partition, "box", iteration_limit=rounds - 1)
    assert (outcome.status, len(outcome.history)) == ("optimal", rounds - 1)
    oracle.assert_optimal(program, outcome.x, outcome.duals, oracle.whole(program)[1])


def test_piqp_loses_load_in_just_the_hours_that_simplex_does():
    program = extract(expansion.build(1)).program
    lost = program.cost == expansion.LOST_LOAD_COST
    program = replace(program, cost=np.where(lost, 100 * program.cost, program.cost))
    outcome, vertex = solved(program, None, "piqp"), oracle._highs(program).getSolution()
    assert outcome.finished_by == "piqp"
    assert np.array_equal(outcome.x[lost] > 0, np.array(vertex.col_value)[lost] > 0)
    slack = program.row_upper - program.matrix @ outcome.x > 1e-6
    assert slack.any()
    assert not outcome.duals[slack].any()
