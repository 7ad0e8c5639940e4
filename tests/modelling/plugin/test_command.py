"""`python -m pyomo_steep plan.mps` agrees with HiGHS, which reads its solution files back."""

import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_steep as steep
from pyomo_steep.__main__ import main
from pyomo_steep.display.log import Log
from pyomo_steep.modelling.files import arrays
from pyomo_steep.modelling.plugin import file_solve
from tests.corpus import CORPUS, needs_corpus
from tests.modelling.answers import plants, storage
from tests.modelling.plugin.test_standing_in import knapsacks

ROOT = Path(__file__).resolve().parents[3]
SMALL = "max\n x + 2 y + 3\nst\n c1: x + y <= 4.5\n c2: x - y >= -1\nbounds\n x <= 3\nend\n"
SPACED = """NAME
ROWS
 N  cost
 N  spare
 G  a row
 L  no limit
COLUMNS
    a column  cost                 2   a row                1
    a column  spare                1   no limit             1
    unused    cost                 0
RHS
    RHS       a row                3   no limit          1e30
ENDATA
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "argv", ["pyomo_steep"])
    Path("small.lp").write_text(SMALL)


def read_by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def assert_highs_agrees(path, *arguments, optimum=None):
    """Solve, and check what HiGHS makes of the solution's file against HiGHS's own optimum."""
    assert main([str(path), "--solution", "plan.sol", *map(str, arguments)]) == 0
    highs = read_by_highs(path)
    assert highs.readSolution("plan.sol", 0) == highspy.HighsStatus.kOk
    lp, solution = highs.getLp(), highs.getSolution()
    x, entries = np.array(solution.col_value), lp.a_matrix_
    shape = lp.num_row_, lp.num_col_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), shape)
    values = np.append(x, matrix @ x)
    slack = 1e-6 * (1 + np.abs(values))
    assert (np.append(lp.col_lower_, lp.row_lower_) <= values + slack).all()
    assert (np.append(lp.col_upper_, lp.row_upper_) >= values - slack).all()
    integer = np.flatnonzero([int(kind) for kind in lp.integrality_])
    assert np.array_equal(x[integer], np.round(x[integer]))
    if optimum is None:
        (fresh := read_by_highs(path)).run()
        optimum = fresh.getObjectiveValue()
    value = x @ lp.col_cost_ + lp.offset_
    assert value == pytest.approx(optimum, rel=2e-4 if len(integer) else 1e-7)
    stated = Path("plan.sol").read_text().partition("Objective ")[2].split()[0]
    assert float(stated) == pytest.approx(value)


def refusal(capsys, *arguments, code=2):
    assert main(list(arguments)) == code
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize("name", ["plan.mps", "plan.lp", "plan.mps.gz", "plan.lp.gz"])
@pytest.mark.parametrize("build", [plants, storage, knapsacks])
def test_what_we_write_is_solved_without_a_pyomo_model(build, name, monkeypatch, capsys):
    steep.write(build(), name)
    monkeypatch.setattr(pyo.ConcreteModel, "__init__", None)
    assert_highs_agrees(name, "--dec", "plan.dec")
    out, err = capsys.readouterr()
    assert "optimal" in out and ("3 blocks" in out) == (build is plants) and not err


def test_the_solution_has_the_values_and_duals_that_highs_writes():
    assert_highs_agrees("small.lp")
    (highs := read_by_highs("small.lp")).run()
    highs.writeSolution("highs.sol", 0)
    ours, its = (Path(name).read_text().split("# Basis")[0] for name in ("plan.sol", "highs.sol"))
    assert ours == its


def test_free_rows_unused_columns_and_names_with_spaces():
    Path("plan.mps").write_text(
        SPACED.replace("a row", "a_row").replace("a col", "a_col").replace("no l", "no_l")
    )
    assert_highs_agrees("plan.mps", optimum=6)
    # HiGHS writes underscores for spaces too, and cannot read even its own file back then.
    Path("spaced.mps").write_text(SPACED)
    assert main(["spaced.mps", "--solution", "spaced.sol"]) == 0
    assert Path("spaced.sol").read_text() == Path("plan.sol").read_text()


def test_structure_is_detected_and_options_are_heeded(capsys):
    steep.write(storage(800), "plan.mps")
    assert_highs_agrees("plan.mps", "step=box", "vertex=false", "threads=1", "random_seed=3")
    assert "Detected" in (out := capsys.readouterr().out) and "box steps" in out
    assert main(["--solution", "a.sol", "small.lp", "output_flag=false", "log_file=1"]) == 0
    assert capsys.readouterr() == ("", "") and "optimal" in Path("1").read_text()


def test_a_checkpoint_serves_the_next_run(capsys):
    steep.write(plants(), "plan.mps")
    for _ in range(2):
        assert_highs_agrees("plan.mps", "--dec", "plan.dec", "checkpoint=plan.steep")
    assert capsys.readouterr().out.count("Going on from") == 1


def test_the_relaxation():
    steep.write(m := knapsacks(), "plan.lp")
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    assert main(["plan.lp", "solve_relaxation=true", "--solution", "plan.sol"]) == 0
    assert float(Path("plan.sol").read_text().split()[9]) == pytest.approx(pyo.value(m.gain))


@pytest.mark.parametrize(
    ("text", "option", "status", "in_log"),
    [
        (SMALL.replace("4.5", "-4.5"), "threads=1", "Infeasible", "c1"),
        (SMALL.replace("x <= 3", "x <= -3"), "threads=1", "Infeasible", "x"),
        ("max\n x\nst\n c: x - y <= 1\nend", "threads=1", "Unbounded", "y"),
        (SMALL, "time_limit=0", "Time limit reached", "time limit"),
        (SMALL, "iteration_limit=0", "Iteration limit reached", "iteration limit"),
    ],
)
def test_only_an_optimum_exits_with_0(text, option, status, in_log, capsys):
    Path("plan.lp").write_text(text)
    assert main(["plan.lp", option, "--solution", "plan.sol"]) == 1
    out, err = capsys.readouterr()
    assert in_log in out.partition("Status")[2] and err.count("\n") == 1
    assert Path("plan.sol").read_text().split("\n")[1:5:3] == [status, "None"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.mps", "absent.mps: No such file"),
        ("small.lp --dec absent.dec", "absent.dec: No such file"),
        ("small.lp --dec bad.dec", "bad.dec, line 4"),
        ("bad.lp", "bad.lp, line 5"),
        ("huge.lp", "'c1' gives 'y' the coefficient 1e+16"),
        ("cut.lp.gz", "cut short"),
        ("folder.mps", "folder.mps: "),
        ("plan.txt", "must end in .mps"),
        ("plan.mps.bz2", "must end in .mps"),
        ("--dec bad.dec plan.txt", "must end in .mps"),
        ("--dec bad.dec", "required"),
        ("small.lp --dec", "expected one argument"),
        ("small.lp --time_limit 5", "unrecognized"),
        ("small.lp bad.dec", "not of the form name=value"),
        ("small.lp time_limt=5", "Did you mean 'time_limit'"),
        ("small.lp time_limit=soon", "'time_limit' cannot be 'soon'"),
        ("small.lp tee=false", "only a solve from Python"),
        ("small.lp step=newton method=price", "cannot go with"),
        ("whole.lp method=price", "linear programs only"),
        ("small.lp log_file=absent/log", "absent/log: No such file"),
        ("small.lp checkpoint=bad.lp", "checkpoint 'bad.lp'"),
        ("small.lp --solution absent/plan.sol", "absent/plan.sol cannot be written"),
        ("small.lp --solution folder.mps", "folder.mps cannot be written"),
        ("small.lp --solution ./small.lp", "is the model"),
        ("small.lp --solution link", "is the model"),
        ("small.lp log_file=small.lp", "is the model"),
        ("small.lp --dec bad.dec --solution bad.dec", "is the .dec file"),
        ("small.lp --solution out logfile=out", "is the log"),
    ],
)
def test_bad_input_gets_one_line_before_any_solve(arguments, message, capsys, monkeypatch):
    monkeypatch.setattr(file_solve, "solve", None)
    files = {
        "bad.dec": b"NBLOCKS\n1\nBLOCK 1\nc9\n",
        "bad.lp": SMALL.replace(">= -1", ">= one").encode(),
        "huge.lp": SMALL.replace("x + y", "x + 1e16 y").encode(),
        "whole.lp": SMALL.replace("end", "general\n x\nend").encode(),
        "cut.lp.gz": gzip.compress(SMALL.encode())[:-9],
        "plan.txt": SPACED.encode(),
        "plan.mps.bz2": b"BZh9\0\xff",
    }
    for name, content in files.items():
        Path(name).write_bytes(content)
    Path("folder.mps").mkdir()
    os.link("small.lp", "link")
    before = sorted(os.listdir())
    assert message in refusal(capsys, *arguments.split())
    assert sorted(os.listdir()) == before and Path("small.lp").read_text() == SMALL


def test_a_script_keeps_its_own_errors_whatever_its_name():
    Path("study").write_text("raise ValueError('mine')")
    Path("study.py").write_text("not python at all")
    for script, error in ("study", ValueError), ("study.py", SyntaxError):
        with pytest.raises(error):
            main([script])


def test_a_warning_is_one_line_on_stderr(capsys):
    Path("plan.lp").write_text(SMALL.replace("x <= 3", "idle <= 3"))
    Path("plan.dec").write_text("NBLOCKS\n2\nBLOCK 1\nc1\n")
    assert main(["plan.lp", "--dec", "plan.dec"]) == 0
    first, second = capsys.readouterr().err.splitlines()
    assert "warning: plan.lp, line 7" in first and "warning: plan.dec lists" in second


@pytest.mark.parametrize(
    ("owner", "name", "written"),
    [(arrays, "read_content", False), (arrays, "detect", False), (Log, "begin", True)],
)
def test_ctrl_c(owner, name, written, monkeypatch, capsys):
    monkeypatch.setattr(owner, name, lambda *_, **__: signal.raise_signal(signal.SIGINT))
    assert "interrupted" in refusal(capsys, "small.lp", "--solution", "plan.sol", code=130)
    assert Path("plan.sol").exists() == written


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe gives another error there")
def test_a_closed_pipe_in_a_real_process():
    reading, writing = os.pipe()
    os.close(reading)
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    command, environment = [sys.executable, "-m", "pyomo_steep", "small.lp"], {"PYTHONPATH": paths}
    done = subprocess.run(
        command, stdout=writing, stderr=subprocess.PIPE, env=os.environ | environment, text=True
    )
    os.close(writing)
    assert (done.returncode, done.stderr.count("\n")) == (141, 1), done.stderr


@needs_corpus
@pytest.mark.parametrize(
    ("name", "dec"),
    [
        ("mip/egout.mps", None),
        ("mip/flugpl.mps", None),
        ("mip/issue-2388.lp", None),
        ("dec/block_milp.lp", "dec/block_milp.dec"),
    ],
)
def test_files_of_the_corpus(name, dec):
    assert_highs_agrees(CORPUS / name, *(["--dec", CORPUS / dec] if dec else []))
