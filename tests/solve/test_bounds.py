"""Whatever goes wrong inside the ascent, no round reports a bound that does not hold."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from examples import plants
from pyomo_steep.ascent.accelerators.absorbing import Absorbing
from pyomo_steep.ascent.accelerators.accelerator import Worked
from pyomo_steep.ascent.advice import Absorb
from pyomo_steep.blocks.block import Block
from pyomo_steep.blocks.highs import Vertex
from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.ascent.test_sampling import SAMPLING_TINY_MODELS, newsvendor
from tests.oracle import INF, METHODS, Engine
from tests.random_lps import divisional, energy_system


def assert_honest(program, outcome):
    optimum = oracle.whole(program)[1]
    oracle.assert_valid_history(program, outcome, optimum)
    assert outcome.bound is None or program.sense * (outcome.bound - optimum) <= 1e-6 * abs(optimum)
    if outcome.status == "optimal":
        oracle.assert_optimal(program, outcome.x, outcome.duals, optimum)


@pytest.mark.parametrize("method", METHODS)
def test_cuts_and_values_that_are_off_prove_nothing(method, monkeypatch):
    evaluate, error = Block.evaluate, -50 if method == "price" else 50

    def off(block, *request):
        answer = evaluate(block, *request)
        cuts = tuple(replace(cut, constant=cut.constant + error) for cut in answer.cuts)
        return replace(answer, value=answer.value + error, cuts=cuts)

    monkeypatch.setattr(Block, "evaluate", off)
    program, partition = divisional(0)
    outcome = oracle.solve(program, partition, method=method, iteration_limit=4)
    assert outcome.bound is not None
    assert_honest(program, outcome)


@pytest.mark.parametrize("method", METHODS)
def test_duals_that_stay_scaled_prove_nothing(method, monkeypatch):
    duals = Vertex.duals.fget
    monkeypatch.setattr(Vertex, "duals", property(lambda vertex: 4 * duals(vertex)))
    program, partition = energy_system(0, solvable=True)
    outcome = oracle.solve(program, partition, method=method, iteration_limit=40)
    assert outcome.status != "optimal"
    assert_honest(program, outcome)


def test_a_block_that_is_absorbed_during_a_sample_is_counted_once(monkeypatch):
    program, partition = newsvendor([3.0] * 12, np.linspace(10, 90, 12))
    views = []

    def absorb_one(_, view, event):
        if isinstance(event, Worked) and not view.absorbed.any():
            assert not view.complete
            views.append(view)
            return Absorb(np.arange(12) == 0, "of a test")
        return None

    monkeypatch.setattr(Absorbing, "advise", absorb_one)
    engine = Engine()
    settings = Settings(method="resource", step="box", presolve=False, tuning=SAMPLING_TINY_MODELS)
    for price in 1.0, 0.8:
        changed = replace(program, cost=np.append(price, program.cost[1:]))
        outcome = engine.solve(changed, partition, settings)
        oracle.assert_matches_highs(changed, outcome)
        assert outcome.absorbed == 1 and views[-1].weights.tolist() == [0] + [1] * 11


@pytest.mark.parametrize("absorb", [True, False])
@pytest.mark.parametrize("rare", [1e-3, 1e-8])
def test_a_tiny_gain_over_a_long_way_is_found(rare, absorb):
    """In a rare scenario, goods that cost 5 sell for 6, up to a cap of 1e9."""
    rows = [
        (10, [1, 1, 0, 0, 0], INF),
        (12, [1, 0, 1, 0, 0], INF),
        (0, [0, 0, 0, 1, -1], INF),
        (-INF, [0, 0, 1, 1, 0], 1e9),
    ]
    program = oracle.program_of([1, 3, 3 * rare, 5 * rare, -6 * rare], rows, [(0, INF)] * 5)
    outcome = oracle.solve(program, oracle.parts(-1, 0, 1, 1, 1), absorb=absorb)
    optimum = 10 + rare * (2 * 3 - (1e9 - 2))
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(optimum, abs=1e-6)
    assert outcome.duals[3] == pytest.approx(-rare, rel=1e-6)
    oracle.assert_valid_history(program, outcome, optimum)


def test_an_absolute_gap_ends_the_solve_early_with_a_bound_that_holds():
    m, solver = plants.build(2), pyo.SolverFactory("steep_ascent")
    solver.solve(m, absorb=False)
    exact, allowed = solver.report, 0.01 * solver.report.objective
    rough = pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(rough.solve(m, absorb=False, abs_gap=allowed))
    assert rough.report.rounds < exact.rounds
    assert rough.report.objective < exact.objective <= rough.report.bound
    assert rough.report.bound - rough.report.objective <= allowed
    with pytest.raises(ValueError, match="abs_gap"):
        rough.solve(m, abs_gap=-1)
