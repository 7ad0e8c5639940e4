"""HiGHS's MIP solver answers alike in a process of its own, where Ctrl-C ends even its root LP."""

import _thread
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import sparse

from pyomo_steep.blocks import highs_mip
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.settings import Settings
from tests.integer.models import assert_optimum, cargo, solved
from tests.modelling.answers import arrays
from tests.oracle import Engine, Notes


@pytest.fixture
def children(monkeypatch):
    """List the processes that are started. None may be left running."""
    started, popen = [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    yield started
    assert all(child.poll() is not None for child in started)


def test_a_child_tells_the_same_rounds_though_python_prints(children, tmp_path, monkeypatch):
    m, optimum = cargo()
    here = solved(m)
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(highs_mip, "LONG_LP", 0)
    there = solved(m)
    assert_optimum(there, optimum, sense=-1)
    assert len(children) == 1
    assert [(r.incumbent, r.bound) for r in there.history] == [
        (r.incumbent, r.bound) for r in here.history
    ]


def test_without_a_python_to_start_it_runs_in_this_process(children, monkeypatch, tmp_path):
    monkeypatch.setattr(highs_mip, "LONG_LP", 0)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    m, optimum = cargo()
    assert_optimum(solved(m), optimum, sense=-1)
    assert not children


def test_a_stop_keeps_the_assignment_that_a_child_has_found(children, monkeypatch):
    monkeypatch.setattr(highs_mip, "LONG_LP", 0)
    m, optimum = cargo()
    report = solved(m, callback=lambda record: record.incumbent is not None)
    assert (report.status, len(children)) == ("interrupted", 1)
    assert report.objective == report.history[-1].incumbent <= optimum


def test_a_start_that_highs_would_mend_gives_no_false_bound():
    m, optimum = cargo()
    program, bounds = arrays(m)[0].minimising(), []
    integer, start = np.ones(program.columns, dtype=bool), np.zeros(program.columns)
    start[10:] = 0.5
    highs_mip.solve_mip(program, integer, Alarm(), {}, lambda _, b: bounds.append(b), start)
    assert -np.inf < max(bounds) <= -optimum + 1e-6


def test_ctrl_c_ends_the_root_lp(children):
    """That LP would take minutes, and its end would give a bound."""
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears signals")
    rng, rows, columns = np.random.default_rng(0), 8_000, 16_000
    matrix = sparse.random_array((rows, columns), density=20 / columns, rng=rng, format="csr")
    sides, bounds = matrix @ rng.random(columns), (np.zeros(columns), np.ones(columns))
    program = LinearProgram(rng.random(columns), matrix, sides, sides, *bounds)
    timer, notes = threading.Timer(3.0, _thread.interrupt_main), Notes()
    notes.note = lambda text: timer.start()
    integer = np.arange(columns) == 0
    outcome = Engine().solve(program, Partition.single(columns), Settings(), notes, integer)
    assert (outcome.status, outcome.x, outcome.bound) == ("interrupted", None, None)
    assert [child.returncode != 0 for child in children] == [True]
