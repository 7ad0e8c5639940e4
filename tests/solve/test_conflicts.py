"""A conflict holds no row that it could do without, and a long one costs few solves."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from scipy import sparse

from examples import hydro, plants, seasonal
from pyomo_steep.blocks.highs import Solver
from pyomo_steep.infeasible import irreducible as shrinking
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.program.certificates import refined
from pyomo_steep.program.check import proves_infeasible
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.alarm import Alarm
from tests.oracle import INF, METHODS, assert_conflict, is_feasible, program_of, solve
from tests.random_lps import examples, seeds


def cascade(reservoirs, hours):
    """Each reservoir spills into the next. All must end full, which the first alone cannot."""
    same, before = sparse.eye_array(hours), sparse.eye_array(hours, k=-1)
    own, above = sparse.eye_array(reservoirs), sparse.eye_array(reservoirs, k=-1)
    matrix = sparse.hstack([sparse.kron(own, same - before), sparse.kron(own - above, same)], "csr")
    matrix.eliminate_zeros()
    size = reservoirs * hours
    lower, upper = np.zeros(2 * size), np.repeat([2.0 * hours, INF], size)
    lower[hours - 1 : size : hours] = 2.0 * hours
    inflow = np.ones(size)
    program = LinearProgram(np.ones(2 * size), matrix, inflow, inflow, lower, upper)
    return program, Partition("stages", np.arange(2 * size) % hours * 4 // hours, 4)


def shrunk(program, rows, alarm, most_work=INF):
    marks, parts = np.isin(np.arange(program.rows), rows).astype(float), np.zeros(program.rows, int)
    leads = shrinking.Leads(parts, marks)
    return np.flatnonzero(shrinking.irreducible(program, marks, leads, alarm, (most_work,) * 2))


def counting_solves(monkeypatch):
    solves = []

    class Counted(Solver):
        def try_once(self, pivots):
            solves.append(None)
            return super().try_once(pivots)

    monkeypatch.setattr(shrinking, "Solver", Counted)
    return solves


@pytest.mark.parametrize("method", METHODS)
def test_a_long_chain_is_picked_out_in_a_few_solves(monkeypatch, method):
    solves, hours = counting_solves(monkeypatch), 200
    outcome = solve(*cascade(3, hours), method=method)
    assert outcome.conflict.tolist() == list(range(hours))
    assert 0 < len(solves) < np.log2(hours)


def test_a_row_goes_if_a_bound_makes_up_for_it():
    """``x >= 5`` and ``x <= 0`` conflict most sharply, but ``x >= 5`` fails on its own too."""
    program = program_of([0], [(5, [1], INF), (-INF, [1], 0)], [(-9, 4)])
    assert shrunk(program, np.arange(2), Alarm()).tolist() == [0]


def tangled(seed):
    """Return sparse rows with more demands than their columns can meet."""
    rng = np.random.default_rng(seed)
    matrix = sparse.csr_array(rng.integers(-3, 4, (40, 15)) * (rng.random((40, 15)) < 0.25) * 1.0)
    matrix = matrix[np.flatnonzero(np.diff(matrix.indptr))]
    floors = rng.integers(-4, 2, matrix.shape[0]).astype(float)
    caps = floors + rng.choice([0, 5, INF], len(floors), p=[0.1, 0.2, 0.7])
    reach = rng.choice([1, 4, INF], (2, 15))
    return LinearProgram(np.zeros(15), matrix, floors, caps, -reach[0], reach[1])


@examples(40)
@given(seeds.map(tangled).filter(lambda program: not is_feasible(program)))
def test_every_row_that_is_left_is_needed(program):
    assert_conflict(program, shrunk(program, np.arange(program.rows), Alarm()))


def test_what_is_left_when_work_or_time_runs_out_still_conflicts():
    program = tangled(0)
    rows, columns = np.arange(program.rows), np.arange(program.columns)
    assert shrunk(program, rows, Alarm(stop_requested=True)).tolist() == rows.tolist()
    assert shrunk(program, rows, Alarm(), most_work=0.0).tolist() == rows.tolist()
    left = shrunk(program, rows, Alarm(), most_work=1e-4)
    assert len(left) < program.rows
    assert not is_feasible(program.select(left, columns))


@pytest.mark.parametrize("method", METHODS)
def test_a_model_with_a_ray_and_no_feasible_point_is_infeasible(method):
    program, partition = cascade(2, 8)
    spill = np.eye(program.columns)[-1]
    matrix = sparse.csr_array(program.matrix.toarray() * (1 - spill))
    program = replace(program, cost=-spill, matrix=matrix)
    outcome = solve(program, partition, method=method)
    assert (outcome.status, outcome.ray) == ("infeasible", None)
    assert_conflict(program, outcome.conflict)


def test_high_penalties_do_not_make_highs_cycle(monkeypatch):
    """No penalty fills the reservoirs, so it rises until rounding swamps the dual tolerance."""
    m, solver = hydro.build(6), pyo.SolverFactory("steep_ascent")
    m.closing_fill = 1.0
    pivots, run = [], Solver.solve

    def counted(block, **options):
        ending = run(block, **options)
        pivots.append(block.pivots)
        return ending

    monkeypatch.setattr(Solver, "solve", counted)
    solver.solve(m, method="trajectory", absorb=False, load_solutions=False)
    chain = [week.water["glacier", hour] for week in m.week.values() for hour in hydro.HOURS]
    assert set(solver.report.conflict) == set(chain)
    assert max(pivots) < m.nvariables()


def refuted(m, **options):
    """Return the report of an infeasible model, once HiGHS has agreed with its conflict."""
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m, load_solutions=False, **options)
    assert solver.report.status == "infeasible"
    extraction, named = extract(m), set(solver.report.conflict)
    rows = np.flatnonzero([row in named for row in extraction.constraints])
    assert not is_feasible(extraction.program.select(rows, np.arange(extraction.program.columns)))
    return solver.report


def test_one_impossible_hour_is_refuted_without_a_round():
    m = hydro.build(2)
    for variable in m.week[1].shed, m.week[1].output, m.week[1].release:
        variable[:, 30].fix(0)
    report = refuted(m, step="box")
    assert (report.finished_by, report.rounds) == ("simplex", 0)
    assert {row.index()[1] for row in report.conflict} == {30}


def test_of_many_impossible_plants_one_is_named():
    m = plants.build(30)
    for plant in m.plant.values():
        for sold in plant.sell.values():
            sold.setlb(0.7 * sold.ub)
    assert len({row.parent_block() for row in refuted(m).conflict}) == 1


def test_a_conflict_through_every_hour_takes_few_pivots_and_names_the_bounds(monkeypatch):
    """Without any one hour's balance, that hour could fill the stores for the whole year."""
    m, pivots, run = seasonal.build(8), [], Solver.try_once
    m.capacity["wind"].setub(8)
    m.capacity["solar"].setub(15)

    def counted(solver, most=None):
        status = run(solver, most)
        pivots.append(solver.pivots)
        return status

    monkeypatch.setattr(Solver, "try_once", counted)
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m, load_solutions=False)
    report = solver.report
    assert set(m.power.values()) <= set(report.conflict)
    assert {own.name for own in report.shortfall[:2]} == {"capacity[wind]", "capacity[solar]"}
    assert sum(pivots) < m.nconstraints() / 2
    assert len(str(report).splitlines()) < 60


def test_weights_that_cancel_only_to_a_solvers_tolerance_are_refined():
    program, _ = cascade(1, 300)
    rough = 1 + 1e-9 * np.random.default_rng(0).standard_normal(program.rows)
    program = replace(program, col_upper=np.where(program.col_lower > 0, program.col_upper, INF))
    assert not proves_infeasible(program, -rough)
    assert proves_infeasible(program, refined(program, -rough))


def test_a_row_that_its_columns_bounds_defeat_is_named_without_a_search(monkeypatch):
    solves, m = counting_solves(monkeypatch), seasonal.build(2)
    m.co2_cap = -1
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m, load_solutions=False)
    assert [row.name for row in solver.report.conflict] == ["co2"] and len(solves) <= 1


def test_a_budget_is_blamed_before_hours_whose_demand_is_a_little_high():
    m = seasonal.build(6)
    m.budget = pyo.Constraint(expr=m.investment <= 4e6)
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m, load_solutions=False)
    assert solver.report.shortfall[0].name == "budget"
