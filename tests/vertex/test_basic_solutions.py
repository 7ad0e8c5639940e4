"""With vertex=True, every algorithm ends on a basic solution whose rank is tested apart.

For a long run:

    STEEP_EXAMPLES=5000 STEEP_SEED=1 pytest tests/vertex/test_basic_solutions.py -k "random or wild"
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, example, given

from pyomo_steep.blocks.highs import has_hipo
from pyomo_steep.program.integers import with_assignment
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.settings import Settings
from pyomo_steep.vertex import batches
from tests import corpus, odd_mips, oracle, random_mips, wild_lps
from tests.bases import assert_basic, assert_optimal_vertex
from tests.cases import case
from tests.oracle import INF, METHODS, STEPS, Engine, Notes, parts, program_of
from tests.random_lps import alike_stages, awkward, disguised, energy_system, examples, seeds

ALGORITHMS = {
    "auto": {},
    "newton": {"step": "newton"},
    "wide gap": {"step": "newton", "rel_gap": 0.1, "abs_gap": 5.0},
    "no presolve": {"presolve": False},
    **{method: {"method": method, "absorb": False} for method in METHODS},
    **{step: {"step": step, "absorb": False} for step in STEPS[1:]},
    **{whole: {"whole": whole} for whole in ("simplex", "ipx", "hipo", "piqp")},
}


def solve(program, partition, algorithm="auto", integer=None, least_batch=batches.LEAST_BATCH):
    """Return the outcome and the log. A small ``least_batch`` keeps even tiny blocks apart."""
    options, notes = ALGORITHMS[algorithm], Notes()
    if algorithm == "hipo" and not has_hipo():
        pytest.skip("HiPO is not installed")
    partition = Partition.single(program.columns) if "whole" in options else partition
    settings = Settings(vertex=True, iteration_limit=3000, **options)
    with patch.object(batches, "LEAST_BATCH", least_batch):
        return Engine().solve(program, partition, settings, notes, integer), notes.texts


def drawn(seed):
    program, partition = [awkward, alike_stages, energy_system][seed % 3](seed, solvable=True)
    return (disguised(program, seed)[0] if seed % 5 == 0 else program), partition


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@examples(12)
@given(seed=seeds)
def test_each_algorithm_ends_on_a_vertex_of_a_random_lp(algorithm, seed):
    # The paper's own rules are slow on a long staircase.
    program, partition = awkward(seed, True) if algorithm in STEPS[2:] else drawn(seed)
    outcome, log = solve(program, partition, algorithm, least_batch=1 if seed % 4 else 10**6)
    assert_optimal_vertex(program, outcome)
    assert "on the whole LP" not in log[-1] and "verified its basis" in log[-1]
    assert outcome.seconds["vertex"] > 0 and outcome.residuals.complementarity < 1e-9


@examples(30)
@given(seeds)
@example(61)  # The only vertices are at bounds of 6e15, where no check can pass.
@example(127)  # At bounds of 1e12, a vertex would lose the objective's digits.
@example(172)  # A noisy coefficient does not stop a free column.
def test_wild_numbers(seed):
    lp, algorithm = wild_lps.wild(seed), ["auto", "newton", "piqp"][seed % 3]
    assume(oracle.whole(lp.tame)[0] == "optimal")
    outcome, _ = solve(lp.program, lp.partition, algorithm, least_batch=1)
    assert_basic(lp.program, outcome)
    wild_lps.assert_solved(lp, outcome)


@examples(20)
@given(seeds)
def test_an_lp_without_an_optimum_keeps_its_proof(seed):
    program, partition = awkward(seed)
    outcome, _ = solve(program, partition)
    oracle.assert_matches_highs(program, outcome)
    assert (outcome.ranges is not None) == (outcome.status == "optimal")


@examples(25)
@given(seeds)
def test_random_integers_leave_an_lp_that_ends_on_a_vertex(seed):
    program, partition, integer = random_mips.mixed(seed)
    outcome, _ = solve(program, partition, integer=integer, least_batch=1)
    random_mips.assert_matches_highs(program, integer, outcome, gap=Settings.mip_gap)
    if outcome.status == "optimal":
        assert_optimal_vertex(with_assignment(program, integer, outcome.x), outcome)


@examples(14)
@given(seeds)
def test_wild_units_and_big_ms(seed):
    model = odd_mips.drawn(seed)
    outcome, _ = solve(model.program, model.partition, integer=model.integer)
    odd_mips.assert_matches_enumeration(model, outcome, Settings.mip_gap)
    if outcome.status == "optimal":
        assert_basic(with_assignment(model.program, model.integer, outcome.x), outcome)


@corpus.needs_corpus
@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        case(name, algorithm, long=(at + shift) % 8 > 0)
        for at, name in enumerate(corpus.names())
        for shift, algorithm in enumerate(["auto", "newton", "simplex", "ipx", "hipo", "piqp"])
    ],
)
def test_the_corpus(name, algorithm):
    instance = corpus.load(name)
    program, partition = corpus.arrays(instance)
    outcome, _ = solve(program, partition, algorithm, least_batch=100)
    assert outcome.status == instance.status
    if instance.status == "optimal":
        assert_optimal_vertex(program, outcome, instance.objective)


def test_a_tie_is_broken_and_a_degenerate_price_goes_to_one_row():
    rows = [(4, [1, 1], INF), (8, [2, 2], INF)]
    program = program_of([1, 1], rows, [(0, 9)] * 2)
    inside = Engine().solve(program, parts(0, 1), Settings(step="newton", presolve=False))
    assert inside.x.all() and inside.duals.all() and inside.ranges is None
    outcome = Engine().solve(program, parts(0, 1), Settings("auto", "newton", vertex=True))
    assert sorted(outcome.x) == [0, 4] and outcome.duals.tolist() in ([1, 0], [0, 0.5])


def test_a_free_column_moves_until_a_row_stops_it():
    program = program_of([0, 1], [(-3, [1, 0], 5), (1, [0, 1], INF)], [(-INF, INF), (0, INF)])
    for algorithm in "newton", "simplex":
        outcome, _ = solve(program, parts(0, 1), algorithm)
        assert outcome.x[0] in (-3, 5) and not outcome.message


@pytest.mark.parametrize("far", [INF, 1e12])
def test_an_lp_without_a_vertex_says_so(far):
    program = program_of([1, -1, 1], [(2, [1, -1, 0], 2)], [(-far, far)] * 2 + [(1, 3)])
    outcome, _ = solve(program, parts(0, 1, 1))
    assert_optimal_vertex(program, outcome, 3.0)
    assert 0 in outcome.x and "held at 0" in outcome.message


@pytest.mark.parametrize(
    "program",
    [
        program_of([], [], []),
        program_of([], [(-1, [], 1)], []),
        program_of([1, 0, -1], [], [(0, 2)] * 3),
        program_of([1, 0], [(0, [0, 0], 0), (-INF, [1, 1], INF)], [(1, 1), (-INF, 4)]),
    ],
)
def test_an_lp_with_nothing_to_factorise(program):
    outcome, _ = solve(program, Partition.single(program.columns))
    assert outcome.status == "optimal" and not outcome.message
    at_a_bound = (outcome.x == program.col_lower) | (outcome.x == program.col_upper)
    assert at_a_bound.all() and not outcome.duals.any()
    ranges = outcome.ranges
    assert (ranges.cost_from <= program.cost).all() and (program.cost <= ranges.cost_to).all()
    assert len(ranges.bound_from) == len(ranges.bound_to) == program.rows


def test_the_blocks_take_most_pivots_and_the_whole_lp_none():
    program, partition = energy_system(3, stages=12, hours=12, solvable=True)
    # With two plants at no cost for their output, each hour's dispatch is a tie.
    program = replace(program, cost=np.where(program.cost == 1, 0.0, program.cost))
    outcome, log = solve(program, partition, "newton", least_batch=1)
    assert_optimal_vertex(program, outcome)
    counts = [int(part.split()[0]) for part in log[-1].split("Pivots: ")[1].split(", ")]
    assert "in the blocks" in log[-1] and "whole LP" not in log[-1]
    assert outcome.pivots == counts[0] > sum(counts[1:])
