"""Pickles of every format open whole, and new ones name nothing of ours but their loader."""

import copy
import copyreg
import importlib
import importlib.util
import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pytest import approx

import pyomo_steep as steep
from pyomo_steep import pickles
from pyomo_steep.modelling.errors import ModelError
from tests.pickles.samples import OPTIMUM, content, depot, samples, solver_after, tagged

HERE = Path(__file__).parent
FORMATS = sorted(folder.name for folder in HERE.glob("format_*"))
FILES = sorted(HERE.glob("format_*/*.pickle"))
every_format = pytest.mark.parametrize("folder", FORMATS)


def each_file(prefix=""):
    files = [file for file in FILES if file.name.startswith(prefix)]
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}-{f.stem}")


def opened(folder, name):
    return pickle.loads((HERE / folder / f"{name}.pickle").read_bytes())


def seen(thing):
    return json.loads(json.dumps(content(thing)))


def assert_holds(found, expected, place=""):
    """Compare exactly, but allow for fields that were added since."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value, f"{place}.{name}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for number, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    else:
        assert found == expected, place


def our_names(data):
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("pyomo_steep"):
                names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(data)).load()
    return names


@pytest.fixture(autouse=True)
def without_tblib(monkeypatch):
    """Once Dask is imported, its tblib pickles every exception by its class's name."""
    monkeypatch.delitem(copyreg.dispatch_table, ModelError, raising=False)


@pytest.fixture(scope="module")
def fresh():
    return dict(samples())


@each_file()
def test_a_sample_opens_whole_and_is_stored_again_in_the_present_format(file):
    expected = json.loads(file.with_suffix(".json").read_text())
    thing = pickle.loads(file.read_bytes())
    assert_holds(seen(thing), expected)
    again = pickle.dumps(thing)
    assert our_names(again) <= {"pyomo_steep.pickles.load"}
    assert_holds(seen(pickle.loads(again)), expected)
    assert_holds(seen(copy.deepcopy(thing)), expected)


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_new_pickles_name_only_the_loader(fresh, protocol):
    names = set().union(*(our_names(pickle.dumps(thing, protocol)) for thing in fresh.values()))
    assert names == {"pyomo_steep.pickles.load"}


@every_format
@pytest.mark.parametrize("name", ["report_stages", "structure_tagged", "solver_legacy"])
def test_an_old_object_has_every_field_of_a_new_one(fresh, folder, name):
    new, old = pickle.loads(pickle.dumps(fresh[name])), opened(folder, name)
    assert vars(new).keys() <= vars(old).keys(), "give the new field a row in ADDED_FIELDS"


@each_file("model_")
def test_a_stored_model_and_its_clone_solve_in_their_own_parts(file):
    m = pickle.loads(file.read_bytes())
    parts = json.loads(file.with_suffix(".json").read_text())["parts"]
    for model in m, m.clone():
        report = solver_after(model).report
        assert (report.objective, report.blocks) == (approx(OPTIMUM), len(parts))


@every_format
def test_components_are_those_of_the_model_that_was_stored_with_them(folder):
    m, conflict = opened(folder, "conflict")
    assert conflict and all(row is m.find_component(row.name) for row in conflict)
    assert "week[2].balance" in repr(conflict)
    m, ray = opened(folder, "ray")
    assert ray[m.size] == 1
    m, results = opened(folder, "results_contrib")
    results.solution_loader.load_vars()
    assert pyo.value(m.cost) == approx(OPTIMUM)
    m, results = opened(folder, "results_legacy")
    m.solutions.load_from(results)
    assert pyo.value(m.cost) == approx(OPTIMUM)


def test_a_tag_survives_a_pickle_that_enters_the_model_through_one_of_its_blocks():
    m = tagged()
    week, twin = pickle.loads(pickle.dumps((m.week[2], m)))
    assert week is twin.week[2]
    assert steep.structure(twin).parts == steep.structure(m).parts


@every_format
@pytest.mark.parametrize("name", ["solver_legacy", "solver_contrib"])
def test_a_stored_solver_solves_with_its_options_and_checks_new_ones(folder, name):
    solver = opened(folder, name)
    solver.solve(tagged(), presolve=False)
    assert (solver.report.method, solver.report.objective) == ("resource", approx(OPTIMUM))
    with pytest.raises(ValueError, match="valid values"):
        solver.config.step = "leap"


@every_format
def test_a_stored_report_and_structure_plot(folder):
    from matplotlib.figure import Figure

    left, right = Figure().subplots(1, 2)
    opened(folder, "report_stages").plot(left, kind="trajectory")
    opened(folder, "structure_tagged").plot(right)
    assert left.lines and "4 stages" in right.get_title()


