"""The benchmarks run, check their answers and show losses. Nothing here depends on a time."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import checks, tables
from benchmarks.__main__ import main
from benchmarks.corpus import Corpus
from benchmarks.models import Case, flat_model, tagged_model
from benchmarks.records import BARE, OURS, Exchange, Job, Measurement
from benchmarks.results import Results
from benchmarks.runner import Runner
from benchmarks.sections.cluster import median_round
from benchmarks.solvers import read_report
from benchmarks.speed_ups import SpeedUp, speed_up
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from tests import oracle, random_lps
from tests.corpus import needs_corpus

QUICK = ["--quick", "--cap", "300"]


def rows_of(capsys):
    return rows_with("Answer", capsys.readouterr().out)


def rows_with(column, text):
    """Return the rows of all tables that have this column, as dicts by column."""
    rows = []
    for table in text.split("\n\n"):
        lines = [line.strip("| ").split(" | ") for line in table.splitlines() if line[:1] == "|"]
        rows += [dict(zip(lines[0], cells, strict=True)) for cells in lines[2:]]
    return [row for row in rows if column in row]


@pytest.fixture
def in_this_process(monkeypatch):
    """Measure for real, but spare each measurement the imports of a new process."""

    def here(runner, work, packages, *arguments):
        return work(SimpleNamespace(send=None), *arguments)

    monkeypatch.setattr(Runner, "_apart", here)


def test_the_headline_has_a_checked_row_for_each_chosen_peer(capsys, tmp_path):
    peers = ["--peers", "highs,ipx", "--corpus", str(tmp_path)]
    assert main(["headline", *QUICK, "--models", "plants", "--seed", "3", *peers]) == 0
    ours, usual, ipx = rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked"] * 3
    assert (usual["Solver"], ipx["Solver"]) == ('SolverFactory("highs")', "IPX on the matrix")
    assert int(ours["Rounds"]) >= 1 and ours["Absorbed"].endswith("of 10")


def test_the_whole_headline_is_checked_without_the_corpus(capsys, tmp_path, in_this_process):
    assert main(["headline", *QUICK, "--peers", "none", "--corpus", str(tmp_path)]) == 0
    assert [row["Answer"] for row in rows_of(capsys)] == ["checked"] * 5


@pytest.mark.long
def test_threads_solving_again_untagged_and_dask(capsys):
    pytest.importorskip("distributed")
    assert main(["threads", "again", "untagged", "dask", *QUICK, "--models", "plants"]) == 0
    rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked"] * 10
    assert float(rows[1]["Bare HiGHS"].removesuffix("x")) > 0


@pytest.mark.long
def test_scenarios_are_compared_with_the_whole_model(capsys):
    pytest.importorskip("distributed")
    assert main(["scenarios", *QUICK]) == 0
    assert [row["Answer"] for row in rows_of(capsys)] == ["checked"] * 5


@pytest.mark.long
def test_heuristics_are_turned_off_one_at_a_time(capsys):
    assert main(["heuristics", *QUICK, "--models", "hydro"]) == 0
    text = capsys.readouterr().out
    (row,), means = rows_with("Work", text), rows_with("Geometric mean", text)
    assert row["sampling"] == "1.00" != row["proximal_term"]  # two stages are too few to sample
    assert {mean["Heuristic"] for mean in means} == row.keys() - {"LP", "Work"}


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


def test_scaling_draws_its_plot(capsys, tmp_path, in_this_process):
    pytest.importorskip("matplotlib")
    plot = tmp_path / "new" / "scaling.png"
    assert main(["scaling", *QUICK, "--models", "tiny", "--peers", "none", f"--plot={plot}"]) == 0
    assert [row["Model"] for row in rows_of(capsys)] == ["tiny 20", "tiny 60", "tiny 200"]
    assert plot.read_bytes().startswith(b"\x89PNG")


@needs_corpus
def test_no_regret_checks_an_infeasible_lp_too(capsys, in_this_process):
    assert main(["no-regret", *QUICK, "--models", "sc50a,woodinfe"]) == 0
    rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked", "infeasible, checked"]
    assert all(float(row["highs, s"]) >= 0 for row in rows)


def test_the_readers_are_compared_on_the_same_lp(capsys):
    assert main(["files", *QUICK]) == 0
    assert [row["Same LP"] for row in rows_with("Ratio", capsys.readouterr().out)] == ["yes"] * 8


@needs_corpus
def test_the_study_of_regions_checks_each_answer(capsys, in_this_process):
    assert main(["regions", *QUICK, "--models", "regions6", "--peers", "none"]) == 0
    rows = rows_of(capsys)
    assert [row["Answer"] for row in rows] == ["checked"] * 4
    assert [row["Solve"] for row in rows[:2]] == ["First", "A tighter CO2 cap"]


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
    "wrong",
    [
        "speed",
        "--models=plant",
        "--peers=x",
        "--cap=0",
        "--turns=0",
        "--hipo=nowhere",
        "--limit=soon",
        "--afresh=x",
        "--options=absorb",
        "--options=absorbs=False",
        "--options=step=leap",
        "--options=time_limit=5",
    ],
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
    assert tables.speed_up(0.5) == "0.50x **(loss)**"
    assert tables.speed_up(2) == "2.00x"
    assert tables.speed_up(4, lower_bound=True) == ">4.00x"
    assert tables.speed_up(0.5, lower_bound=True) == ">0.50x (undecided)"
    assert tables.ratio(2.8, 2, upper_bound=True) == "<1.40x"
    assert tables.ratio(1, 0) == tables.NOTHING


def test_the_bytes_of_a_round_leave_out_samples_scouts_and_the_answer():
    rounds = [Exchange(90, 70, 50), Exchange(100, 80, 50), Exchange(110, 90, 50)]
    others = [Exchange(9, 7, 5)] * 4 + [Exchange(500, 9000, 0)]
    assert median_round(rounds + others) == (100, 80)


READER = """
import pickle

