"""An LP file is read as its writer meant it, or refused with the line."""

from dataclasses import replace
from math import inf

import pytest

from tests.formats.views import View, of_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FARM = """Maximize
 profit: 3 oats + 5 rye
Subject To
 land: 2 oats + 4 rye <= 16
Bounds
 oats <= 6
General
 oats
End
"""
TERMS = {"oats": 2, "rye": 4}
AS_MEANT = View(
    sense=-1,
    cost={"oats": 3, "rye": 5},
    rows={"land": (-inf, TERMS, 16)},
    bounds={"oats": (0, 6), "rye": (0, inf)},
    integers={"oats"},
)
PULP = "\\* farm *\\\n" + FARM.replace("\n ", "\n").replace("General", "Generals")


def with_row(row):
    return FARM.replace("2 oats + 4 rye <= 16", row)


def before(heading, lines, text=FARM):
    return text.replace(f"{heading}\n", f"{lines}\n{heading}\n")


@pytest.mark.parametrize(
    "text",
    [
        FARM.replace("\n ", " "),
        FARM.replace("\n", " \\ End\n\n\t"),
        FARM.replace("Maximize\n profit:", "MAXIMISE").replace("Subject To", "such  that"),
        FARM.replace("3 oats + 5 rye", "oats+5rye+2*oats"),
        FARM.replace("General", "Integers"),
        FARM.replace(" land:", "Lazy Constraints\n land :"),
        before("End", "bin\nsemi-continuous\nsos"),
        with_row("\n+2 oats\n- -.4e1\nrye\n=<\n+ 16"),
        with_row("2 oats + 4 rye - 4 < 12"),
        with_row("1 + 2 oats + 3 + 4 rye <= 20"),
        with_row("-inf <= 2 oats + 4 rye <= 16"),
    ],
)
def test_other_spellings_give_the_same_model(tmp_path, text):
    assert of_text(tmp_path, "lp", text) == AS_MEANT


@pytest.mark.parametrize(
    ("row", "meant"),
    [
        ("-3 <= 2 oats + 4 rye <= 16", (-3, TERMS, 16)),
        ("16 >= 2 oats + 1 + 4 rye >= 3", (2, TERMS, 15)),
        (">= -1", (-1, {}, inf)),
        ("2 <= 5", (-inf, {}, 3)),
        ("oats - oats + 1e-30 rye = 0", (0, {"rye": 1e-30}, 0)),
    ],
)
def test_ranges_and_rows_without_variables(tmp_path, row, meant):
    assert of_text(tmp_path, "lp", with_row(row)).rows == {"land": meant}


def test_a_row_without_a_name_is_named_by_its_position(tmp_path):
    rows = of_text(tmp_path, "lp", before("Bounds", " - rye >= -2\n 7-a: oats >= 1")).rows
    assert rows == AS_MEANT.rows | {
        "HiGHS_R1": (-2, {"rye": -1}, inf),
        "7-a": (1, {"oats": 1}, inf),
    }


@pytest.mark.parametrize("objective", ["3 oats + 5 rye + 7", "4 + 3 oats + 5 rye + 5 - 2"])
def test_the_objectives_constants_add_up(tmp_path, objective):
    read = of_text(tmp_path, "lp", FARM.replace("3 oats + 5 rye", objective))
    assert read == replace(AS_MEANT, constant=7)


def test_glpk_writes_the_constant_as_a_comment(tmp_path):
    text = "\\* Problem: farm *\\\n\n" + before("Subject To", "\\* constant term = -7.5 *\\")
    assert of_text(tmp_path, "lp", text) == replace(AS_MEANT, constant=-7.5)