def test_the_results_of_pyomo_contrib_pickle_as_they_come():
    results = SolverFactory("steep_ascent").solve(tagged(), tee=True)
    assert pickle.loads(pickle.dumps(results)).extra_info.report.objective == approx(OPTIMUM)


def test_a_model_error_keeps_its_class_and_notes():
    with pytest.raises(ValueError, match="whole model") as caught:
        steep.divisions(depot())
    caught.value.add_note("in the third run")
    twin = pickle.loads(pickle.dumps(caught.value))
    assert (type(twin), twin.args) == (caught.type, caught.value.args)
    assert twin.__notes__ == ["in the third run"]


def test_a_cluster_error_of_the_first_release_opens():
    error = pickle.loads(b"cpyomo_steep.blocks.cluster_links\nClusterError\n(Vno workers\ntR.")
    assert isinstance(error, RuntimeError) and str(error) == "no workers"


@pytest.mark.parametrize("loads", [pickle.loads, pickle._loads])
def test_an_old_pickle_leaves_no_module_behind(loads):
    for file in HERE.glob("format_0/*.pickle"):
        loads(file.read_bytes())
    assert loads(b"cpyomo_steep.modelling.exchange.reading\nread\n.") is steep.read
    with pytest.raises(AttributeError):
        loads(b"cpyomo_steep.ascent.engine\nMotor\n.")
    ours = [module for name, module in sys.modules.items() if name.startswith("pyomo_steep")]
    assert all(Path(module.__file__).is_file() for module in ours)
    assert not hasattr(steep.modelling, "legacy") and not hasattr(steep.modelling, "exchange")


@pytest.mark.parametrize("name", ["ascent.engine", "modelling.legacy", "blocks.cluster_links"])
def test_a_module_that_is_gone_cannot_be_imported(name):
    opened("format_0", "solver_legacy")
    module = f"pyomo_steep.{name}"
    assert importlib.util.find_spec(module) is None
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(module)
    for statement in f"import {module}", "from {} import {}".format(*module.rsplit(".", 1)):
        with pytest.raises(ImportError):
            exec(statement)


def test_a_copy_of_a_subclass_keeps_its_class():
    class Own(type(pyo.SolverFactory("steep_ascent"))):
        pass

    twin = copy.copy(Own(method="price"))
    assert (type(twin), twin.config.method) == (Own, "price")


@pytest.mark.parametrize("name", ["model_set", "report_stages", "rounds"])
def test_a_later_format_is_refused_with_advice(fresh, name, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickles, "VERSION", pickles.VERSION + 1)
        data = pickle.dumps(fresh[name])
    with pytest.raises(pickle.UnpicklingError, match=r"later pyomo-steep.*Upgrade"):
        pickle.loads(data)


@every_format
def test_one_row_gives_older_reports_a_new_field(folder, monkeypatch):
    row = pickles.VERSION + 1, "report", "colour", "green"
    monkeypatch.setattr(pickles, "ADDED_FIELDS", [*pickles.ADDED_FIELDS, row])
    assert opened(folder, "report_stages").colour == "green"


def test_the_first_release_stored_no_pivots_and_no_finisher():
    assert opened("format_0", "report_stages").pivots is None
    assert opened("format_0", "report_stages").finished_by is None


def test_samples_open_without_an_import_after_the_modules_have_moved(tmp_path):
    package = shutil.copytree(Path(steep.__file__).parent, tmp_path / "pyomo_steep")
    folders = [path.parent.name for path in package.glob("*/__init__.py")]
    for source in package.rglob("*.py"):
        text = source.read_text(encoding="utf-8")
        for folder in folders:
            text = text.replace(f"pyomo_steep.{folder}", f"pyomo_steep.moved_{folder}")
        source.write_text(text, encoding="utf-8")
    for folder in folders:
        (package / folder).rename(package / f"moved_{folder}")
    script = (
        "import pickle, sys\n"
        # An editable install would still find the modules in their old place.
        "sys.meta_path = [f for f in sys.meta_path if 'editable' not in repr(f)]\n"
        "for file in sys.argv[1:]: print(type(pickle.load(open(file, 'rb'))).__module__)"
    )
    first = HERE / "format_0" / "rounds.pickle"
    command = [sys.executable, "-c", script, first, *FILES]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "pyomo_steep.moved_" in done.stdout


@pytest.mark.parametrize("folder", ["format_0", "format_1"])
def test_older_reports_have_no_complementarity(fresh, folder):
    assert opened(folder, "report_stages").residuals.complementarity is None
    assert pickle.loads(pickle.dumps(fresh["report_stages"])).residuals.complementarity < 1e-9


def test_a_stored_report_has_its_frames():
    m, report = tagged(), opened("format_3", "report_stages")
    assert report.frame(m.size).value.item() == dict(report.shared)["size"]
    prices = {row.constraint: row.price for row in report.prices}
    assert report.frame(m.quota).dual.item() == prices["quota"]
