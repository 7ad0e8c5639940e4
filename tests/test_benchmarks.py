"""The benchmarks run, check their answers and show losses. Nothing here depends on a time."""

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import checks, tables
from benchmarks.__main__ import main
from benchmarks.corpus import Corpus
from benchmarks.models import Case, flat_model, tagged_model
from benchmarks.records import BARE, Call, Exchange, Job, Measurement
from benchmarks.runner import Runner
from benchmarks.sections.cluster import MESSAGE_SECONDS, median_round, seconds_saved
from pyomo_steep.modelling.extraction import extract
from pyomo_steep.modelling.parts import find_parts
from tests import oracle, random_lps
from tests.corpus import needs_corpus

QUICK = ["--quick", "--cap", "300"]


def rows_of(capsys):
    """Return the rows of all printed tables that have answers, as dicts by column."""
    rows = []
    for table in capsys.readouterr().out.split("\n\n"):
        lines = [line.strip("| ").split(" | ") for line in table.splitlines() if line[:1] == "|"]
        rows += [dict(zip(lines[0], cells, strict=True)) for cells in lines[2:]]
    return [row for row in rows if "Answer" in row]


def test_the_headline_has_a_checked_row_for_each_chosen_peer(capsys, tmp_path):
    peers = ["--peers", "highs,ipx", "--corpus", str(tmp_path)]
    assert main(["headline", *QUICK, "--models", "plants", "--seed", "3", *peers]) == 0
    ours, usual, ipx = rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked"] * 3
    assert (usual["Solver"], ipx["Solver"]) == ('SolverFactory("highs")', "IPX on the matrix")
    assert int(ours["Rounds"]) >= 1 and ours["Absorbed"].endswith("of 10")


def test_threads_solving_again_untagged_and_dask(capsys):
    pytest.importorskip("distributed")
    assert main(["threads", "again", "untagged", "dask", *QUICK, "--models", "plants"]) == 0
    rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked"] * 8
    assert float(rows[1]["Bare HiGHS"].removesuffix("x")) > 0


def test_turns_keep_the_fastest_run_but_hide_no_fault(tmp_path, monkeypatch):
    runs = [(3.0, ""), (1.0, ""), (2.0, ""), (4.0, "wrong")]
    measured = (Measurement(seconds=seconds, fault=fault) for seconds, fault in runs)
    monkeypatch.setattr(Runner, "_apart", lambda *_: next(measured))
    runner, jobs = Runner(tmp_path), [Job(Case("plants", 2), threads=n) for n in (1, 2)]
    assert [done.seconds for done in runner.in_turns(jobs, 2)] == [2.0, 4.0]
    assert runner.failures() == jobs[1:]


def test_threads_show_the_gain_of_the_best_runs_and_of_the_median_turn(capsys, monkeypatch):
    split = dict.fromkeys(("extraction", "blocks", "restricted problem", "loading"), 1.0)
    ascents = 6.0, 2.0, 3.0, 2.5, 4.0, 4.0  # on one thread and on two, in turns
    ours = (Measurement(seconds=2 + seconds, split=split) for seconds in ascents)
    bare = map(Measurement, (2.0, 1.0, 1.7, 1.0, 3.0, 2.0))

    def measured(runner, work, packages, job, *_):
        return next(bare if job.solver == BARE else ours)

    monkeypatch.setattr(Runner, "_apart", measured)
    assert main(["threads", *QUICK, "--models", "plants", "--turns", "3"]) == 0
    _, two = rows_of(capsys)
    assert two["Speed-up"].startswith("1.50x") and two["Median"] == "1.20x"
    assert two["Bare HiGHS"] == "1.70x"


