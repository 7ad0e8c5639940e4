"""The kernels are compiled once, announced, cached, and not needed by a small model."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from pyomo_steep.newton import machine_code

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = """
import sys
import pyomo.environ as pyo
from examples import plants
solver = pyo.SolverFactory("steep_ascent", step=sys.argv[1])
solver.solve(plants.build(2), tee=True)
print(solver.report.objective, sorted(sys.modules.keys() & {"numba", "llvmlite"}))
"""


def run(step, cache):
    """Return whether compiling was announced, the optimum, and what was imported."""
    command, environment = [sys.executable, "-c", SCRIPT, step], {"STEEP_CACHE_DIR": str(cache)}
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr
    optimum, modules = done.stdout.splitlines()[-1].split(" ", 1)
    return "Compiling" in done.stdout, pytest.approx(float(optimum)), modules


def test_only_the_first_solve_with_newton_steps_compiles(tmp_path):
    compiled, optimum, modules = run("auto", tmp_path)
    assert (compiled, modules, list(tmp_path.iterdir())) == (False, "[]", [])
    assert run("newton", tmp_path) == (True, optimum.expected, "['llvmlite', 'numba']")
    assert run("newton", tmp_path) == (False, optimum.expected, "['llvmlite']")


@pytest.mark.long
def test_a_damaged_cache_is_replaced(tmp_path):
    optimum = run("newton", tmp_path)[1].expected
    (path,) = tmp_path.iterdir()
    code = bytearray(path.read_bytes())
    code[len(code) // 2] ^= 0xFF
    path.write_bytes(code)
    assert run("newton", tmp_path)[:2] == (True, optimum)
    assert run("newton", tmp_path)[:2] == (False, optimum)


@pytest.mark.long
def test_a_solve_needs_no_folder_that_can_be_written_to(tmp_path):
    (tmp_path / "file").write_text("")
    compiled, optimum, _ = run("newton", tmp_path / "file" / "cache")
    assert compiled and run("auto", tmp_path)[1] == optimum.expected


def test_the_cache_lies_with_the_user_and_not_with_the_package(monkeypatch):
    monkeypatch.delenv("STEEP_CACHE_DIR", raising=False)
    assert not next(machine_code._folders()).is_relative_to(ROOT / "pyomo_steep")
