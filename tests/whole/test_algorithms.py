"""Each algorithm for the whole LP gives checked answers, and a wrong one passes to the next."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from scipy import sparse

from benchmarks import warehouse
from examples import hydro, plants
from pyomo_steep.blocks.highs import LpStatus, Solver, has_hipo
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.settings import Settings
from pyomo_steep.whole import piqp_worker
from pyomo_steep.whole.piqp_interior import safe_to_order
from tests import oracle, random_lps
from tests.modelling.answers import arrays
from tests.oracle import Engine
from tests.random_lps import examples, seeds
from tests.wild_lps import assert_solved, wild

NEEDS_HIPO = pytest.mark.skipif(not has_hipo(), reason="highspy-extras is not installed")
INTERIOR = ["ipx", pytest.param("hipo", marks=NEEDS_HIPO), "piqp"]
ALGORITHMS = ["simplex", *INTERIOR]


def as_one_block(program, observer=None, **options):
    return oracle.solve(program, Partition.single(program.columns), observer, **options)


@cache
def wide():
    return arrays(warehouse.build(12, items=60, machines=6))


@cache
def small():
    return random_lps.divisional(0)[0]


@pytest.mark.parametrize("whole", ALGORITHMS)
@examples(60)
@given(seeds)
def test_random_lps_match_highs(whole, seed):
    program, _ = random_lps.awkward(seed)
    engine, single = Engine(), Partition.single(program.columns)
    changed = replace(program, row_upper=program.row_upper + 1, cost=program.cost.round() * 2)
    for version in program, changed, program:
        oracle.assert_matches_highs(version, engine.solve(version, single, Settings(whole=whole)))


@pytest.mark.parametrize("whole", INTERIOR)
@examples(20)
@given(seeds)
def test_wild_numbers_give_no_false_answer(whole, seed):
    lp = wild(seed)
    if oracle.whole(lp.tame)[0] == "optimal":
        assert_solved(lp, as_one_block(lp.program, whole=whole))


def test_a_rough_point_amid_far_bounds_does_not_pass_for_rounding():
    lp = wild(1118)
    assert_solved(lp, as_one_block(lp.program, whole="piqp"))


@pytest.mark.parametrize("whole", ALGORITHMS)
def test_the_report_and_the_log_name_what_gave_the_answer(whole, capsys):
    m, solver = warehouse.build(12, items=60, machines=6), pyo.SolverFactory("steep_ascent")
    solver.solve(m, whole=whole, tee=True)
    assert (solver.report.finished_by, solver.report.absorbed) == (whole, 12)
    assert solver.report.objective == pytest.approx(oracle.whole(wide()[0])[1], rel=1e-8)
    lines = capsys.readouterr().out.lower().splitlines()
    assert any(line.strip().startswith("finished by") and whole in line for line in lines)


def test_an_answer_of_the_ascent_is_the_ascents():
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(plants.build(10), whole="piqp")
    assert (solver.report.finished_by, solver.report.absorbed) == ("ascent", 0)


def test_hipo_is_refused_with_advice_where_it_is_missing(monkeypatch):
    monkeypatch.setattr("pyomo_steep.modelling.plugin.domains.has_hipo", lambda: False)
    with pytest.raises(ValueError, match=r"'whole' cannot be 'hipo'.*highspy\[extras\]"):
        pyo.SolverFactory("steep_ascent").solve(plants.build(2), whole="hipo")


@pytest.mark.parametrize(
    "lie",
    [
        lambda status, x, y, z: (status, 0.9 * x, y, z),
        lambda status, x, y, z: (status, x, 2 * y, 2 * z),
        lambda status, x, y, z: (status, np.nan * x, y, z),
        lambda status, x, y, z: ("dual infeasible", 0 * x, 0 * y, 0 * z),
    ],
)
def test_a_wrong_answer_of_piqp_passes_to_the_next_algorithm(lie, monkeypatch):
    solve, notes = piqp_worker.solve, oracle.Notes()
    monkeypatch.setattr(piqp_worker, "solve", lambda *request: lie(*solve(*request)))
    outcome = as_one_block(small(), notes, whole="piqp")
    oracle.assert_matches_highs(small(), outcome)
    assert outcome.finished_by in ("ipx", "hipo")
    assert notes.texts[-1].startswith("No answer from PIQP")


def test_a_point_that_just_misses_its_rows_is_repaired(monkeypatch):
    solve = piqp_worker.solve

    def sloppy(data, settings):
        status, x, *duals = solve(data, settings)
        repairing = len(x) > 3
        return status, x if repairing else x + np.array([0, 0, 1e-5]), *duals

    rows = [(1, [1, 0, 0], np.inf), (0, [0, 1, -1], 0)]
    program = oracle.program_of([1, 0, 0], rows, [(0, 9)] * 3)
    monkeypatch.setattr(piqp_worker, "solve", sloppy)
    outcome = as_one_block(program, whole="piqp", presolve=False)
    oracle.assert_matches_highs(program, outcome)
    assert outcome.finished_by == "piqp"


def test_duals_that_just_miss_on_a_large_total_are_corrected(monkeypatch):
    solve = piqp_worker.solve

    def sloppy(data, settings):
        status, x, of_equalities, of_inequalities = solve(data, settings)
        return status, x, of_equalities + 1e-5 * (len(x) == 3), of_inequalities

    rows = [(1e3, [1, 1, 0], np.inf), (0, [1, 2, -1], 0)]
    program = oracle.program_of([1, 2, 0], rows, [(0, np.inf), (0, np.inf), (-np.inf, np.inf)])
    monkeypatch.setattr(piqp_worker, "solve", sloppy)
    outcome = as_one_block(program, whole="piqp", presolve=False)
    oracle.assert_matches_highs(program, outcome)
    assert outcome.finished_by == "piqp"


def test_a_false_claim_of_infeasibility_passes_to_the_next_algorithm(monkeypatch):
    monkeypatch.setattr(Solver, "try_once", lambda *_: LpStatus.INFEASIBLE)
    outcome = as_one_block(small(), whole="ipx")
    oracle.assert_matches_highs(small(), outcome)
    assert outcome.finished_by == "simplex"


def test_piqp_gives_exact_zeros_and_a_point_between_vertices():
    rows, bounds = [(1, [1, 1, 1], np.inf), (-np.inf, [1, 1, 0], 5)], [(0, 1)] * 3
    outcome = as_one_block(oracle.program_of([1, 1, 2], rows, bounds), whole="piqp")
    assert outcome.x.tolist() == [pytest.approx(0.5), pytest.approx(0.5), 0.0]
    assert outcome.duals.tolist() == [pytest.approx(1.0), 0.0]


def test_columns_that_would_overflow_piqps_ordering_are_padded_with_zeros():
    rows, long = 500_000, 6_000
    capacity = sparse.csr_array((np.ones(long), (np.arange(rows - long, rows), [0] * long)))
    matrix = sparse.csr_array(sparse.hstack([capacity, sparse.eye_array(rows)]))
    padded = safe_to_order(matrix, np.ones(rows, dtype=bool))
    assert (padded != matrix).nnz == 0
    assert np.count_nonzero(padded.indices == 0) > 10 * np.sqrt(sum(matrix.shape))
    assert safe_to_order(small().matrix, np.ones(small().rows, dtype=bool)) is small().matrix


def test_without_newton_steps_auto_takes_simplex_when_small_and_piqp_for_a_long_staircase():
    assert as_one_block(small()).finished_by == "simplex"
    program, _ = arrays(hydro.build(4))
    first, second = (as_one_block(program, step="box", threads=threads) for threads in (1, 2))
    oracle.assert_matches_highs(program, first)
    assert (first.finished_by, as_one_block(program).finished_by) == ("piqp", "newton")
    assert np.array_equal(first.x, second.x)


def test_auto_tries_simplex_and_then_ipx_where_the_factors_would_be_dense():
    program, notes = arrays(warehouse.build(30))[0], oracle.Notes()
    outcome = as_one_block(program, notes, step="box")
    optimum = as_one_block(program, whole="piqp").objective
    oracle.assert_optimal(program, outcome.x, outcome.duals, optimum)
    assert outcome.finished_by == "ipx"
    assert "pivots were too few" in notes.texts[-1]


@pytest.mark.parametrize("whole", INTERIOR)
def test_solving_again_after_an_interior_answer_is_warm(whole, monkeypatch):
    (program, partition), engine, settings = wide(), Engine(), Settings(whole=whole)
    first = engine.solve(program, partition, settings)
    upper = program.col_upper.copy()
    upper[first.x.argmax()] = 0.9 * first.x.max()
    changed, pivots, try_once = replace(program, col_upper=upper), [], Solver.try_once

    def counted(solver, *limit):
        status = try_once(solver, *limit)
        pivots.append(solver.pivots)
        return status

    monkeypatch.setattr(Solver, "try_once", counted)
    again = engine.solve(changed, partition, settings)
    oracle.assert_matches_highs(changed, again)
    assert (again.finished_by, again.plan.resumed) == ("simplex", True)
    cold = oracle._highs(changed).getInfo().simplex_iteration_count
    assert 0 < sum(pivots) < cold / 10


def test_an_interior_answer_that_still_holds_is_kept(monkeypatch):
    engine, single = Engine(), Partition.single(small().columns)
    first = engine.solve(small(), single, Settings(whole="piqp"))
    monkeypatch.delattr(piqp_worker, "solve")
    again = engine.solve(replace(small(), offset=7.0), single, Settings(whole="piqp"))
    assert (again.finished_by, again.x.tolist()) == ("piqp", first.x.tolist())
    assert again.bound == pytest.approx(first.objective - small().offset + 7)


def test_another_algorithm_is_taken_when_it_is_asked_for():
    engine, names = Engine(), ["piqp", "ipx", "simplex", "piqp"]
    assert [engine.solve(*wide(), Settings(whole=name)).finished_by for name in names] == names


def test_piqp_does_not_take_a_far_optimum_for_a_ray():
    rows = [(-np.inf, [1, -1], 1), (-np.inf, [-1, 1 + 2**-16], 1)]
    program = oracle.program_of([-1, -1], rows, [(0, np.inf)] * 2)
    outcome = as_one_block(program, whole="piqp", presolve=False)
    assert outcome.finished_by == "piqp"
    oracle.assert_optimal(program, outcome.x, outcome.duals, -(2**18) - 1)
