"""A script for `highs` runs with only the solver's name changed, and no option misleads it."""

import copy
import pickle
import random

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_steep as steep
from examples import hydro
from pyomo_steep.blocks import highs, highs_mip
from pyomo_steep.blocks.highs_options import default_of, listed_names
from pyomo_steep.modelling.plugin.standing_in import checked
from tests.modelling.answers import highs_optimum, plants, solve_and_check, storage

both_factories = pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
# openTEPES gives `highs` these.
USUAL = {
    "solver": "choose",
    "simplex_strategy": 1,
    "run_crossover": "on",
    "mip_rel_gap": 0.01,
    "parallel": "choose",
    "threads": 1,
    "time_limit": 72000,
    "simplex_iteration_limit": 72000000,
    "presolve": "off",
    "random_seed": 7,
}
AS_TEXT = " ".join(f"{name}={value}" for name, value in USUAL.items())


def knapsacks(items=14):
    """HiGHS needs a tree for this model, which is one block."""
    rng, m = random.Random(1), pyo.ConcreteModel()
    m.take = pyo.Var(range(items), within=pyo.Binary)
    weights = [[rng.randint(20, 99) for _ in m.take] for _ in range(4)]
    m.room = pyo.Constraint(
        range(4),
        rule=lambda m, k: sum(w * m.take[i] for i, w in enumerate(weights[k])) <= 28 * items,
    )
    worth = (sum(row[i] for row in weights) + rng.randint(0, 30) for i in m.take)
    m.gain = pyo.Objective(expr=sum(w * m.take[i] for i, w in enumerate(worth)), sense=pyo.maximize)
    return m


def log_of(m, solver=None, **options):
    solver = solver or SolverFactory("steep_ascent")
    return " ".join(solver.solve(m, **options).solver_log.split())


@pytest.fixture
def told(monkeypatch):
    """Hold the options of each HiGHS object of this process, as they are when it runs."""
    runs, run = [], highspy.Highs.run

    def spy(self):
        names = "random_seed", "presolve", "primal_feasibility_tolerance", "mip_heuristic_effort"
        runs.append({name: self.getOptionValue(name)[1] for name in names})
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", spy)
    return runs


def by_item(name):
    def give(make, m):
        solver = make()
        for key, value in USUAL.items():
            name(solver)[key] = value
        return solver.solve(m)

    return give


def by_assignment(make, m):
    solver = make()
    solver.highs_options = USUAL
    return pickle.loads(pickle.dumps(copy.deepcopy(solver))).solve(m)


WAYS = {
    "options[]": by_item(lambda solver: solver.options),
    "highs_options[]": by_item(lambda solver: solver.highs_options),
    "config.solver_options[]": by_item(lambda solver: solver.config.solver_options),
    "highs_options =": by_assignment,
    "options=": lambda make, m: make().solve(m, options=USUAL),
    "solver_options=": lambda make, m: make().solve(m, solver_options=USUAL),
    "options_string=": lambda make, m: make().solve(m, options_string=AS_TEXT),
    "keywords": lambda make, m: make().solve(m, **USUAL),
    "factory's options=": lambda make, m: make(options=USUAL).solve(m),
    "factory's solver_options=": lambda make, m: make(solver_options=USUAL).solve(m),
    "factory's keywords": lambda make, m: copy.deepcopy(make(**USUAL)).solve(m),
}


@both_factories
@pytest.mark.parametrize("way", WAYS)
def test_every_way_to_give_options_reaches_highs(factory, way, told):
    m = storage()
    results = WAYS[way](lambda **given: factory("steep_ascent", **given), m)
    assert pyo.check_optimal_termination(results)
    assert (told[0]["random_seed"], told[0]["presolve"]) == (7, "off")
    assert pyo.value(m.cost) == pytest.approx(highs_optimum(m))


def test_set_options_takes_a_string(told):
    solver = pyo.SolverFactory("steep_ascent")
    solver.set_options(AS_TEXT)
    solver.solve(storage())
    assert told[0]["random_seed"] == 7


