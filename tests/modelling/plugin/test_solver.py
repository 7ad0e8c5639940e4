import pickle
import subprocess
import sys
from io import StringIO

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
)

import pyomo_steep as steep
from pyomo_steep.solve.engine import Engine
from pyomo_steep.solve.outcome import Outcome, Plan, Status
from tests.corpus import SHARED, needs_corpus
from tests.modelling.answers import (
    assert_proved_optimal,
    highs_optimum,
    plants,
    solve_and_check,
    storage,
    with_suffixes,
)

both_factories = pytest.mark.parametrize(
    "factory", [pyo.SolverFactory, SolverFactory], ids=["legacy", "contrib"]
)


def run(*arguments, **keywords):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)


@needs_corpus
def test_pyomos_own_suite():
    done = run(SHARED / "pyomo_suite.py", "steep_ascent", "--import", "pyomo_steep")
    assert done.stdout.strip() == "59 passed, 0 failed"


def test_the_public_names():
    assert sorted(steep.__all__) == [
        "divisions",
        "read",
        "scenarios",
        "stages",
        "structure",
        "write",
    ]


@both_factories
def test_values_and_suffixes_worked_out_by_hand(factory, capsys):
    m = plants()
    m.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    north, _, west = m.plant.values()
    m.fee, m.unused = pyo.Var(), pyo.Var()
    m.fee.fix(1)
    m.floor = pyo.Constraint(expr=west.sell >= 1)
    m.band = pyo.Constraint(expr=(0, west.sell, 5))
    m.budget.set_value(m.budget.body + 2 * m.fee <= 16)
    factory("steep_ascent").solve(m)
    assert [p.sell.value for p in m.plant.values()] == pytest.approx([5, 5, 4])
    assert [m.dual[row] for row in (m.budget, north.market, west.market)] == pytest.approx(
        [3, 2, 0]
    )
    slacks = [m.slack[row] for row in (m.budget, west.market, m.floor, m.band)]
    assert slacks == pytest.approx([0, 4, -3, -4])
    assert m.rc[m.fee] == pytest.approx(-6)
    assert m.unused.stale and m.unused not in m.rc and not north.make.stale and not m.fee.stale
    assert capsys.readouterr() == ("", "")


def test_results_of_the_new_interface():
    m, solver = plants(), SolverFactory("steep_ascent")
    results = solver.solve(m, load_solutions=False)
    assert results.extra_info.report is solver.report
    assert (results.incumbent_objective, results.objective_bound) == pytest.approx((156, 156))
    assert m.plant["west"].sell.value is None and not m.dual
    m.available = 3
    solver.solve(m)
    m.available = 14
    results.solution_loader.load_solution()
    assert_proved_optimal(m)


@both_factories
def test_options_in_every_place_and_their_precedence(factory):
    m = plants()

    def method(solver, **options):
        solver.solve(m, **options)
        return solver.report.method

    solver = factory("steep_ascent")
    usual = method(solver)
    assert method(solver, method="trajectory") == "trajectory"
    assert method(solver, options={"method": "trajectory"}) == "trajectory"
    assert method(solver, solver_options={"method": "trajectory"}) == "trajectory"
    assert method(solver, options="method=trajectory absorb=false") == "trajectory"
    assert method(solver) == usual != "trajectory"
    solver.config.method = "trajectory"
    assert method(solver) == "trajectory"
    solver.options["method"] = "resource"
    solver.options.update({"threads": 1})
    assert method(solver) == "resource"
    assert method(solver, options={"method": "trajectory"}, method="price") == "price"
    solver.options = {}
    assert method(solver) == "trajectory"
    assert method(factory("steep_ascent", method="trajectory")) == "trajectory"
    assert method(factory("steep_ascent", options={"method": "trajectory"})) == "trajectory"
    assert method(factory("steep_ascent")) == usual


@both_factories
def test_a_callback_is_the_object_given_wherever_it_is_set(factory):
    class Listener:
        def __init__(self):
            self.heard = []

        def __call__(self, record):
            self.heard.append(record)

    for place in (lambda solver: solver.options, lambda solver: solver.config):
        solver = factory("steep_ascent")
        place(solver).callback = listener = Listener()
        solver.solve(plants())
        assert listener.heard == list(solver.report.history) != []


