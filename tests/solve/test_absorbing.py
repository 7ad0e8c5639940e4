"""Blocks are absorbed where cuts do not pay, never in silence, and never against the option."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy import sparse

from benchmarks import warehouse
from examples import expansion, hydro, plants
from pyomo_steep.ascent.accelerators.absorbing import Absorbing
from pyomo_steep.ascent.accelerators.accelerator import Worked
from pyomo_steep.ascent.advice import Absorb
from pyomo_steep.ascent.state import State
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.forecast import Forecast
from pyomo_steep.task.settings import Settings
from pyomo_steep.whole import simplex
from tests import oracle, random_lps
from tests.cases import case, each_method_and_step
from tests.modelling.answers import arrays
from tests.oracle import Engine


@cache
def wide():
    return arrays(warehouse.build(12, items=60, machines=6))


def side_by_side(first, second):
    (a, a_parts), (b, b_parts) = first, second
    a, b = a.minimising(), b.minimising()
    vectors = {
        name: np.concatenate([getattr(a, name), getattr(b, name)])
        for name in ("cost", "row_lower", "row_upper", "col_lower", "col_upper")
    }
    matrix = sparse.csr_array(sparse.block_diag([a.matrix, b.matrix]))
    parts = np.concatenate([a_parts.col_part, a_parts.count + b_parts.col_part])
    partition = Partition("stages", parts, a_parts.count + b_parts.count)
    return LinearProgram(matrix=matrix, **vectors), partition


def test_a_wide_state_is_absorbed_and_the_log_says_so():
    notes = oracle.Notes()
    outcome = oracle.solve(*wide(), notes, absorb=True)
    oracle.assert_matches_highs(wide()[0], outcome)
    assert outcome.absorbed == 12
    assert notes.texts[-2].startswith("Absorbing all 12 blocks")
    assert notes.texts[-1] == "The whole LP goes to HiGHS's simplex."


@pytest.mark.parametrize(("unit", "as_written"), [(1.0, True), (1e-9, False)])
def test_highs_gets_the_whole_lp_as_written_unless_its_units_are_extreme(
    unit, as_written, monkeypatch
):
    program, partition = wide()
    program, given, solver = replace(program, cost=unit * program.cost), [], simplex.Solver
    monkeypatch.setattr(simplex, "Solver", lambda lp, *rest: given.append(lp) or solver(lp, *rest))
    outcome = oracle.solve(program, Partition.single(len(partition.col_part)))
    assert outcome.objective == pytest.approx(unit * oracle.whole(wide()[0])[1], rel=1e-8, abs=0)
    assert np.array_equal(given[0].cost, program.cost) == as_written


def test_nothing_is_absorbed_against_the_option():
    outcome = oracle.solve(*wide(), absorb=False, iteration_limit=40)
    assert (outcome.status, outcome.absorbed) == ("iteration limit", 0)


def test_only_the_wide_blocks_of_a_mixed_model_are_absorbed():
    program, partition = side_by_side(arrays(hydro.build(5)), arrays(warehouse.build(4, items=80)))
    outcome = oracle.solve(program, partition, absorb=True, method="trajectory")
    oracle.assert_matches_highs(program, outcome)
    assert outcome.absorbed == 4


@pytest.mark.parametrize(("example", "size"), [(plants, 40), (expansion, 8), (hydro, 8)])
@pytest.mark.long
def test_the_examples_are_solved_by_the_ascent(example, size):
    outcome = oracle.solve(*arrays(example.build(size)), absorb=True)
    assert (outcome.status, outcome.absorbed) == ("optimal", 0)


def test_an_ascent_that_is_closing_its_gap_is_left_to_finish(monkeypatch):
    program, partition = arrays(hydro.build(4))
    on_cuts = partial(oracle.solve, program, partition, method="trajectory")
    alone = on_cuts()
    monkeypatch.setattr(Forecast, "exceeds", lambda _, work: work < alone.work)
    # Patience runs out near the end, and then near the start.
    late, early = (
        on_cuts(absorb=True, tuning=oracle.tuned(patience=share, grace=0)) for share in (0.99, 0.1)
    )
    oracle.assert_matches_highs(program, late)
    assert (late.finished_by, late.work, early.absorbed) == ("ascent", alone.work, 4)


def test_the_moment_of_absorbing_does_not_depend_on_threads():
    one, two = (oracle.solve(*wide(), absorb=True, threads=threads) for threads in (1, 2))
    assert [record.value for record in one.history] == [record.value for record in two.history]


def test_solving_again_stays_absorbed_and_says_so():
    (program, partition), engine, notes = wide(), Engine(), oracle.Notes()
    engine.solve(program, partition, Settings())
    changed = replace(program, col_upper=0.5 * program.col_upper + 30)
    outcome = engine.solve(changed, partition, Settings(), notes)
    oracle.assert_matches_highs(changed, outcome)
    assert (outcome.absorbed, len(outcome.history)) == (12, 1)
    assert "whole LP" in notes.texts[0]


@pytest.mark.parametrize("count", [15, case(40, long=True)])
@each_method_and_step
def test_any_blocks_can_be_absorbed_at_any_time(method, step, count, monkeypatch):
    rng = np.random.default_rng(0)

    def at_random(_, view, event):
        chosen = ~view.absorbed & (rng.random(len(view.absorbed)) < 0.2)
        return (
            Absorb(chosen, "chance has it") if isinstance(event, Worked) and chosen.any() else None
        )

    monkeypatch.setattr(Absorbing, "advise", at_random)
    partly, first = 0, count * oracle.STEPS.index(step)
    for seed in range(first, first + count):
        program, partition = random_lps.awkward(seed, solvable=seed % 3 > 0)
        engine, settings = Engine(), Settings(method=method, step=step)
        outcome = engine.solve(program, partition, settings)
        oracle.assert_matches_highs(program, outcome)
        partly += 0 < outcome.absorbed < partition.count
        changed = replace(program, row_upper=program.row_upper + 1, cost=program.cost.round() * 2)
        oracle.assert_matches_highs(changed, engine.solve(changed, partition, settings))
    assert partly >= count / 8


@each_method_and_step
def test_an_lp_whose_parts_are_all_empty_is_solved_whole_and_the_log_says_so(method, step):
    statuses = set()
    for seed in range(12):
        program, partition = random_lps.awkward(seed)
        shared, notes = replace(partition, col_part=np.full(program.columns, -1)), oracle.Notes()
        outcome = oracle.solve(program, shared, notes, method=method, step=step)
        oracle.assert_matches_highs(program, outcome)
        statuses.add(outcome.status)
        if outcome.status == "optimal":
            assert outcome.absorbed == partition.count
            assert notes.texts[-1].startswith("The whole LP goes to")
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_an_ascent_that_doubts_an_optimum_which_exists_is_absorbed(monkeypatch):
    def run_away(state, evaluation):
        raise SuspectedNoOptimum("the ascent runs away")

    monkeypatch.setattr(State, "move_to", run_away)
    (program, partition), notes = random_lps.divisional(0), oracle.Notes()
    outcome = oracle.solve(program, partition, notes, absorb=True)
    oracle.assert_matches_highs(program, outcome)
    assert notes.texts[-3] == "It is neither: going on."
    assert notes.texts[-2].startswith("Absorbing all 3 blocks, as the ascent runs away")
    assert oracle.solve(program, partition, absorb=False).status == "numerical trouble"