@pytest.mark.parametrize("text", [FARM, PULP], ids=["indented", "PuLP"])
@pytest.mark.parametrize(
    "name", ["gen", "bin", "st", "end", "max", "bounds", "free", "inflow", "e1", "x[1,-2]", "a/b"]
)
def test_names_may_look_like_keywords_or_numbers(tmp_path, name, text):
    text = text.replace("3 oats + 5 rye", "5 rye + 3\n oats").replace("2 oats", "oats + oats")
    assert of_text(tmp_path, "lp", text.replace("oats", name).replace("land", name)) == View(
        sense=-1,
        cost={name: 3, "rye": 5},
        rows={name: (-inf, {name: 2, "rye": 4}, 16)},
        bounds={name: (0, 6), "rye": (0, inf)},
        integers={name},
    )


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("rye <= -2", (0, -2)),
        ("-Infinity <= rye <= -2", (-inf, -2)),
        ("rye Free", (-inf, inf)),
        ("rye free\n 4 >= rye", (-inf, 4)),
        ("rye <= -2\n rye Free", (-inf, -2)),
        ("4 >= rye >= -1", (-1, 4)),
        ("rye <= 5\n rye = 3", (3, 3)),
        ("-1e30 <= rye <= +inf", (-inf, inf)),
        ("Binary\n rye", (0, 1)),
        ("rye = 1\nBinary\n rye", (1, 1)),
        ("rye free\nBinary\n rye", (0, 1)),
    ],
)
def test_bounds(tmp_path, lines, bounds):
    read = of_text(tmp_path, "lp", before("General", lines))
    assert read.bounds == {"oats": (0, 6), "rye": bounds}
    assert ("rye" in read.integers) == ("Binary" in lines)


@pytest.mark.parametrize("line", ["idle", "bin2", " bins"])
def test_an_unused_variable_may_appear_only_among_the_integers(tmp_path, line):
    assert of_text(tmp_path, "lp", before("End", line)).integers == {"oats", line.strip()}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "expected Minimize or Maximize, not the end"),
        ("\\ nothing\n", 1, "expected Minimize or Maximize"),
        (FARM.replace("Maximize", "Maximze"), 1, "expected Minimize or Maximize"),
        ("max: 3 oats;\noats <= 4;\n", 1, "lp_solve"),
        (FARM.replace("+ 5 rye", "5 rye"), 2, "expected . or -"),
        (FARM.replace("5 rye", "5 rye;"), 2, "'rye;' would be another variable"),
        (FARM.replace("5 rye", "rye/5"), 2, "no division"),
        (FARM.replace("5 rye", "5,5rye"), 2, "'5,5rye' is not a number"),
        (FARM.replace("5 rye", "nan"), 2, "expected a variable, not 'nan'"),
        (FARM.replace("+ 5 rye", "\u22125 rye"), 2, "expected . or -"),
        (FARM.replace("5 rye", ""), 3, "expected a number or a variable"),
        (FARM.replace("Subject To\n", ""), 3, "such as Subject To"),
        (before("Subject To", "Minimize\n oats"), 3, "second objective"),
        (with_row("2 (oats + 2 rye) <= 16"), 4, "no parentheses"),
        (with_row("oats * rye <= 16"), 4, "a product"),
        (with_row("[ oats ^ 2 ] <= 16"), 4, "quadratic terms"),
        (with_row("oats = 1 -> rye <= 2"), 4, "an indicator"),
        (with_row("oats <= rye"), 4, "expected a number, not 'rye'"),
        (with_row("oats <= 2 rye + oats <= 3"), 4, "only one number"),
        (with_row("oats <= 16 + 2"), 4, "only one number"),
        (with_row("1 <= oats >= 0"), 4, "both be <="),
        (with_row("1e999 oats <= 1"), 4, "must be finite"),
        (with_row("oats >= 1e30"), 4, "nothing can meet"),
        (with_row("oats + rye"), 5, "expected ., -, <="),
        (before("Bounds", " land: rye <= 1"), 5, "several rows named 'land'"),
        (FARM.replace("Bounds", "Bounds:"), 5, "takes no colon"),
        (before("General", " 2 rye <= 5"), 7, "expected .*, not 'rye'"),
        (before("General", " rye >= inf"), 7, "nothing can meet"),
        (before("End", "Binarys\n rye"), 9, "not 'Binarys'"),
        (before("End", "bin", FARM.replace("rye", "bin")), 9, "a variable or a heading"),
        (FARM.replace("rye\nSub", "rye + 7\nBounds\nSub"), 3, "a variable or a heading"),
        (with_row("\nst\n + oats <= 1"), 5, "a variable or a heading"),
        (before("End", "Semi-Continuous\n rye"), 10, "semi-continuous variables"),
        (before("End", "SOS\n s: S1:: oats:1 rye:2"), 10, "SOS constraints"),
        (before("End", "General Constraints\n g: rye = ABS ( oats )"), 10, "general constraints"),
        (FARM.replace("End\n", ""), 8, "cut short"),
        (FARM + " late: rye <= 1\n", 10, "stands after"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_would_be_lost_is_refused(tmp_path, text, line, message):
    with pytest.raises(ValueError, match=rf"model\.lp, line {line}: .*{message}"):
        of_text(tmp_path, "lp", text)