@both_factories
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metod": "price"}, "Did you mean 'method'.*rel_gap"),
        ({"method": "dual"}, "'auto', 'price', 'resource', 'trajectory'"),
        ({"step": 3}, "'auto', 'newton', 'box', 'level', 'breakpoint', 'line_search'"),
        ({"absorb": "perhaps"}, "'absorb'.*True, False"),
        ({"rel_gap": -1}, "'rel_gap'"),
        ({"rel_gap": float("nan")}, "'rel_gap'"),
        ({"time_limit": "soon"}, "'time_limit'"),
        ({"iteration_limit": 1.5}, "'iteration_limit'"),
        ({"threads": -2}, "'threads'"),
        ({"callback": 1}, "'callback'"),
        ({"client": "somewhere"}, "'client'"),
    ],
)
def test_bad_options_are_refused_everywhere(factory, options, message):
    m, solver = plants(), factory("steep_ascent")
    for given in (options, {"options": options}):
        with pytest.raises(ValueError, match=message):
            solver.solve(m, **given)
    solver.options.update(options)
    with pytest.raises(ValueError, match=message):
        solver.solve(m)
    assert m.plant["north"].make.value is None


def test_pyomos_usual_keywords(tmp_path, capsys):
    m, solver = plants(), pyo.SolverFactory("steep_ascent", solver_io="lp")
    results = solver.solve(
        m, tee=True, logfile=tmp_path / "log", timelimit=60, keepfiles=False, suffixes=["dual"]
    )
    assert "incumbent" in (tmp_path / "log").read_text() == capsys.readouterr().out
    assert m.dual[m.budget] == pytest.approx(3)
    assert pickle.loads(pickle.dumps(results)).problem.number_of_variables == 6
    results = solver.solve(m, timelimit=0, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    with pytest.raises(ValueError, match="dual, rc, slack"):
        solver.solve(m, suffixes=["urc"])


def test_a_suffix_that_the_model_lacks_comes_back_in_the_results():
    m = plants()
    m.del_component(m.dual)
    m.dual = None  # as oemof.solph sets it
    solver = pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, suffixes=["dual"], symbolic_solver_labels=True)
    assert results.solution(0).constraint["budget"]["Dual"] == pytest.approx(3)
    assert m.plant["west"].sell.value == pytest.approx(4)


