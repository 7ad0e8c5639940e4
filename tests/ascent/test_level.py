"""Level steps go to a true centre, and suit models with capacities and stores."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from scipy import sparse

import pyomo_steep as steep
from examples import expansion, hydro, seasonal
from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.steps import centre
from pyomo_steep.ascent.steps.centre import Centring, LevelSet
from pyomo_steep.ascent.steps.choice import first_step
from pyomo_steep.blocks.block import Cut
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.modelling.answers import arrays, solve_and_check
from tests.oracle import INF, Engine
from tests.random_lps import energy_system, examples, seeds


@examples(20)
@given(seeds)
def test_the_centre_is_where_the_barrier_is_flat(seed):
    """Two blocks share a coordinate, and an equality of the master ties their other two."""
    rng, coordinates = np.random.default_rng(seed), [np.array([0, 1]), np.array([1, 2])]
    master = oracle.program_of(rng.normal(size=3), [(0, [1, 0, -1], 0)], [(-1, 2)] * 3)
    found = [(k % 2, Cut(k, -rng.uniform(), rng.normal(size=2))) for k in range(6)]
    cuts = Cuts.of(found, coordinates, 3)
    level_set = LevelSet(master, np.zeros(3), cuts, cuts.constant, np.ones(2), 1.0, 1.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(centre, "CENTRAL_ENOUGH", 1e-9)
        move = Centring(master.matrix, coordinates, Alarm()).find(level_set, np.zeros(3))

    # Plain damped Newton steps on (v0 = v2, v1, rho0, rho1), with every inequality as rows @ w > b.
    of_cuts = np.hstack([-cuts.gradients.toarray(), np.eye(2)[cuts.block]])
    rows = np.vstack([np.eye(5)[:3], -np.eye(5)[:3], of_cuts, -np.append(master.cost, [1, 1])])
    rows = rows @ np.eye(4)[[0, 1, 0, 2, 3]]
    sides = np.concatenate([[-1] * 3, [-2] * 3, cuts.constant, [-1]])
    w = np.array([0, 0, 0.1, 0.1])
    for _ in range(100):
        scaled = rows / (rows @ w - sides)[:, None]
        step = np.linalg.solve(scaled.T @ scaled, scaled.sum(axis=0))
        w += step / (1 + np.linalg.norm(scaled @ step))
    assert move == pytest.approx(w[[0, 1, 0]], abs=1e-6)


def test_a_master_without_an_interior_keeps_its_fixed_columns_and_forced_rows():
    rows = [(-INF, [1, 1, 0], 0), (0, [1, 1, 0], INF)]
    master = oracle.program_of([0, 0, 0], rows, [(-1, 3), (-3, 1), (0, 0)])
    cuts = Cuts.of([], [np.arange(3)], 3)
    region = LevelSet(master, np.zeros(3), cuts, np.empty(0), np.zeros(1), 1.0, 1.0)
    move = Centring(sparse.csr_array(master.matrix), [np.arange(3)], Alarm()).find(
        region, np.zeros(3)
    )
    assert move == pytest.approx([1, -1, 0], abs=0.3) and abs(move.sum()) < 1e-9


ON_CUTS = {"method": "trajectory"}  # A named directive rules out Newton steps.


def rule_for(program, partition, **options):
    settings = Settings(**options)
    return first_step(Problem.of(program, partition, settings).form, settings)


@pytest.fixture(scope="module")
def month():
    program, partition = arrays(seasonal.build(4))
    return program, partition, oracle.whole(program)[1]


def test_seasonal_storage_has_a_point_and_a_bound_by_half_of_its_rounds(month):
    program, partition, optimum = month
    outcome = oracle.solve(program, partition, **ON_CUTS)
    oracle.assert_optimal(program, outcome.x, outcome.duals, optimum)
    oracle.assert_valid_history(program, outcome, optimum)
    assert (outcome.plan.step, outcome.absorbed) == ("level", 0)
    assert len(outcome.history) <= 100 and outcome.pivots > 0

    early = oracle.solve(program, partition, iteration_limit=len(outcome.history) // 2, **ON_CUTS)
    oracle.assert_feasible(program, early.x)
    assert early.history[0].bound <= early.bound <= optimum <= early.objective


def test_solving_again_stays_near_the_last_optimum(month):
    (program, partition, _), engine = month, Engine()
    cold = engine.solve(program, partition, Settings(**ON_CUTS))
    more = np.where(program.row_lower == program.row_upper, 1.03, 1.0)
    changed = replace(
        program, row_lower=more * program.row_lower, row_upper=more * program.row_upper
    )
    warm = engine.solve(changed, partition, Settings(**ON_CUTS))
    oracle.assert_matches_highs(changed, warm)
    assert warm.finished_by == "ascent" and warm.pivots < cold.pivots / 10


def test_level_steps_do_not_depend_on_the_threads():
    program, partition = energy_system(1, stages=6, hours=24, solvable=True)
    one, two = (oracle.solve(program, partition, step="level", threads=n) for n in (1, 2))
    oracle.assert_matches_highs(program, one)
    assert np.array_equal(one.x, two.x) and np.array_equal(one.duals, two.duals)


@pytest.mark.parametrize(
    ("example", "step"), [(seasonal, "level"), (hydro, "box"), (expansion, "box")]
)
def test_auto_takes_level_steps_where_capacities_and_stores_meet(example, step):
    assert rule_for(*arrays(example.build(4))) == step


def test_auto_takes_box_steps_on_a_small_model_and_under_prices(month):
    assert rule_for(*energy_system(0)) == "box"
    assert rule_for(*month[:2], method="price") == "box"


@pytest.mark.parametrize("step", ["auto", "box"])
def test_only_auto_turns_from_box_steps_that_crawl(step):
    program, partition = energy_system(2, stages=2, hours=12, solvable=True)
    notes, impatient = oracle.Notes(), oracle.tuned(small_nonzeros=0, box_rounds=2)
    outcome = oracle.solve(program, partition, notes, step=step, tuning=impatient)
    oracle.assert_matches_highs(program, outcome)
    assert any("turning to level steps" in text for text in notes.texts) == (step == "auto")


def test_a_costless_column_of_the_master_does_not_drift_away():
    """It need only exceed a capacity, and a centre would like it as large as possible."""
    program, partition = energy_system(3, hours=12, solvable=True)
    limit = np.zeros((1, program.columns))
    limit[0, 0] = -1
    program = replace(
        program,
        cost=np.append(program.cost, 0),
        matrix=sparse.block_array([[program.matrix, None], [limit, [[1.0]]]], format="csr"),
        row_lower=np.append(program.row_lower, 0),
        row_upper=np.append(program.row_upper, INF),
        col_lower=np.append(program.col_lower, 0),
        col_upper=np.append(program.col_upper, INF),
    )
    partition, notes = (
        replace(partition, col_part=np.append(partition.col_part, -1)),
        oracle.Notes(),
    )
    outcome = oracle.solve(program, partition, notes, step="level")
    oracle.assert_matches_highs(program, outcome)
    assert not notes.texts and outcome.x[-1] < 1e6


def framework_model():
    """Fuel follows output, a row defines the fuel bill, and a row of one variable sets demand."""
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(0, 11)
    m.peak, m.price = pyo.Param(initialize=9, mutable=True), pyo.Param(initialize=2, mutable=True)
    m.size, m.bill = pyo.Var(bounds=(0, 20)), pyo.Var()
    for name in "output", "fuel", "level", "demand":
        m.add_component(name, pyo.Var(m.hours, within=pyo.NonNegativeReals))
    m.need = pyo.Constraint(m.hours, rule=lambda m, h: m.demand[h] == (m.peak if h == 7 else 2))
    m.burn = pyo.Constraint(m.hours, rule=lambda m, h: 0.5 * m.fuel[h] == m.output[h])
    m.limit = pyo.Constraint(m.hours, rule=lambda m, h: m.output[h] <= m.size)
    m.store = pyo.Constraint(
        m.hours,
        rule=lambda m, h: m.level[h] == 0.9 * m.level[(h - 1) % 12] + m.output[h] - m.demand[h],
    )
    m.billing = pyo.Constraint(expr=m.bill == m.price * sum(m.fuel.values()))
    m.cost = pyo.Objective(expr=30 * m.size + m.bill)
    steep.stages(m, by=m.hours, size=3)
    return m


@pytest.mark.parametrize("step", ["box", "level"])
def test_a_presolved_model_is_narrower_keeps_its_names_and_solves_again_warm(step, capsys):
    m, solver = framework_model(), pyo.SolverFactory("steep_ascent")
    options = {"absorb": False, "step": step, "method": "trajectory"}
    plain = solve_and_check(framework_model(), presolve=False, **options)
    report = solve_and_check(m, solver, **options)
    assert steep.structure(m).width == report.width < plain.width
    assert {row.constraint: row.price for row in report.prices}["billing"] == pytest.approx(1)

    m.peak, m.price = 11, 3
    solve_and_check(m, solver, tee=True, **options)
    assert "Going on from the previous solve" in capsys.readouterr().out

    m.peak = 1000
    solver.solve(m, load_solutions=False, **options)
    assert "need[7]" in [row.name for row in solver.report.conflict]


def test_capacities_that_were_held_in_one_solve_can_move_in_the_next():
    program, partition = energy_system(0, solvable=True)
    held = np.arange(program.columns) < 4
    lower, upper = (np.where(held, 20.0, b) for b in (program.col_lower, program.col_upper))
    engine, settings = Engine(), Settings(step="level", absorb=False, time_limit=60)
    for version in replace(program, col_lower=lower, col_upper=upper), program:
        oracle.assert_matches_highs(version, engine.solve(version, partition, settings))
