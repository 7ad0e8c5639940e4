import io
import os
import select
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_steep.display import progress
from pyomo_steep.display.log import Log
from pyomo_steep.task.outcome import Plan, Round
from tests.display.models import company, solved, store, warehouse


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.live = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "| round" in text:
            self.live.set()
        return super().write(text)

    def screen(self):
        """Return the lines as they look once each carriage return has done its work."""
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for stroke in line.split("\r"):
                shown = stroke + shown[len(stroke) :]
            lines.append(shown.rstrip())
        return "\n".join(lines)


@pytest.fixture
def prompt_progress(monkeypatch):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0.001)
    monkeypatch.setattr(progress, "REFRESH_SECONDS", 0.001)


def rounds_in(text):
    return [int(line.split()[0]) for line in text.splitlines() if line.split()[0].isdigit()]


def test_quick_rounds_are_throttled_but_the_first_and_last_are_written():
    stream = io.StringIO()
    with Log([stream]) as log:
        for k in range(1, 1001):
            log.round(Round(k, 1.0, 1.0, 2.0, 0.0, k / 256))
        log.note("Done.")
    assert rounds_in(stream.getvalue()) == [1, 257, 513, 769, 1000]


def test_lines_become_rarer_but_stay_within_half_a_minute():
    stream = io.StringIO()
    log = Log([stream])
    for k in range(1, 3601):
        log.round(Round(k, None, None, None, 0.0, float(k)))
    pauses = np.diff(rounds_in(stream.getvalue())).tolist()
    assert pauses == sorted(pauses) and (pauses[0], pauses[-1]) == (1, 30)


def test_a_round_that_closes_much_of_the_gap_is_written():
    stream = io.StringIO()
    log = Log([stream])
    for k, bound in enumerate([50.0, 60.0, 99.0, 99.5, 100.0, 100.0], 1):
        log.round(Round(k, bound, bound, 100.0, 0.0, 0.0))
    assert rounds_in(stream.getvalue()) == [1, 3, 5]
    assert stream.getvalue().splitlines()[2].split() == ["3", "100", "99", "1.0e-02", "0.00", "s"]


def test_the_live_line_leaves_the_same_screen_as_a_file_and_no_thread(prompt_progress):
    terminal, file = Terminal(), io.StringIO()
    threads = set(threading.enumerate())
    with Log([file, terminal]) as log:
        log.begin(Plan("price", "box", 3, 2, 2, resumed=False))
        log.round(Round(1, 1.0, 1.0, 2.0, 0.0, 0.1))
        assert terminal.live.wait(30)
        log.note("Short.")
        terminal.live.clear()
        assert terminal.live.wait(30)
    assert "round 1, gap 5.0e-01" in terminal.getvalue()
    assert terminal.screen() == file.getvalue()
    assert "\r" not in file.getvalue()
    assert set(threading.enumerate()) <= threads


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals here")
def test_the_live_line_shows_on_a_real_terminal_of_unknown_size(prompt_progress):
    screen, device = os.openpty()
    seen = b""
    with (
        open(screen, "rb", buffering=0) as reader,
        open(device, "w") as stream,
        Log([stream]) as log,
    ):
        log.round(Round(1, 1.0, 1.0, 2.0, 0.0, 0.1))
        while b"| round 1" not in seen and select.select([reader], [], [], 30)[0]:
            seen += reader.read(4096)
    assert b"| round 1" in seen


def test_an_error_ends_the_live_line(prompt_progress):
    threads = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), Log([Terminal()]):
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= threads


def test_a_name_that_the_stream_cannot_encode_does_not_end_the_solve():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    Log([stream]).note("Zürich \x1b[2J")
    assert stream.buffer.getvalue().strip() == rb"Z\xfcrich \x1b[2J"


def test_a_solve_is_silent_without_tee(capfd):
    solved(company())
    assert capfd.readouterr() == ("", "")


def test_tee_ends_with_the_status_and_the_check(capfd):
    report = solved(company(), tee=True)
    out, err = capfd.readouterr()
    assert "price directive" in out
    assert rounds_in(out)[-1] == report.rounds
    for words in ("optimal", "144 (maximised)", "Final check", "restricted problem"):
        assert words in out
    assert "\r" not in out
    assert err == ""


def test_a_conflict_is_named_with_its_stages(capsys):
    m = store()
    m.week[1].order = pyo.Constraint(expr=m.week[1].stock >= 50)
    solved(m, tee=True)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["week[1].order", "week[1]", ">=", "50"] in lines
    assert ["week[1].balance", "week[0]", "and", "week[1]", "==", "2"] in lines
    assert "week[2].balance" not in [line[0] for line in lines]


def test_a_long_conflict_is_cut_short_but_shows_each_component(capsys):
    m = warehouse(60, 1, size=10)
    m.order = pyo.Constraint(expr=m.stock["i0", 59] >= 60.5)
    assert len(solved(m, tee=True).conflict) == 61
    out = capsys.readouterr().out
    assert ["order", "50", "to", "59", ">=", "60.5"] in [line.split() for line in out.splitlines()]
    assert "1 of order and 60 of balance" in out
    assert "balance[i0,0]" in out
    assert "balance[i0,59]" in out
    assert "21 more in report.conflict" in out


def test_crossed_bounds_are_named(capsys):
    m = store()
    m.week[2].make.setlb(7)
    solved(m, tee=True)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["week[2].make", "week[2]", "7", "3.5"] in lines


def test_a_ray_is_named(capsys):
    m = company()
    m.plant["south"].gift = pyo.Var(within=pyo.NonPositiveReals)
    m.profit.expr -= m.plant["south"].gift
    solved(m, tee=True)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["plant[south].gift", "plant[south]", "-1"] in lines