@both_factories
@pytest.mark.parametrize("unbounded", [False, True])
def test_no_solution_raises_as_highs_does_and_leaves_no_stale_dual(factory, unbounded):
    m, solver = plants(), factory("steep_ascent")
    solver.solve(m)
    if unbounded:
        m.gift = pyo.Var()
        m.profit.set_value(m.profit.expr + m.gift)
    else:
        m.available = -1
    error = NoFeasibleSolutionError if factory is pyo.SolverFactory else NoOptimalSolutionError
    with pytest.raises(error, match="'gift'" if unbounded else "'budget'"):
        solver.solve(m)
    assert not m.dual and not m.rc and m.plant["west"].sell.stale
    assert m.gift in solver.report.ray if unbounded else m.budget in solver.report.conflict
    results = solver.solve(m, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    status = (results.solver if factory is pyo.SolverFactory else results).termination_condition
    assert ("unbounded" if unbounded else "infeasible") in str(status).lower()


@pytest.mark.parametrize(
    "status",
    [Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED, Status.NUMERICAL_TROUBLE],
)
def test_an_early_end_loads_the_best_point_and_no_duals(status, monkeypatch):
    m = plants()
    m.dual[m.budget] = 7
    plan = Plan("price", "box", 3, 1, 1, False)
    outcome = Outcome(status, plan, x=np.ones(6), objective=111.0, bound=170.0)
    monkeypatch.setattr(Engine, "solve", lambda *_, **__: outcome)
    west = m.plant["west"].sell

    results = pyo.SolverFactory("steep_ascent").solve(m)
    assert not pyo.check_optimal_termination(results)
    assert (results.problem.lower_bound, results.problem.upper_bound) == (111, 170)
    assert west.value == 1 and not m.dual

    west.value = None
    m.solutions.load_from(pyo.SolverFactory("steep_ascent").solve(m, load_solutions=False))
    assert west.value == 1

    west.value = None
    solver = SolverFactory("steep_ascent")
    with pytest.raises(NoOptimalSolutionError, match="best feasible solution is loaded"):
        solver.solve(m)
    assert west.value == 1
    results = solver.solve(m, raise_exception_on_nonoptimal_result=False)
    assert results.solution_status == SolutionStatus.feasible
    with pytest.raises(NoDualsError):
        results.solution_loader.get_duals()


def test_empty_and_untagged_models():
    m = pyo.ConcreteModel()
    assert pyo.check_optimal_termination(pyo.SolverFactory("steep_ascent").solve(m, tee=StringIO()))
    m.goal = pyo.Objective(expr=5)
    results = SolverFactory("steep_ascent").solve(m)
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.incumbent_objective == 5
    solve_and_check(storage())


@both_factories
def test_a_closed_solver_starts_afresh(factory):
    m = plants()
    with factory("steep_ascent") as solver:
        solver.solve(m)
        assert "previous solve" in solve_log(solver, m)
    assert solver.report.blocks == 3
    assert "previous solve" not in solve_log(solver, m)


def solve_log(solver, m):
    solver.solve(m, tee=(log := StringIO()))
    return log.getvalue()


MODEL_FILE = """
import pyomo.environ as pyo
import pyomo_steep as steep
model = pyo.AbstractModel()
model.names = pyo.Set()
model.x = pyo.Var(model.names, bounds=(0, 2))
model.unused = pyo.Var()
model.cap = pyo.Constraint(rule=lambda m: sum(m.x.values()) <= 3)
model.goal = pyo.Objective(rule=lambda m: -7 * sum(m.x.values()))
steep.divisions(model, by=model.names)
"""


def test_the_pyomo_command(tmp_path):
    (tmp_path / "plan.py").write_text(MODEL_FILE)
    (tmp_path / "plan.dat").write_text("set names := a b;")
    done = run(
        "-c",
        "from pyomo.scripting.pyomo_main import main_console_script as main; main()",
        *["solve", "plan.py", "plan.dat", "--solver=steep_ascent", "--summary", "--stream-solver"],
        *["--solver-options=method=resource rel_gap=1e-7 absorb=False", "--solver-suffix=dual"],
        cwd=tmp_path,
    )
    assert "Function Value: -21" in done.stdout, done.stdout + done.stderr
    assert "resource directive" in done.stdout and "Solution Summary" in done.stdout
    assert "ERROR" not in done.stdout + done.stderr
    (written,) = tmp_path.glob("results.*")
    assert "Dual" in written.read_text()


def changeable():
    m = with_suffixes(storage(8))
    m.price = pyo.Param(m.hours, initialize=2, mutable=True)
    m.share = pyo.Param(initialize=1, mutable=True)
    m.cap = pyo.Param(initialize=30, mutable=True)
    m.on = pyo.Var(within=pyo.Binary)
    m.on.fix(1)
    m.size.setub(2 * m.cap)
    m.fuel = pyo.Expression(expr=sum(m.share * m.make[1, t] for t in m.hours))
    m.quota = pyo.Constraint(expr=m.on * m.fuel <= m.cap)
    m.extra = pyo.ConstraintList()
    m.cost.set_value(m.cost.expr + sum(m.price[t] * m.level[t] for t in m.hours))
    steep.stages(m, by=m.hours, size=2)
    return m


@pytest.mark.parametrize("seed", range(3))
def test_solving_again_is_never_stale(seed):
    rng = np.random.default_rng(seed)
    models, solver = [changeable(), changeable()], pyo.SolverFactory("steep_ascent")

    def hour():
        return int(rng.integers(1, 9))

    def toggle(row):
        return row.deactivate() if row.active else row.activate()

    changes = [
        lambda m: m.price[hour()].set_value(rng.uniform(-3, 3)),
        lambda m: m.share.set_value(rng.choice([0, 0.5, 2])),
        lambda m: m.cap.set_value(rng.uniform(-2, 30)),
        lambda m: m.make[1, hour()].setub(rng.uniform(1, 6)),
        lambda m: setattr(m.level[hour()], "domain", pyo.UnitInterval),
        lambda m: m.make[2, hour()].fix(rng.uniform(0, 4)),
        lambda m: m.make.unfix(),
        lambda m: m.size.fix(rng.uniform(3, 9)),
        lambda m: m.size.unfix(),
        lambda m: m.on.fix(1 - m.on.value),
        lambda m: m.fuel.set_value(sum(m.make[hour() % 3 + 1, t] for t in m.hours)),
        lambda m: m.room[hour()].set_value(m.level[hour()] <= 0.5 * m.size),
        lambda m: m.extra.add(m.level[hour()] + m.make[3, hour()] >= 2),
        lambda m: m.extra.clear(),
        lambda m: toggle(m.balance[hour()]),
        lambda m: m.cost.set_value(m.cost.expr - 3 * m.make[3, hour()]),
        lambda m: setattr(m.cost, "sense", -m.cost.sense),
        lambda m: (steep.stages, steep.divisions)[hour() % 2](m, by=m.hours, size=hour()),
        lambda m: models.reverse(),
    ]
    for change in rng.permutation(len(changes) * 2) % len(changes):
        changes[change](models[0])
        m = models[0]
        if highs_optimum(m) is None:
            results = solver.solve(m, load_solutions=False)
            assert str(results.solver.termination_condition) in ("infeasible", "unbounded")
            m.cap = 30
        else:
            solve_and_check(m, solver, absorb=False)