def load(path):
    return pickle.loads(path.read_bytes())
"""
NARROW_LP, OTHER_NARROW_LP, WIDE_LP = "pypsa_stochastic", "fine_1node", "fine_8region"


def store(folder, name, program, partition, optimum=np.nan):
    """Put an LP among the large ones of a corpus."""
    (folder / "large").mkdir(exist_ok=True)
    (folder / "corpus.py").write_text(READER)
    own = {"c": program.cost, "col_block": partition.col_part, "kind": partition.kind}
    same = ("matrix", "row_lower", "row_upper", "col_lower", "col_upper", "offset", "sense")
    own |= {field: getattr(program, field) for field in same}
    instance = SimpleNamespace(**own, status="optimal", objective=optimum)
    (folder / "large" / f"{name}.npz").write_bytes(pickle.dumps(instance))


@pytest.fixture
def large(tmp_path, capsys):
    """Return a function that runs the section on four tiny LPs, and gives its code and its text."""
    for seed, name in enumerate((NARROW_LP, OTHER_NARROW_LP, WIDE_LP, "another")):
        store(tmp_path, name, *random_lps.triangular(seed))

    def run(*arguments):
        code = main(["large", "--corpus", str(tmp_path), *map(str, arguments)])
        return code, capsys.readouterr().out

    return run


def pretend(monkeypatch, measured):
    """Let a function of the job stand in for every solve. Return the list of jobs and caps."""
    asked = []

    def apart(runner, work, packages, job, cap, matrix):
        asked.append((job, cap))
        return measured(job)

    monkeypatch.setattr(Runner, "_apart", apart)
    return asked


def test_a_large_lp_is_checked_for_us_and_for_each_peer(large, tmp_path):
    pytest.importorskip("piqp")
    # It is a maximum, with a shared column, an unused one, an empty row and a free row.
    rows = [(-np.inf, [1, 1, 0, 0], 4), (3, [0, 1, 1, 0], 3), (-1, [0] * 4, 1)]
    rows += [(-np.inf, [1, 0, 1, 0], np.inf), (1, [1, 0, 1, 0], 6)]
    program = oracle.program_of([2, 1, 3, 0], rows, [(0, 5)] * 3 + [(1, 2)], offset=7, sense=-1)
    store(tmp_path, NARROW_LP, program, oracle.parts(1, -1, 0, 0), oracle.whole(program)[1])
    code, text = large("--models", NARROW_LP, "--cap", 300, "--options", "absorb=False")
    (row,) = rows_with("Answer", text)
    assert (code, row["Answer"], row["Finished by"]) == (0, "checked", "ascent")
    assert all(float(row[f"{peer}, s"]) >= 0 for peer in ("Simplex", "IPX", "PIQP"))
    assert all(float(row[f"{own}, s"]) >= 0 for own in ("Newton steps", "Cuts", "Our PIQP"))


def test_a_vertex_is_checked_and_its_peers_are_stopped_early(large, tmp_path, capsys, monkeypatch):
    arguments = ["vertex", "--corpus", str(tmp_path), "--peers", "simplex,ipx"]
    assert main([*arguments, "--models", NARROW_LP, "--cap", "300"]) == 0
    (row,) = rows_of(capsys)
    assert row["Answer"] == "checked" and float(row["Simplex, s"]) >= 0

    seconds = {OURS: 1.0, "simplex": 6.0, "ipx": 6.0}
    asked = pretend(
        monkeypatch,
        lambda job: Measurement(seconds[job.solver] + len(job.options), capped=job.solver == "ipx"),
    )
    main(arguments)
    assert [job.options for job, _ in asked[:2]] == [(), (("vertex", True),)]
    assert [cap for _, cap in asked[2:4]] == [7.0, 6.0] and len(asked) == 8
    text = capsys.readouterr().out
    assert "takes 2.00 times as long" in text and "2 of 2: 3.00x" in text


def test_a_large_lp_must_reach_the_optimum_on_record(large, tmp_path):
    program, partition = random_lps.triangular(0)
    store(tmp_path, NARROW_LP, program, partition, oracle.whole(program)[1] + 1)
    code, text = large("--models", NARROW_LP, "--peers", "none")
    assert code == 1 and "FAILED: not the known optimum" in text


def test_a_solve_that_stops_at_its_limit_is_shown_and_is_no_failure(large):
    code, text = large("--models", NARROW_LP, "--peers", "none", "--limit", 1e-9)
    (row,), (means,) = rows_with("Answer", text), rows_with("Solved", text)
    assert code == 0 and row["Answer"].startswith("**time limit") and means["Solved"] == "0 of 1"


@pytest.mark.parametrize(
    ("models", "expected"),
    [("narrow", [NARROW_LP, OTHER_NARROW_LP]), (f"other,{WIDE_LP}", [WIDE_LP, "another"])],
)
def test_large_lps_are_chosen_by_name_or_by_group(large, monkeypatch, models, expected):
    asked = pretend(monkeypatch, lambda job: Measurement(1.0))
    large("--models", models, "--peers", "none", "--options", "absorb=False,step=box", "--limit", 9)
    assert [job.case.name for job, _ in asked] == expected
    settings = {(job.solver, job.options, job.limit) for job, _ in asked}
    assert settings == {(OURS, (("absorb", False), ("step", "box")), 9)}


def test_the_means_mark_lower_bounds_and_name_what_they_leave_out(large, monkeypatch):
    ascent = {"finished_by": "ascent", "first_point": 2, "first_bound": 3}
    absorbed = {"finished_by": "absorbing", "absorbed": 3, "blocks": 3}
    stopped, wrong = Measurement(capped=True), Measurement(0.1, fault="not feasible")
    races = {
        NARROW_LP: (Measurement(1.0, rounds=4, pivots=10, **ascent), 2.0, 7.0, 0.5),
        OTHER_NARROW_LP: (Measurement(4.0, rounds=9, pivots=1000, **ascent), wrong, 32.0, 8.0),
        WIDE_LP: (Measurement(2.0, rounds=6, **absorbed), stopped, stopped, wrong),
        "another": (Measurement(50.0, unfinished=True, status="time limit"), 9.0, 8.0, stopped),
    }
    solvers = OURS, "simplex", "ipx", "piqp"

    def measured(job):
        done = races[job.case.name][solvers.index(job.solver)]
        return Measurement(done) if isinstance(done, float) else replace(done)

    asked = pretend(monkeypatch, measured)
    code, text = large("--peers", "simplex,ipx,piqp", "--limit", 50)
    assert code == 0
    assert [cap for job, cap in asked if job.solver == "ipx"] == [10, 40, 20, 50]

    rows, best = rows_with("Answer", text), "Over the best HiGHS"
    gains = ["2.00x, Simplex", "8.00x, IPX", ">10.00x", "**loss** to IPX"]
    assert [row[best] for row in rows] == gains
    assert [row["Finished by"] for row in rows] == ["ascent", "ascent", "absorbing (3 of 3)", "-"]
    assert (rows[0]["First point"], rows[0]["First bound"]) == ("2", "3")

    narrow, _, _, every = rows_with("Solved", text)
    columns = "Solved", "By cuts", "Time, s", "Rounds", "Pivots", best, "Over PIQP"
    assert [narrow[c] for c in columns] == ["2 of 2", "2", "2.00", "6.0", "100", "4.00x", "1.00x"]
    expected = ["3 of 4", "2", "2.00", "6.0", "100 (of 2)", ">5.43x", "1.00x (of 2)"]
    assert [every[c] for c in columns] == expected
    assert "not in the means: another." in text and "in no comparison: HiPO." in text


def test_a_peer_that_was_stopped_early_may_be_the_fastest():
    race = {OURS: Measurement(2.0), "ipx": Measurement(30.0), "hipo": Measurement(8.0, capped=True)}
    assert speed_up(race, ("ipx", "hipo")) == SpeedUp("hipo", 4.0, lower_bound=True)


@pytest.mark.parametrize(
    ("more", "pivots", "finished_by"),
    [
        ({"absorbed": 0, "pivots": 5, "finished_by": "ascent"}, 5, "ascent"),
        ({"absorbed": 2, "pivots": 9, "finished_by": "ascent"}, 9, "absorbing"),
        ({"absorbed": 3, "pivots": 70, "finished_by": "piqp"}, 70, "piqp"),
    ],
)
def test_the_report_gives_the_first_point_the_first_bound_and_the_work(more, pivots, finished_by):
    figures = [(None, None), (9.0, -np.inf), (8.0, 0.0), (7.0, 7.0)]
    history = [
        SimpleNamespace(round=n, incumbent=i, bound=b) for n, (i, b) in enumerate(figures, 1)
    ]
    facts = {"status": "optimal", "seconds": {}, "rounds": 4, "blocks": 3, "width": 1}
    read_report(
        SimpleNamespace(history=history, method="price", **facts, **more), done := Measurement()
    )
    assert (done.first_point, done.first_bound) == (2, 3)
    assert (done.pivots, done.finished_by) == (pivots, finished_by)


def test_an_interrupted_run_goes_on_from_its_results(large, monkeypatch, tmp_path):
    arguments = "--peers", "ipx", "--results", tmp_path / "new" / "results.jsonl"

    def interrupted(job):
        if job.case.name == WIDE_LP:
            raise KeyboardInterrupt
        return Measurement(1.0)

    pretend(monkeypatch, interrupted)
    with pytest.raises(KeyboardInterrupt):
        large(*arguments)
    asked = pretend(monkeypatch, lambda job: Measurement(2.0))
    large(*arguments)
    assert [job.case.name for job, _ in asked] == [WIDE_LP] * 2 + ["another"] * 2

    asked.clear()
    _, text = large(*arguments)
    assert [row["IPX, s"] for row in rows_with("Answer", text)] == ["1.00"] * 2 + ["2.00"] * 2
    assert not asked and "left in the results: 8." in text


@pytest.mark.parametrize(
    ("change", "solvers"),
    [
        ([], ["hipo"]),
        (["--afresh", OURS], [OURS, "hipo"]),
        (["--options", "absorb=False"], [OURS, "hipo"]),
        (["--cap", 5], ["hipo"]),
        (["--cap", 11], ["ipx", "hipo"]),
    ],
)
def test_results_are_used_only_where_they_still_hold(large, monkeypatch, tmp_path, change, solvers):
    def measured(job):
        return Measurement(1.0, capped=job.solver == "ipx", missing=job.solver == "hipo")

    asked = pretend(monkeypatch, measured)
    arguments = "--models", WIDE_LP, "--peers", "ipx,hipo", "--results", tmp_path / "results.jsonl"
    large(*arguments)
    asked.clear()
    large(*arguments, *change)
    assert [job.solver for job, _ in asked] == solvers


def test_results_give_back_the_last_measurement_whole(tmp_path):
    path, job = tmp_path / "results.jsonl", Job(Case("plants", 2), options=(("absorb", False),))
    first = Measurement(3.0, split={"blocks": 1.0})
    last = Measurement(1.0, first=first, exchanges=[Exchange(9, 7, 2)])
    for done in (first, last):
        Results(path).add(job, done)
    assert Results(path).get(job) == last
    path.write_text(path.read_text().replace('"capped"', '"calls": [], "capped"'))
    assert Results(path).get(job) == last


def test_a_file_of_something_else_is_not_taken_for_results(tmp_path, capsys):
    (path := tmp_path / "notes.txt").write_text("Notes\n")
    with pytest.raises(SystemExit, match="2"):
        main(["large", "--results", str(path)])
    assert "line 1" in capsys.readouterr().err and path.read_text() == "Notes\n"


@pytest.mark.parametrize(
    ("upper", "dual", "fault"), [(1e12, 1 + 1e-9, ""), (1e12, 1.1, "gap not closed")]
)
def test_the_check_forgives_only_noise_in_the_price_of_a_far_bound(upper, dual, fault):
    program = oracle.program_of([1], [(1, [1], np.inf)], [(0, upper)])
    assert checks.optimality_fault(program, np.ones(1), np.array([dual])) == fault


@pytest.mark.parametrize(
    ("sense", "bound", "valid"), [(1, 4, True), (1, 6, False), (-1, 6, True), (-1, 4, False)]
)
def test_a_bound_must_not_cut_off_a_feasible_value(sense, bound, valid):
    program = oracle.program_of([1], [(0, [1], 9)], [(0, 9)], sense=sense)
    assert checks.bound_fault(program, bound, 5) == ("" if valid else "bound not valid")


@needs_corpus
@pytest.mark.long
def test_a_framework_is_raced_through_its_own_solver_call(capsys):
    assert main(["frameworks", *QUICK, "--models", "pathway"]) == 0
    (row,) = rows_with("Objectives", capsys.readouterr().out)
    assert row["Objectives"] == "agree" and int(row["Blocks found"]) == 6
    assert float(row["`highs`"]) > 0
