"""An MPS file is read as its writer meant it, or refused with the line."""

from dataclasses import replace
from math import inf

import pytest

from tests.formats.views import View, of_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FARM = """NAME farm
ROWS
 N profit
 L land
 N water
COLUMNS
 oats profit 3 land 2
 rye profit 5 land 4
 rye water 9
RHS
 limits land 16
BOUNDS
ENDATA
"""
AS_MEANT = View(
    cost={"oats": 3, "rye": 5},
    rows={"land": (-inf, {"oats": 2, "rye": 4}, 16)},
    bounds={"oats": (0, inf), "rye": (0, inf)},
)
PULP = FARM.replace("NAME ", "*SENSE:Minimize\nNAME          ")
HIGHS = FARM.replace("NAME ", "NAME        ").replace("N profit", "N  Obj").replace("profit", "Obj")


def before(heading, lines, text=FARM):
    return text.replace(f"{heading}\n", f"{lines}\n{heading}\n")


def marked(text):
    text = text.replace(" oats profit", " m 'MARKER' 'INTORG'\n oats profit")
    return text.replace(" rye profit", " m 'MARKER' 'INTEND'\n rye profit")


@pytest.mark.parametrize("word", ["MAX", "MAXIMIZE", "maximise", "Maximum", "MIN", "Minimize"])
@pytest.mark.parametrize("form", ["OBJSENSE {}", "OBJSENSE\n    {}", "objsence\n{}", "*SENSE:{}"])
@pytest.mark.parametrize("place", ["NAME farm", "ROWS", "ENDATA"])
def test_the_sense_in_every_form_and_place(tmp_path, place, form, word):
    read = of_text(tmp_path, "mps", before(place, form.format(word)))
    assert read == replace(AS_MEANT, sense=-1 if word.upper().startswith("MAX") else 1)


@pytest.mark.parametrize("lines", ["OBJNAME water", "OBJNAME\n water", "objname\nwater"])
@pytest.mark.parametrize("place", ["ROWS", "COLUMNS", "ENDATA"])
def test_objname_chooses_the_objective_and_its_constant(tmp_path, place, lines):
    text = before(place, lines, before("BOUNDS", " limits profit 1 water -7"))
    assert of_text(tmp_path, "mps", text) == replace(AS_MEANT, cost={"rye": 9}, constant=7)


@pytest.mark.parametrize("indent", ["", "    "])
@pytest.mark.parametrize(
    "name", ["name", "RHS", "ranges", "BOUNDS", "ENDATA", "OBJSENSE", "MAX", "MARKER", "SOS", "$a"]
)
def test_names_may_look_like_keywords(tmp_path, name, indent):
    text = before("ENDATA", " UP limits oats 6").replace("\n ", f"\n{indent}")
    for word in ("oats", "land", "limits"):
        text = text.replace(word, name)
    assert of_text(tmp_path, "mps", text) == View(
        cost={name: 3, "rye": 5},
        rows={name: (-inf, {name: 2, "rye": 4}, 16)},
        bounds={name: (0, 6), "rye": (0, inf)},
    )


@pytest.mark.parametrize(
    "text",
    [
        FARM.lower(),
        FARM.replace(" ", "\t"),
        FARM.replace("\n", " \n\n   "),
        FARM.replace(" limits", ""),
        FARM.replace("NAME farm\n", ""),
        FARM.replace("water 9", "water 9 $ in litres"),
        FARM.replace(" L land\n N water", " N water\nLAZYCONS\n L land"),
        before("RHS", "* oats water 1\n * a note"),
        before("BOUNDS", " limits land 16.0 water 3"),
        before("ENDATA", "SOS\nQUADOBJ"),
        f"A farm in spring\n{FARM}That is all\n",
        f"{FARM}IMPORTANCES\noats 2\n",
    ],
)
def test_other_layouts_give_the_same_model(tmp_path, text):
    assert of_text(tmp_path, "mps", text) == AS_MEANT