def test_scaling_draws_its_plot(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    plot = tmp_path / "new" / "scaling.png"
    assert main(["scaling", *QUICK, "--models", "tiny", "--peers", "none", f"--plot={plot}"]) == 0
    assert [row["Model"] for row in rows_of(capsys)] == ["tiny 20", "tiny 60", "tiny 200"]
    assert plot.read_bytes().startswith(b"\x89PNG")


@needs_corpus
def test_no_regret_checks_an_infeasible_lp_too(capsys):
    assert main(["no-regret", *QUICK, "--models", "sc50a,woodinfe"]) == 0
    rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked", "infeasible, checked"]
    assert all(float(row["highs, s"]) >= 0 for row in rows)


def test_a_cap_is_reported_as_a_lower_bound(tmp_path):
    done = Runner(tmp_path).run(Job(Case("expansion", 4), "simplex"), cap=0.01)
    assert tables.details(done)[0] == ">0.01" and not done.answered


def test_a_measurement_that_raises_is_a_failure(tmp_path):
    runner, job = Runner(tmp_path), Job(Case("sc50a", corpus=Corpus(tmp_path)))
    assert "FAILED: raised FileNotFoundError" in tables.answer(runner.run(job))
    assert runner.failures() == [job]


def test_only_hipo_gets_the_highspy_of_its_folder(tmp_path):
    (tmp_path / "highspy.py").write_text("raise SystemExit(7)")
    runner, case = Runner(tmp_path, hipo=tmp_path), Case("plants", 2)
    assert runner.run(Job(case, "hipo")).fault == "died with exit code 7"
    assert runner.run(Job(case, "simplex")).answered


@pytest.mark.parametrize(
    "wrong", ["speed", "--models=plant", "--peers=x", "--cap=0", "--turns=0", "--hipo=nowhere"]
)
def test_an_unknown_choice_is_refused(wrong):
    with pytest.raises(SystemExit, match="2"):
        main([wrong])


@pytest.mark.parametrize(
    ("x", "dual", "fault"),
    [
        ([1, 0], 1, ""),
        ([0.5, 0], 1, "not feasible"),
        ([np.nan, 0], 1, "not feasible"),
        ([1, 0], 3, "duals not feasible"),
        ([1, 0], np.nan, "duals not feasible"),
        ([0, 1], 1, "gap not closed"),
    ],
)
def test_the_check_finds_each_kind_of_fault(x, dual, fault):
    program = oracle.program_of([1, 2], [(1, [1, 1], np.inf)], [(0, np.inf)] * 2)
    assert checks.optimality_fault(program, np.array(x, float), np.array([dual], float)) == fault


@pytest.mark.parametrize("seed", range(5))
def test_a_model_from_arrays_has_their_optimum(seed):
    program, partition = random_lps.awkward(seed, solvable=True)
    tagged = tagged_model(program, partition)
    assert find_parts(tagged, extract(tagged)).partition.count == partition.count
    for m in (tagged, flat_model(program)):
        pyo.SolverFactory("highs").solve(m)
        assert pyo.value(m.objective) == pytest.approx(oracle.whole(program)[1])


def test_losses_and_open_questions_are_marked():
    assert tables.at_least(0.5, None) == "0.50x **(loss)**"
    assert tables.at_least(2, 3) == "2.00x **(misses 3x)**"
    assert tables.at_least(4, 3, lower_bound=True) == ">4.00x (meets 3x)"
    assert tables.at_least(2, 3, lower_bound=True) == ">2.00x (undecided)"
    assert tables.at_most(1.4, 1.3) == "1.40x **(misses 1.3x)**"


def test_the_estimate_waits_for_the_fullest_worker_and_the_slowest_block():
    one = Measurement(calls=[Call(blocks=10, seconds=10.0, slowest=2.0)])
    assert seconds_saved(one, 0, 4) == pytest.approx(10 - 3 - 4 * MESSAGE_SECONDS)
    assert seconds_saved(one, 0, 128) == pytest.approx(10 - 2 - 10 * MESSAGE_SECONDS)


def test_the_bytes_of_a_round_leave_out_samples_scouts_and_the_answer():
    rounds = [Exchange(90, 70, 50), Exchange(100, 80, 50), Exchange(110, 90, 50)]
    others = [Exchange(9, 7, 5)] * 4 + [Exchange(500, 9000, 0)]
    assert median_round(rounds + others) == (100, 80)