@pytest.mark.parametrize(
    ("given", "name", "value"),
    [
        ({"mip_rel_gap": 0.02}, "mip_gap", 0.02),
        ({"mip_rel_gap": 0.02}, "rel_gap", 1e-8),
        ({"mip_rel_gap": 0.02, "mip_gap": 0.5}, "mip_gap", 0.5),
        ({"presolve": "off"}, "presolve", False),
        ({"presolve": "on"}, "presolve", True),
        ({"presolve": "choose"}, "presolve", True),
        ({"run_crossover": "on"}, "vertex", True),
        ({"run_crossover": "off"}, "vertex", False),
        ({"run_crossover": "choose"}, "vertex", False),
        ({"ranging": "on"}, "vertex", True),
        ({"vertex": True, "ranging": "off"}, "vertex", True),
        ({"solver": "simplex"}, "whole", "simplex"),
        ({"solver": "ipx"}, "whole", "ipx"),
        ({"solver": "pdlp"}, "whole", "auto"),
        ({"warmstart_discrete_vars": True}, "warmstart", True),
        ({"random_seed": None, "log_file": ""}, "vertex", False),
    ],
)
def test_counterparts(given, name, value):
    results = SolverFactory("steep_ascent").solve(plants(), solver_options=given)
    assert results.solver_config[name] == value


@pytest.mark.parametrize(
    ("name", "finisher"),
    [
        ("choose", "simplex"),
        ("simplex", "simplex"),
        ("ipm", "ipx"),
        ("hipo", "hipo" if highs.has_hipo() else "ipx"),
        ("pdlp", "simplex"),
    ],
)
def test_solver_names_what_solves_the_whole_lp_and_keeps_the_split(name, finisher):
    assert solve_and_check(storage(), options={"solver": name}).finished_by == finisher
    assert solve_and_check(plants(), options={"solver": name}).blocks == 3


def test_ipm_leaves_newton_steps_to_a_large_model_of_one_block():
    m = hydro.build(8)
    steep.divisions(m, by=lambda variable: 0)
    assert solve_and_check(m, options={"solver": "ipm"}).finished_by == "newton"


def test_an_absolute_gap_holds_only_for_integers():
    assert solve_and_check(plants(), mip_abs_gap=1e3).residuals.gap < 1e-8
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(knapsacks(30), mip_abs_gap=400)
    assert 1 < solver.report.bound - solver.report.objective <= 400


def test_the_relaxation_is_solved_if_asked_for_and_only_then():
    m, solver = knapsacks(), SolverFactory("steep_ascent")
    relaxed = pyo.TransformationFactory("core.relax_integer_vars").create_using(m)
    found = [solver.solve(m, solve_relaxation=asked).incumbent_objective for asked in (True, False)]
    assert found == pytest.approx([highs_optimum(relaxed), highs_optimum(m)], rel=1e-4)
    assert found[0] > found[1] + 1


def test_the_log_goes_where_highs_would_send_it(tmp_path, capsys):
    solver, file = pyo.SolverFactory("steep_ascent"), tmp_path / "highs.log"
    for options in {"output_flag": False}, {"log_to_console": "false"}:
        solver.solve(plants(), tee=True, options=options | {"log_file": file})
    solver.solve(plants(), options={"output_flag": True})
    assert capsys.readouterr().out == ""
    assert file.read_text().count("Final check") == 2


def test_the_log_names_the_options_that_had_no_effect():
    options = {"random_seed": 3, "mip_max_nodes": 9, "objective_bound": 0, "mip_rel_gap": 0.1}
    split, whole = (log_of(m, absorb=False, **options) for m in (plants(), storage()))
    assert "random_seed=3 had no effect, as HiGHS did not solve the whole model" in split
    assert "mip_max_nodes=9 had no effect, as the model has no integer variables" in whole
    assert "objective_bound=0.0 had no effect" in whole
    assert "random_seed" not in whole and "mip_rel_gap" not in whole


def test_options_last_for_one_call_even_in_a_kept_solver(told):
    m, solver = storage(), pyo.SolverFactory("steep_ascent")
    solver.solve(m, options={"random_seed": 5, "primal_feasibility_tolerance": 1e-9})
    assert told.pop(0)["primal_feasibility_tolerance"] == 1e-9
    told.clear()
    m.size.setlb(3)
    solver.solve(m, options={"primal_feasibility_tolerance": 1e-2})
    assert {(run["random_seed"], run["primal_feasibility_tolerance"]) for run in told} == {
        (0, 1e-7)
    }
    assert not solver.options and not solver.config.solver_options


def test_the_mip_solver_gets_its_options(told):
    assert "no effect" not in log_of(knapsacks(), mip_heuristic_effort=0.5, presolve="off")
    assert (told[0]["mip_heuristic_effort"], told[0]["presolve"]) == (0.5, "off")
    assert told[-1]["mip_heuristic_effort"] != 0.5


@pytest.mark.parametrize("in_a_child", [False, True])
@pytest.mark.parametrize("limit", ["mip_max_nodes", "mip_max_improving_sols"])
def test_a_limit_of_the_mip_solver_leaves_a_true_bound(limit, in_a_child, monkeypatch):
    monkeypatch.setattr(highs_mip, "LONG_LP", 0 if in_a_child else 1e30)
    m, solver = knapsacks(24), pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, options={limit: 1})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert pyo.value(m.gain) <= highs_optimum(m) + 1e-6 <= solver.report.bound + 2e-6