def test_names_in_the_fixed_format_may_hold_spaces(tmp_path):
    text = """NAME          a farm
OBJSENSE
  MAX
ROWS
 N  net gain
 L  dry land
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    red oats  net gain            3.   dry land            2.
    MARKER    'MARKER'                 'INTEND'
RHS
              dry land           16.
BOUNDS
 UP my set    red oats            6.
ENDATA
"""
    rows = {"dry land": (-inf, {"red oats": 2}, 16)}
    expected = View(-1, 0, {"red oats": 3}, rows, {"red oats": (0, 6)}, {"red oats"})
    assert of_text(tmp_path, "mps", text) == expected
    with pytest.raises(ValueError, match="line 14: COLUMNS has no column named 'red oat'"):
        of_text(tmp_path, "mps", text.replace("set    red oats", "set    red oat "))


@pytest.mark.parametrize(
    ("text", "lines", "bounds"),
    [
        (FARM, " UP b oats -2", (-inf, -2)),
        (FARM, " UP oats -2", (-inf, -2)),
        (FARM, " UP b oats 0", (0, 0)),
        (FARM, " UP b oats -2\n LO b oats -5", (-5, -2)),
        (FARM, " LO b oats 0\n UP b oats -2", (0, -2)),
        (FARM, " UP b oats -2\n LO b oats 0", (0, -2)),
        (PULP, " UP BND oats -2", (0, -2)),
        (PULP, " MI BND oats\n UP BND oats -2", (-inf, -2)),
        (HIGHS, " UP BOUND oats -2", (0, -2)),
        (FARM, " MI oats", (-inf, inf)),
        (FARM, " FR b oats 0\n UP b oats 3", (-inf, 3)),
        (FARM, " UP b oats 5\n FX b oats 3", (3, 3)),
        (FARM, " LO b oats -1e30\n UP b oats 10E20", (-inf, inf)),
        (marked(FARM), "", (0, 1)),
        (marked(FARM), " LO b oats 0", (0, inf)),
        (marked(FARM), " PL b oats", (0, inf)),
        (marked(FARM), " UI b oats -2", (-inf, -2)),
        (marked(FARM), " BV oats 1\n FX b oats 1", (1, 1)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_conventions_on_bounds(tmp_path, text, lines, bounds):
    read = of_text(tmp_path, "mps", before("ENDATA", lines, text))
    assert read.bounds == {"oats": bounds, "rye": (0, inf)}
    assert read.integers == ({"oats"} if "MARKER" in text else set())


@pytest.mark.parametrize(
    ("kind", "width", "ends"),
    [
        ("L", "6", (10, 16)),
        ("L", "-6", (10, 16)),
        ("G", "-6", (16, 22)),
        ("E", "6", (16, 22)),
        ("E", "-0.6D1", (10, 16)),
        ("L", "15.9", (0.1, 16)),
        ("G", "1e30", (16, inf)),
    ],
)
def test_ranges(tmp_path, kind, width, ends):
    text = before("RHS", f"RANGES\n r land {width}").replace(" L ", f" {kind} ")
    assert of_text(tmp_path, "mps", text).rows["land"][::2] == ends


def test_glpk_gives_the_constant_the_other_sign(tmp_path):
    text = before("BOUNDS", " limits profit 7")
    head = "* Problem:    farm\n* Class:      LP\n* Rows:       1\n"
    assert of_text(tmp_path, "mps", text).constant == -7
    assert of_text(tmp_path, "mps", head + text).constant == 7
    assert of_text(tmp_path, "mps", (head + text).replace("\n", " \n\n")).constant == 7


def test_pulp_lists_an_unused_variable_only_among_the_bounds(tmp_path):
    read = of_text(tmp_path, "mps", before("ENDATA", " UP BND idle 2", PULP))
    assert read.bounds["idle"] == (0, 2)


def test_tiny_coefficients_are_kept(tmp_path):
    read = of_text(tmp_path, "mps", FARM.replace("land 2", "land 1e-30"))
    assert read.rows["land"][1] == {"oats": 1e-30, "rye": 4}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (before("ROWS", "OBJSENSE BEST"), 2, "expected MIN or MAX, not 'BEST'"),
        (before("ROWS", "OBJSENSE"), 3, "expected the value of OBJSENSE"),
        (before("ROWS", "OBJSENSE\n MAX\n MIN"), 4, "expected a section"),
        (before("ROWS", "MAX"), 2, "expected a section"),
        (before("NAME farm", "OBJSENSE: MAX"), 1, "expected a section"),
        (before("NAME farm", "OBJNAM\n water"), 1, "expected a section"),
        (before("ROWS", "OBJSENSE MAX", PULP), 3, "opposite sense"),
        (before("ROWS", "OBJNAME gain"), 2, "no row of type N named 'gain'"),
        (before("ROWS", "OBJNAME land"), 2, "no row of type N named 'land'"),
        (before("ROWS", "OBJNAME water\nOBJNAME profit"), 3, "earlier line named 'water'"),
        (before("COLUMNS", " X seed"), 6, "expected N, E, L or G"),
        (before("COLUMNS", " N second 2 1 0 0"), 6, "expected N, E, L or G"),
        (before("COLUMNS", " G profit"), 6, "several rows named 'profit'"),
        (before("RHS", " rye lnad 1"), 10, "no row named 'lnad'"),
        (before("RHS", " rye land 1"), 10, "second entry in row 'land'"),
        (before("RHS", " hay land"), 10, "expected a column's name"),
        (before("RHS", " hay land 1 water 2 profit 3"), 10, "expected a column's name"),
        (before("RHS", " hay land inf"), 10, "must be finite"),
        (before("RHS", " m 'MARKER' 'INTEND'"), 10, "expected the marker INTORG"),
        (before("RHS", " S1 s 'MARKER' 'SOSORG'"), 10, "SOS constraint"),
        (before("BOUNDS", " limits lnad 1"), 12, "no row named 'lnad'"),
        (before("BOUNDS", " limits land 1"), 12, "line 11 already gave row 'land'"),
        (before("BOUNDS", " drought water 1"), 12, "second set, 'drought'"),
        (before("BOUNDS", "RANGE\n r land 1"), 12, "expected a set's name"),
        (before("BOUNDS", "RANGES\n r profit 1"), 13, "no bound for a range"),
        (FARM.replace("land 16", "land -1e30"), 11, "nothing can meet"),
        (before("ENDATA", " UP b oat 1"), 13, "no column named 'oat'"),
        (before("ENDATA", " UP b oats"), 13, "'oats' is not a number"),
        (before("ENDATA", " UB b oats 1"), 13, "expected a type of bound"),
        (before("ENDATA", " LO b oats 1e30"), 13, "nothing can meet"),
        (before("ENDATA", " UP b oats 5\n FX b oats 7"), 14, "loosens the bound 5"),
        (before("ENDATA", " LO b oats 1\n FR b oats"), 14, "loosens the bound 1"),
        (before("ENDATA", " UP b oats 1\n UP c rye 1"), 14, "second set, 'c'"),
        (before("ENDATA", "QUADOBJ\n oats oats 1"), 14, "quadratic terms"),
        (before("ENDATA", "QCMATRIX land\n oats oats 1"), 13, "quadratic terms"),
        (before("ENDATA", "SOS\n S1 s\n oats 1"), 14, "SOS constraints"),
        (before("ENDATA", "INDICATORS\n IF land oats 1"), 14, "indicator constraints"),
        (FARM.replace("ENDATA\n", ""), 12, "cut short"),
        (FARM + " UP b oats 1\n", 14, "after ENDATA"),
        (FARM + FARM, 14, "NAME stands after ENDATA"),
        ("* nothing\n", 1, "no ROWS"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_line_that_would_be_lost_is_refused(tmp_path, text, line, message):
    with pytest.raises(ValueError, match=rf"model\.mps, line {line}: .*{message}"):
        of_text(tmp_path, "mps", text)
