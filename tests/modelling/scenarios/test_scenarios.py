"""Scenarios that are built one by one give the answer of the same model built whole."""

import gc
import pickle
import weakref
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_steep as steep
from tests.modelling.answers import highs_optimum

NAMES = [f"scen{s}" for s in range(6)]
WEIGHTS = dict(zip(NAMES, [0.3, 0.1, 0.1, 0.2, 0.25, 0.05], strict=True))


def fill(b, size, name):
    need = np.random.default_rng(int(name[4:])).uniform(5, 30, 3).tolist()
    b.use, b.short = (pyo.Var(range(3), bounds=(0, None)) for _ in range(2))
    b.meet = pyo.Constraint(range(3), rule=lambda b, k: b.use[k] + b.short[k] >= need[k])
    b.room = pyo.Constraint(
        range(3), rule=lambda b, k: b.use[k] <= 4 * size[k] + size[k - 1 if k else 2]
    )
    return 7 * sum(size.values()) + sum(b.use.values()) + 6.1 * sum(b.short.values()) + 5


def first_stage(domain):
    m = pyo.ConcreteModel()
    m.size, m.spare = pyo.Var(range(3), within=domain), pyo.Var(bounds=(2, 2))
    m.budget = pyo.Constraint(expr=sum(m.size.values()) <= 8.5)
    return m


def build(name, domain=pyo.NonNegativeReals, flaw=lambda m: None):
    m = first_stage(domain)
    m.cost = pyo.Objective(expr=fill(m, m.size, name))
    if name == "scen4":
        flaw(m)
    return m


def shared(m):
    return [m.size, m.spare]


def built_whole(domain=pyo.NonNegativeReals):
    m = first_stage(domain)
    m.scenario = pyo.Block(NAMES)
    m.cost = pyo.Objective(expr=sum(WEIGHTS[s] * fill(m.scenario[s], m.size, s) for s in NAMES))
    return m


def assert_like_the_whole(problem, report, domain=pyo.NonNegativeReals):
    models = {name: problem.model(name) for name in NAMES}
    total = sum(WEIGHTS[name] * pyo.value(m.cost) for name, m in models.items())
    assert total == approx(report.objective) == approx(highs_optimum(built_whole(domain)), rel=1e-6)
    assert len({(*m.size.extract_values().values(), m.spare.value) for m in models.values()}) == 1
    if domain is pyo.NonNegativeReals:  # the duals' objective, by hand
        rows = [(m, row) for m in models.values() for row in m.meet.values()]
        bound = sum(m.dual[row] * row.lb for m, row in rows)
        assert bound + 8.5 * sum(m.dual[m.budget] for m in models.values()) + 5 == approx(total)


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_scenarios_match_the_whole_model_and_solve_again(domain, tmp_path):
    problem = steep.scenarios(partial(build, domain=domain), NAMES, shared, WEIGHTS)
    solver = pyo.SolverFactory("steep_ascent", absorb=False, checkpoint=tmp_path / "work")
    pyo.assert_optimal_termination(solver.solve(problem))
    first = solver.report
    assert_like_the_whole(problem, first, domain)
    assert [row.constraint for row in first.prices] == ["scen0.budget"]
    assert "size[2]" in str(pickle.loads(pickle.dumps(first)))
    solver.solve(problem)
    assert solver.report.pivots < first.pivots


def test_no_model_outlives_its_reading():
    alive = []

    def watched(name):
        alive.append(weakref.ref(m := build(name)))
        return m

    problem, solver = steep.scenarios(watched, NAMES, shared), pyo.SolverFactory("steep_ascent")
    solver.solve(problem)
    gc.collect()
    assert [reference() for reference in alive] == [None] * len(NAMES)


def test_an_mpi_sppy_creator_works_unchanged_and_a_deeper_tree_is_refused():
    sputils = pytest.importorskip("mpisppy.utils.sputils")

    def creator(name, nodes=1):
        m = build(name)
        m._mpisppy_probability = WEIGHTS[name]
        sputils.attach_root_node(m, 7 * sum(m.size.values()), [m.size])
        m._mpisppy_node_list *= nodes
        return m

    problem, solver = steep.scenarios(creator, NAMES), pyo.SolverFactory("steep_ascent")
    solver.solve(problem)
    assert_like_the_whole(problem, solver.report)
    with pytest.raises(ValueError, match=r"'scen0'.*3 stages"):
        solver.solve(steep.scenarios(partial(creator, nodes=2), NAMES))


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        (lambda m: 1 / 0, "ZeroDivisionError"),
        (lambda m: m.cost.deactivate(), "no active objective"),
        (lambda m: m.cost.set_sense(pyo.maximize), "one minimises"),
        (lambda m: m.cost.set_value(m.use[0] ** 2), "'cost' is nonlinear"),
        (lambda m: m.spare.fix(3, skip_validation=True), "'spare' the bounds 3 and 3"),
        (lambda m: m.size.__delitem__(1), r"only one has 'size\[1\]'"),
    ],
)
def test_a_flaw_names_its_scenario(flaw, message):
    problem = steep.scenarios(partial(build, flaw=flaw), NAMES, shared)
    with pytest.raises(ValueError, match=f"'scen4'.*{message}"):
        pyo.SolverFactory("steep_ascent").solve(problem)


def test_bad_arguments_and_a_build_that_does_not_repeat():
    for arguments, message in [
        ((build, []), "at least one"),
        ((build, ["a", "a"]), "'a' is listed twice"),
        ((build, NAMES, shared, {"scen0": 1}), "'scen1' needs a weight"),
    ]:
        with pytest.raises(ValueError, match=message):
            steep.scenarios(*arguments)
    solver, later = pyo.SolverFactory("steep_ascent"), iter(range(99))
    with pytest.raises(ValueError, match="which variables are shared"):
        solver.solve(steep.scenarios(build, NAMES))
    problem = steep.scenarios(lambda _: build(f"scen{next(later)}"), NAMES, shared)
    with pytest.raises(ValueError, match="Solve the scenarios first"):
        problem.model("scen1")
    solver.solve(problem)
    with pytest.raises(ValueError, match="'scen1' is not the model that was solved"):
        problem.model("scen1")


def test_a_conflict_names_the_scenario():
    def flaw(m):
        m.short.setub(0)
        m.meet[1].set_value(m.use[1] >= 9000)

    problem = steep.scenarios(partial(build, flaw=flaw), NAMES, shared)
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(problem, load_solutions=False)
    assert solver.report.shortfall[0].name == "scen4.meet[1]"
    assert solver.report.conflict[0].name == "meet[1]"


def test_a_copy_can_be_solved():
    problem = pickle.loads(pickle.dumps(steep.scenarios(build, NAMES, shared, WEIGHTS)))
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(problem)
    assert_like_the_whole(problem, solver.report)