@pytest.mark.parametrize("presolve", ["on", "off"])
@pytest.mark.parametrize(
    "options", [{"simplex_iteration_limit": 2}, {"solver": "ipm", "ipm_iteration_limit": 1}]
)
def test_a_limit_of_an_lp_solver_stops_this_solve_alone(options, presolve):
    m, solver = storage(40), pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, options=options, presolve=presolve, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    solve_and_check(m, solver)


def odd_values(name):
    default = default_of(name)
    if isinstance(default, bool):
        return [not default]
    if isinstance(default, str):
        return ["on", "off", "ipm", "pdlp"]
    return [-20, 0, 1, 3, 4] if isinstance(default, int) else [-1e9, 1e-10, 0.5, 1e15]


ADVANCED = [name for name in dir(highspy.HighsOptions()) if not name.startswith("_")]
ALL_NAMES = sorted({*listed_names(), *ADVANCED} - {"time_limit", "threads", "log_file"})


@pytest.mark.long
@pytest.mark.parametrize("build", [storage, lambda: knapsacks(8)], ids=["LP", "MIP"])
def test_no_option_gives_a_false_answer_or_a_file(build, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    m = build()
    best, sense = highs_optimum(m), next(m.component_data_objects(pyo.Objective)).sense
    for name in sorted(set(ALL_NAMES) - {"solve_relaxation", "mip_rel_gap", "mip_abs_gap"}):
        for value in odd_values(name):
            try:
                checked(name, value)
            except ValueError:
                continue
            solver = pyo.SolverFactory("steep_ascent")
            solver.solve(m, options={name: value}, load_solutions=False)
            report = solver.report
            if report.status == "optimal":
                assert report.objective == pytest.approx(best, rel=1e-4), name
            else:
                assert report.status == "iteration limit", name
                assert "limit" in name or "max" in name
            assert report.bound is None or sense * (report.bound - best) <= 1e-6, name
    assert not list(tmp_path.iterdir())
    assert not capfd.readouterr().err


@pytest.mark.parametrize("build", [storage, knapsacks])
def test_options_that_would_falsify_the_answer_are_withheld(build, tmp_path, caplog):
    m = build()
    options = {
        "objective_bound": -1e9,
        "objective_target": 1e9,
        "user_objective_scale": -30,
        "small_matrix_value": 50,
        "dual_feasibility_tolerance": 1e3,
        "mip_feasibility_tolerance": 0.49,
        "write_solution_to_file": True,
        "solution_file": tmp_path / "plan.sol",
    }
    results = SolverFactory("steep_ascent").solve(m, solver_options=options)
    for figure in results.incumbent_objective, results.objective_bound:
        assert figure == pytest.approx(highs_optimum(m), rel=1e-4)
    assert all(f"{name}=" in results.solver_log for name in options)
    assert not list(tmp_path.iterdir()) and "solution_file" in caplog.text


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("mip_relgap", "mip_rel_gap"),
        ("random_sead", "random_seed"),
        ("mip_lp_solvers", "mip_lp_solver"),
        ("MIPGap", "mip_gap"),
        ("Crossover", "run_crossover"),
        ("NumericFocus", None),
        ("ratioGap", None),
        ("seed", None),
        ("\u00e9\0", None),
    ],
)
def test_a_hint_names_only_what_is_very_like(name, hint):
    with pytest.raises(ValueError, match="and neither has HiGHS") as raised:
        pyo.SolverFactory("steep_ascent").solve(plants(), options={name: 1})
    assert (
        (f"Did you mean '{hint}'?" in str(raised.value)) if hint else "Did" not in str(raised.value)
    )


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("mip_rel_gap", -1, "at least 0"),
        ("solver", "barrier", '"simplex"'),
        ("presolve", "maybe", "'choose'"),
        ("run_crossover", 2, "'choose'"),
        ("random_seed", -1, "below lower bound"),
        ("random_seed", 1.5, "whole numbers"),
        ("random_seed", 2**40, "whole numbers"),
        ("mip_heuristic_effort", "nan", "numbers"),
        ("parallel", "yes", '"choose"'),
        ("output_flag", "loud", "True, False"),
        ("log_file", 3, "file names"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, message, capfd):
    with pytest.raises(ValueError, match=f"^Option '{name}' cannot be .*{message}"):
        pyo.SolverFactory("steep_ascent").solve(plants(), options={name: value})
    assert capfd.readouterr() == ("", "")
