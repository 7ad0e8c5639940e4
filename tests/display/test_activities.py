"""Each algorithm and phase is named in the log while it runs, and has its time booked to it."""

import io
import pkgutil
import threading
import time
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_steep.display import log
from pyomo_steep.task import progress
from tests.display.models import solved, warehouse


def model(kind):
    m = warehouse(60, 1, size=60 if kind == "one block" else 10)
    if kind == "integers":
        m.make.domain = pyo.Integers
    if kind == "infeasible":
        m.order = pyo.Constraint(expr=m.stock["i0", 59] >= 60.5)
    return m


# Each row has a function of one phase, how a solve comes to call it, and the phase's key and words.
NEWTON = {"step": "newton"}
PHASES = [
    ("task.problem.coordinate", "", {}, "presolve", "presolving"),
    ("solve.lp.choose", "", {}, "analysis", "analysing the blocks"),
    ("newton.algorithm.alignments", "", NEWTON, "analysis", "analysing the blocks"),
    ("newton.trail.newton_steps", "", NEWTON, "newton", "taking Newton steps"),
    ("ascent.algorithm.accelerators", "", {}, "ascent", "running the ascent on cuts"),
    ("whole.algorithm.WholeLp._solve", "one block", {}, "whole LP", "solving the whole LP"),
    ("integer.whole.solve_mip", "integers", {}, "mip", "running HiGHS's MIP solver"),
    ("solve.lp.diagnose", "infeasible", {}, "diagnosis", "testing for a conflict or a ray"),
]
each_phase = pytest.mark.parametrize(("function", "kind", "options", "key", "words"), PHASES)


def before_first_call(monkeypatch, function, action):
    path, pending = f"pyomo_steep.{function}", [action]
    original = pkgutil.resolve_name(path)

    def wrapped(*arguments, **options):
        while pending:
            pending.pop()()
        return original(*arguments, **options)

    monkeypatch.setattr(path, wrapped)


class Pipe(io.StringIO):
    def __init__(self):
        super().__init__()
        self.awaited, self.heard = None, threading.Event()

    def write(self, text):
        if self.awaited and text.startswith("After") and text.endswith(f": {self.awaited}.\n"):
            self.heard.set()
        return super().write(text)


@each_phase
def test_a_pipe_hears_of_a_phase_that_lasts(function, kind, options, key, words, monkeypatch):
    monkeypatch.setattr(log, "LONGEST_PAUSE", 0.02)
    pipe, threads = Pipe(), set(threading.enumerate())

    def stall():
        pipe.awaited = words
        assert pipe.heard.wait(30)

    before_first_call(monkeypatch, function, stall)
    solved(model(kind), tee=pipe, **options)
    assert pipe.heard.is_set()
    assert not [own for own in set(threading.enumerate()) - threads if own.name == "steep-log"]


@each_phase
def test_time_is_booked_to_the_phase_that_spent_it(
    function, kind, options, key, words, monkeypatch
):
    """The clock stands still, but for one leap."""
    now = [time.perf_counter()]
    clock = SimpleNamespace(perf_counter=lambda: now[-1])
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr("pyomo_steep.runtime.work.time", clock)
    before_first_call(monkeypatch, function, lambda: now.append(now[-1] + 1000))
    report = solved(model(kind), **options)
    seconds = report.seconds.copy()
    assert type(seconds) is dict
    assert all(seconds.pop(name) > 0 for name in ("extraction", "loading", "total"))
    assert {name: spent for name, spent in seconds.items() if spent} == approx({key: 1000})
    assert {"blocks", "restricted problem"} <= seconds.keys()
    assert " 1000.0," in report._repr_html_()


def test_newton_steps_are_named_plainly_and_report_timing_lists_them(capsys):
    report = solved(model(""), step="newton", tee=True, report_timing=True)
    lines = capsys.readouterr().out.splitlines()
    assert "steep_ascent: Newton steps on 6 blocks, 5 coordinated quantities, width 2" in lines
    assert "Newton steps on 6 stages" in str(report) and "directive" not in str(report)
    table = [line.rsplit(maxsplit=2) for line in lines[-8:]]
    phases = ["extraction", "presolve", "analysis", "Newton steps", "loading", "other", "total"]
    assert [row[0] for row in table] == ["phase", *phases]
    assert table[4][1] == f"{report.seconds['newton']:.3f}"


def test_no_thread_watches_a_log_that_nobody_follows():
    names = set()
    solved(model(""), callback=lambda _: names.update(t.name for t in threading.enumerate()))
    assert names and "steep-log" not in names
