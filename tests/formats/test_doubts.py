"""A slip or an ambiguity in a file is understood, refused or warned of."""

import re
from math import inf

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from tests.formats import test_mps_reading as mps
from tests.formats.test_lp_reading import FARM, before, with_row
from tests.formats.views import of_model, of_text


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        (" rye, oats", 9, "'rye,' is in no row .* Write 'rye'"),
        (" rye,oats", 9, "Write 'rye' and 'oats'"),
        (" oats\n RYE", 10, "'RYE' is in no row .* Write 'rye'"),
        (" 'rye'", 9, "Write 'rye'"),
        (" rye.", 9, "Write 'rye'"),
        ("Bounds\n Rye <= 2", 10, "Write 'rye'"),
        ("Bounds\n Rye <= 2\nBinary\n Rye", 10, "Write 'rye'"),
        ("Int\n rye", 9, "not 'Int'"),
        ("Free\n rye", 9, "not 'Free'"),
    ],
)
def test_a_plain_slip_is_refused(tmp_path, lines, line, message):
    with pytest.raises(ValueError, match=rf"line {line}: .*{message}"):
        of_text(tmp_path, "lp", before("End", lines))


def test_an_index_may_not_be_spelt_in_two_ways_but_other_digits_are_another_name(tmp_path, caplog):
    text = FARM.replace("rye", "x(1,12)")
    with pytest.raises(ValueError, match=r"Write 'x\(1,12\)'"):
        of_text(tmp_path, "lp", before("End", " x[1,12]", text))
    read = of_text(tmp_path, "lp", before("End", " x(11,2) x(-1,12)", text))
    assert read.integers == {"oats", "x(11,2)", "x(-1,12)"} and len(caplog.records) == 2


@pytest.mark.parametrize(
    ("kind", "text", "warning"),
    [
        ("lp", before("End", " ryee"), "line 9: 'ryee' is in no row"),
        ("lp", before("End", " oats , rye"), "line 9: ',' is in no row"),
        ("lp", before("End", " Binar y"), "line 9: 'Binar' is in no row"),
        ("lp", before("General", " ry <= 3"), "line 7: 'ry' is in no row"),
        ("lp", "\\ SCIP STATISTICS\n" + before("End", " RYE"), "line 10: 'RYE' is in no row"),
        ("lp", before("End", " a b c d e f g"), "has 2 more doubtful entries"),
        ("lp", before("General", " oats free"), "line 7: 'oats' keeps its earlier upper bound 6"),
        ("mps", mps.before("ENDATA", " UP b oats -2"), "line 13: 'oats' has a negative upper"),
        ("mps", mps.before("ENDATA", " UP b oat 2", mps.PULP), "line 14: 'oat' is in no row"),
        ("mps", mps.marked(mps.FARM).replace(" m 'MARKER' 'INTEND'\n", ""), "line 7: no INTEND"),
        ("mps", mps.FARM.replace("limits", "RHS1 profit 4"), "line 11: .* the constant -4"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_may_be_a_slip_draws_a_warning(tmp_path, caplog, kind, text, warning):
    of_text(tmp_path, kind, text)
    assert re.search(warning, caplog.text)


def test_a_cost_of_zero_or_a_later_row_is_a_use(tmp_path, caplog):
    text = before("End", " RYE hay\nSubject To\n barn: hay <= 2").replace("5 rye", "5 rye + 0 RYE")
    assert of_text(tmp_path, "lp", text).integers == {"oats", "RYE", "hay"}
    assert not caplog.records


@pytest.mark.parametrize("head", ["", "The plan for May\n\n", "* checked\n"])
@pytest.mark.parametrize("seed", range(12))
def test_all_that_highs_writes_keeps_its_bounds_crossed_or_not(tmp_path, caplog, seed, head):
    rng, source, path = np.random.default_rng(seed), tmp_path / "in.lp", tmp_path / "out.mps"
    sense, title = rng.choice(["min", "max"]), rng.choice(["", "gain:", "a_long_name_for_it:"])
    source.write_text(f"{sense}\n {title} x\nst\nend\n", encoding="utf-8")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(source))

    def ends():
        return float(rng.choice([-inf, -3, 0, 0, 2])), float(rng.choice([-1, 0, 4, inf]))

    bounds, rows = {"x": (0, -1)}, {}
    highs.changeColBounds(0, 0, -1)
    for k in range(1, 8):
        highs.addCol(1, *bounds.setdefault(f"x{k}", ends()), 0, [], [])
        highs.passColName(k, f"x{k}")
        if rng.random() < 0.5:
            highs.changeColIntegrality(k, highspy.HighsVarType.kInteger)
    for k in range(seed):
        lower, upper = ends()
        rows[f"r{k}"] = (1.0 if (lower, upper) == (-inf, inf) else lower), upper
        highs.addRow(*rows[f"r{k}"], 1, [0], [1.0])
        highs.passRowName(k, f"r{k}")
    highs.writeModel(str(path))
    path.write_text(head + path.read_text(encoding="utf-8"), encoding="utf-8")
    read = of_model(steep.read(path))
    assert read.bounds == bounds and not caplog.records
    assert {name: row[::2] for name, row in read.rows.items()} == rows


def test_a_row_with_crossed_ends_makes_the_model_infeasible(tmp_path):
    (path := tmp_path / "farm.lp").write_text(with_row("3 <= oats + rye <= 1"), encoding="utf-8")
    results = pyo.SolverFactory("steep_ascent").solve(steep.read(path), load_solutions=False)
    assert results.solver.termination_condition == "infeasible"


def test_another_writers_negative_range_has_no_sign(tmp_path):
    text = mps.before("BOUNDS", "RANGES\n RANGE land -6")
    assert of_text(tmp_path, "mps", text).rows["land"][::2] == (10, 16)


def test_glpk_is_recognised_under_a_title_and_leaves_out_only_a_lower_bound_of_zero(tmp_path):
    head = "Plan\n* Problem:    farm\n* Class:      LP\n* Rows:       2\n"
    text = mps.before("ENDATA", " UP BND1 oats -1").replace("limits", "RHS1 profit 4")
    read = of_text(tmp_path, "mps", head + text)
    assert (read.bounds["oats"], read.constant) == ((0, -1), 4)
