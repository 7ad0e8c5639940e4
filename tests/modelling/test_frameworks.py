"""Inside other frameworks, on their command lines, and with a Pyomo that we do not know."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from examples import hydro
from pyomo_steep.modelling import self_check
from pyomo_steep.modelling.components import nodes
from pyomo_steep.modelling.components.slots import READING
from pyomo_steep.modelling.extract.extraction import extract
from tests.modelling.answers import highs_optimum, objective, plants, solve_and_check

ROOT = Path(__file__).resolve().parents[2]
NEWSVENDOR = """
import sys
import pyomo.environ as pyo

def scenario_creator(name):
    from mpisppy.utils import sputils
    m = pyo.ConcreteModel(name)
    m.order, m.sales = pyo.Var(bounds=(0, 150)), pyo.Var(bounds=(0, 40 + 30 * int(name[4:])))
    m.stock = pyo.Constraint(expr=m.sales <= m.order)
    m.cost, m._mpisppy_probability = pyo.Objective(expr=2 * m.order - 5 * m.sales), 1 / 3
    sputils.attach_root_node(m, 2 * m.order, [m.order])
    return m

scenario_names_creator = lambda count, start=None: [f"scen{s}" for s in range(count)]
inparser_adder = lambda config: config.num_scens_required()
kw_creator = lambda config: {}
scenario_denouement = lambda *_: None

if __name__ == "__main__":
    import neighbour
    print(pyo.SolverFactory(sys.argv[1]).available(), sys.argv[1:])
    sys.exit(7)
"""


def launch(folder, *arguments):
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "pyomo_steep", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": paths}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_launcher_runs_a_script_as_python_would(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "plan.py").write_text(NEWSVENDOR)
    (folder / "neighbour.py").touch()
    done = launch(tmp_path, folder / "plan.py", "steep_ascent", "-h")
    assert (done.returncode, done.stdout) == (7, "True ['steep_ascent', '-h']\n"), done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"), [([], "usage"), (["no.py"], "no file"), (["-m", "no"], "No module")]
)
def test_the_launcher_says_what_is_missing(arguments, message, capsys, monkeypatch):
    from pyomo_steep.__main__ import main

    monkeypatch.setattr(sys, "argv", ["pyomo_steep"])
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_mpi_sppys_command_line_solves_through_the_launcher(tmp_path):
    pytest.importorskip("mpisppy")
    (tmp_path / "news.py").write_text(NEWSVENDOR)
    options = "--module-name news --num-scens 3 --EF --EF-solver-name steep_ascent"
    done = launch(tmp_path, "-m", "mpisppy.generic_cylinders", *options.split())
    assert done.returncode == 0, done.stderr
    objective = float(done.stdout.partition("EF objective:")[2].split()[0])
    assert objective == pytest.approx(2 * 70 - 5 * (40 + 70 + 70) / 3)


def test_fine_solves_with_our_solver():
    pytest.importorskip("fine")
    from examples import fine_village

    system = fine_village.build(7)
    system.optimize(solver="steep_ascent")
    assert system.solverSpecs["solver"] == "steep_ascent"
    assert system.objectiveValue == pytest.approx(highs_optimum(system.pyM))


@pytest.fixture
def unchecked(monkeypatch):
    monkeypatch.setattr(READING, "fast", True)
    self_check.check_this_pyomo.cache_clear()
    yield
    self_check.check_this_pyomo.cache_clear()


def test_this_pyomo_passes_the_self_check(unchecked):
    self_check.check_this_pyomo()
    assert READING.fast


@pytest.mark.parametrize("change", ["a slot is gone", "a slot means something else"])
def test_another_pyomo_is_read_through_its_public_visitor(change, unchecked, monkeypatch, caplog):
    monkeypatch.setattr(hydro, "HOURS", range(24))
    expected = extract(hydro.build(3)).program
    if change == "a slot is gone":
        monkeypatch.setattr(nodes, "SUMMANDS", "_renamed")
    else:
        swapped = {"_lb": nodes.READERS["_ub"], "_ub": nodes.READERS["_lb"]}
        monkeypatch.setattr(nodes, "READERS", nodes.READERS | swapped)
    m, solver = hydro.build(3), pyo.SolverFactory("steep_ascent")
    solver.solve(m)
    assert pyo.value(m.cost) == pytest.approx(highs_optimum(m)) and solver.report.trajectory
    assert "through the public interface" in caplog.text and not READING.fast
    found = extract(m).program
    assert abs(found.matrix - expected.matrix).max() < 1e-12
    assert np.allclose([found.row_upper, found.row_lower], [expected.row_upper, expected.row_lower])
    m = plants()
    solve_and_check(m, solver)
    m.less = pyo.Constraint(expr=objective(m).expr <= 150)
    assert solve_and_check(m, solver).blocks == steep.structure(m).blocks == 3


def test_switch_solves_untagged_from_its_own_command_line(tmp_path):
    pytest.importorskip("switch_model")
    from examples import switch_island

    switch_island.write(tmp_path, days=8)
    costs = {}
    for solver in "highs", "steep_ascent":
        options = "solve", "--solver", solver, "--stream-solver"
        done = launch(tmp_path, "-m", "switch_model.main", *options)
        assert done.returncode == 0, done.stderr
        costs[solver] = float((tmp_path / "outputs" / "total_cost.txt").read_text())
    assert "from index 2 of DispatchGen" in done.stdout
    assert costs["steep_ascent"] == pytest.approx(costs["highs"])
