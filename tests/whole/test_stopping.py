"""Limits and Ctrl-C end each algorithm, leave nothing running, and keep what the ascent found."""

import _thread
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import sparse

from examples import hydro
from pyomo_steep.ascent.accelerators.absorbing import Absorbing
from pyomo_steep.ascent.advice import Absorb
from pyomo_steep.blocks.highs import SolverFailure, has_hipo
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.whole.child import ask_child
from pyomo_steep.whole.piqp_interior import UNWATCHED_VARIABLES
from tests import oracle
from tests.modelling.answers import arrays

ALGORITHMS = ["simplex", "ipx", "piqp", *["hipo"] * has_hipo()]
PATIENCE = 60  # seconds, for what should happen at once


@cache
def hard(rows=8_000):
    """Return an LP that takes every algorithm minutes."""
    rng, columns = np.random.default_rng(0), 2 * rows
    matrix = sparse.random_array((rows, columns), density=20 / columns, rng=rng, format="csr")
    sides = matrix @ rng.random(columns)
    bounds = np.zeros(columns), np.ones(columns)
    return LinearProgram(rng.random(columns), matrix, sides, sides, *bounds), Partition.single(
        columns
    )


def workers(parent):
    found = []
    for child in parent.children():
        try:
            found += [child] * any("piqp_worker" in word for word in child.cmdline())
        except psutil.Error:
            continue
    return found


@pytest.mark.parametrize("whole", ALGORITHMS)
def test_a_time_limit_ends_each_algorithm(whole):
    outcome = oracle.solve(*hard(), whole=whole, time_limit=1.0)
    assert (outcome.status, outcome.x, outcome.finished_by) == ("time limit", None, None)
    assert not workers(psutil.Process())


@pytest.mark.parametrize("whole", ALGORITHMS)
def test_ctrl_c_ends_each_algorithm(whole):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears signals")
    timer, notes = threading.Timer(0.7, _thread.interrupt_main), oracle.Notes()
    notes.note = lambda text: timer.start()
    outcome = oracle.solve(*hard(), notes, whole=whole, time_limit=PATIENCE)
    assert outcome.status == "interrupted"
    assert not workers(psutil.Process())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the signal for it")
def test_piqp_ends_when_its_parent_is_killed():
    script = "from tests.whole.test_stopping import *; oracle.solve(*hard(), whole='piqp')"
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2]) as parent:
        deadline, found = time.monotonic() + PATIENCE, []
        while not (found and found[0].cpu_times().user > 1.5) and time.monotonic() < deadline:
            time.sleep(0.05)
            found = workers(psutil.Process(parent.pid))
        parent.kill()
    while is_alive(found[0]) and time.monotonic() < deadline:
        time.sleep(0.05)
    if survived := is_alive(found[0]):
        found[0].kill()
    assert not survived


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_piqp_answers_whatever_python_does_as_it_starts_and_ends(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, os, threading\n"
        "print('flushed', flush=True); print('buffered'); os.write(1, bytes(range(256)))\n"
        "atexit.register(os._exit, 3)\n"
        "threading.Thread(target=threading.Event().wait).start()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    program, partition = arrays(hydro.build(1))
    assert program.rows + program.columns > UNWATCHED_VARIABLES
    single = Partition.single(partition.col_part.size)
    outcome = oracle.solve(program, single, whole="piqp", time_limit=PATIENCE)
    assert outcome.finished_by == "piqp"
    oracle.assert_matches_highs(program, outcome)


def replying(data):
    start = "import pickle, sys; mark, _ = pickle.load(sys.stdin.buffer)"
    return f"{start}; sys.stdout.buffer.write(mark + {data!r})"


def test_a_packaged_program_is_not_run_again_as_the_child(tmp_path, monkeypatch):
    (path := tmp_path / "child.py").write_text(replying(b"K\x07."))
    assert ask_child(str(path), None, Alarm()) == 7
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(SolverFailure, match="no Python to run"):
        ask_child(str(path), None, Alarm())


@pytest.mark.parametrize(
    "script",
    ["import os; os._exit(9)", "print('no pickle')", "", *map(replying, [b"Lost\n", b"cno\nx\n."])],
)
def test_a_child_that_dies_is_a_failure_of_its_algorithm(script, tmp_path):
    (path := tmp_path / "child.py").write_text(script)
    with pytest.raises(SolverFailure, match="its process"):
        ask_child(str(path), np.zeros(100_000), Alarm())


@pytest.mark.parametrize("whole", ALGORITHMS)
def test_the_ascents_point_and_bound_survive_absorbing(whole, monkeypatch):
    alarms = []

    def once_bracketed(_, view, event):
        if view.incumbent is not None and np.isfinite(view.bound):
            alarms.append(view.alarm)
            return Absorb(~view.absorbed, "both are known")

    monkeypatch.setattr(Absorbing, "advise", once_bracketed)
    (program, partition), notes = arrays(hydro.build(3)), oracle.Notes()
    notes.note = lambda text: text.startswith("The whole LP goes") and alarms[0].set(0.0)
    outcome = oracle.solve(program, partition, notes, absorb=True, step="box", whole=whole)
    assert (outcome.status, outcome.absorbed, outcome.finished_by) == ("time limit", 3, "ascent")
    oracle.assert_feasible(program, outcome.x)
    assert outcome.bound <= oracle.whole(program)[1] <= outcome.objective
