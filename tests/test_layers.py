"""Imports run one way, only the modelling layer knows Pyomo, and the extras stay optional."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_module_imports_itself_by_way_of_others():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.glob("pyomo_steep/**/*.py")
    }
    needs = {name: (paths.keys() & imported(path)) - {name} for name, path in paths.items()}
    del needs["pyomo_steep"]  # it gathers the public names
    order = list(TopologicalSorter(needs).static_order())  # a cycle raises an error
    assert order.index("pyomo_steep.ascent.state") < order.index("pyomo_steep.ascent.loop")


def test_each_package_imports_only_those_below_it_in_the_manuals_table():
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = manual.split("## Packages")[1].split("\n\n")[2]
    order, package = re.findall(r"^\| `(\w+)/`", table, re.M), ROOT / "pyomo_steep"
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(order)
    for rank, folder in enumerate(order):
        above = tuple(f"pyomo_steep.{name}." for name in order[:rank])
        for path in (package / folder).rglob("*.py"):
            assert not [module for module in imported(path) if module.startswith(above)], path


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name
        for path in ROOT.glob("pyomo_steep/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_modelling_layer_imports_pyomo():
    package = ROOT / "pyomo_steep"
    layers = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*.py")
        for module in imported(path)
        if module.split(".")[0] == "pyomo" or module.startswith("pyomo_steep.modelling")
    }
    assert layers == {"__init__.py", "__main__.py", "modelling"}


def test_the_folders_of_the_modelling_layer_import_only_those_below_them():
    order = ["components", "extract", "tags", "load", "explain", "scenarios", "files", "plugin"]
    layer = ROOT / "pyomo_steep" / "modelling"
    assert {path.parent.name for path in layer.glob("*/__init__.py")} == set(order)
    for rank, folder in enumerate(order):
        above = tuple(f"pyomo_steep.modelling.{name}." for name in order[rank + 1 :])
        for path in (layer / folder).glob("*.py"):
            assert not [module for module in imported(path) if module.startswith(above)], path


def test_a_solve_without_a_terminal_loads_no_extra_and_no_progress_bar():
    script = (
        "import sys; from examples import plants; sys.argv = ['plants', '3']; plants.main();"
        "print(sorted(sys.modules.keys() & {'distributed', 'matplotlib', 'pandas', 'tqdm'}))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "Profit for the year" in done.stdout, done.stderr
    assert done.stdout.endswith("[]\n")
