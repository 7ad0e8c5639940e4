"""Files as people save them, and files with faults."""

import gzip
import tracemalloc

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from pyomo_steep.formats import text as file_text
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LP = """\\ Malmö
max
 obj: x + y + u + v + both + loose
st
 a1: x + y <= 4
 a2: x + both <= 3
 b1: u + v <= 5
 b2: u + both <= 2
 link: x + u + loose <= 6
end
"""
MPS = """NAME t
ROWS
 N cost
 L a
 N note
 G b
COLUMNS
 x cost 1 a 1
 y cost 2 b 1
 y note 1
RHS
 R a 4 b 1
BOUNDS
 UP B x 3
ENDATA
"""
DEC = "PRESOLVED\n0\nNBLOCKS\n2\nBLOCK 1\na1\na2\nBLOCK 2\nb1\nb2\nMASTERCONSS\nlink\n"
PLACES = {"x": 0, "y": 0, "u": 1, "v": 1, "both": -1, "loose": -1}


def read(folder, dec, model=LP, name="model.lp"):
    for file, content in ((name, model), ("model.dec", dec)):
        (folder / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    return steep.read(folder / name, dec=folder / "model.dec")


def places(model):
    extraction = extract(model)
    names = [variable.index() for variable in extraction.variables]
    return dict(zip(names, find_parts(model, extraction).partition.col_part, strict=True))


SAVED = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved", SAVED)
def test_any_encoding_gives_the_same_model(tmp_path, saved):
    lp, dec = (SAVED[saved](text.replace("a1", "Åre")) for text in (LP, DEC))
    m = read(tmp_path, dec, lp)
    assert places(m) == PLACES
    assert m.constraints["Åre"].ub == 4


@pytest.mark.parametrize(
    "dec",
    [
        DEC.lower(),
        DEC.upper(),
        DEC.replace("\n", " \t\n\n  "),
        DEC.replace("\n", " \\ a note on BLOCK 7\n\\\\ NBLOCKS 9\n"),
        DEC.replace("BLOCK 1", "BLOCK 0").replace("BLOCK 2", "BLOCK 1"),
        DEC.replace("BLOCK ", "BlockConss\u00a0"),
        DEC.replace("BLOCK ", "BLOCKCONS\n"),
        DEC.replace("PRESOLVED\n0", "PRESOLVED\n1\nINCOMPLETE\n1\nCONSDEFAULTMASTER 0"),
        DEC.replace("\n", " "),
        "Two plants, split by hand\n" + DEC,
        "Block structure\n=====\nof 2 plants: one block each\n" + DEC,
        "NBLOCKS = 2\nBLOCK 2:\nb1 b2\nBLOCK 1:\na1 a2 a1",
        "BLOCK 1\na1\nBLOCK 2\nb1\nb2\nBLOCK 1\na2",
        DEC + "LINKINGVARS\nboth\nSTATICVARS\nloose\nBLOCKVARS 1\nx\ny",
    ],
)
def test_any_spelling_gives_the_same_blocks(tmp_path, dec):
    assert places(read(tmp_path, dec)) == PLACES


def test_listed_variables_go_where_the_file_says(tmp_path):
    dec = DEC.replace("b2\n", "b2\nBLOCKVARS\nloose\n") + "LINKINGVAR\ny\nBLOCKVAR 1\nboth"
    assert places(read(tmp_path, dec)) == PLACES | {"loose": 1, "y": -1, "both": 0}


@pytest.mark.parametrize("name", ["block", "2", "Presolved"])
def test_a_row_may_look_like_a_keyword_or_a_number(tmp_path, name):
    mps = MPS.replace(" L a", f" L {name}").replace(" a ", f" {name} ")
    m = read(tmp_path, f"NBLOCKS\n2\nblock 1\n{name}\nblock 2\nb\n", mps, "model.mps")
    assert places(m) == {"x": 0, "y": 1}


def test_a_free_row_may_be_listed(tmp_path):
    m = read(tmp_path, "NBLOCKS 2 BLOCK 1 a BLOCK 2 b note", MPS, "model.mps")
    assert places(m) == {"x": 0, "y": 1}


@pytest.mark.parametrize(
    ("dec", "message"),
    [
        (DEC.replace("b2", "b3"), "line 10: the model has no row named 'b3'"),
        (DEC.replace("b2", "b3").replace("\n", "\r\n\r\n"), "line 19: .* 'b3'"),
        (DEC.replace("0", "1").replace("b2", "b3"), "line 10: .* presolved"),
        (DEC.replace("b2", "a1"), "line 10: row 'a1' .* block 2, but line 6 .* block 1"),
        (DEC + "b1", "line 13: row 'b1' .* the master, but line 9 .* block 2"),
        (DEC + "LINKINGVARS\nw", "line 14: the model has no variable named 'w'"),
        (DEC.replace("S\n2", "S\n2000000000"), "line 4: NBLOCKS is 2,000,000,000, but"),
        (DEC.replace("S\n2", "S\n" + "9" * 5000), "line 4: NBLOCKS needs a count"),
        (DEC.replace("S\n2", "S\n-2"), "line 4: NBLOCKS needs a count"),
        (DEC.replace("S\n2", "S\n2.5"), "line 4: NBLOCKS needs a count"),
        (DEC.replace("S\n2", "S\n0"), "line 5: this is block 1, but NBLOCKS is 0"),
        (DEC + "NBLOCKS 3", "line 13: NBLOCKS is 3, but was 2"),
        (DEC.replace("BLOCK 2", "BLOCK 3"), "line 8: this is block 3, but NBLOCKS is 2"),
        (DEC.replace("BLOCK 1", "BLOCK 0"), "line 8: .* count from 0"),
        (DEC.replace("BLOCK 2", "BLOCK"), "line 9: BLOCK needs .* not 'b1'"),
        ("BLOCK 99999999999\na1", "line 1: this is block 99,999,999,999"),
        ("A title\nBLOK 1\na1\nBLOCK 2\nb1", "line 3: expected a keyword .* 'a1'"),
        ("BLOK 1 a1 a2\nBLOCK 2 b1", "line 1: expected a keyword .* 'a2'"),
        ("Only a title", "neither NBLOCKS nor any BLOCK"),
        ("NBLOCKS", "line 1: the file ends"),
        ("NBLOCKS\n2\na1", "line 3: expected a keyword"),
        ("\\ nothing\n", "is empty"),
        ("PRESOLVED 0", "neither NBLOCKS nor any BLOCK"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        (gzip.compress(DEC.encode(), mtime=0)[:-9], "damaged or cut short"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_faulty_dec_file_is_refused_with_its_line(tmp_path, dec, message):
    with pytest.raises(ValueError, match=rf"model\.dec.*{message}"):
        read(tmp_path, dec)


def test_another_letter_case_must_fit_one_name_only(tmp_path):
    with pytest.raises(ValueError, match="line 3: the model has no row named 'AB'"):
        read(tmp_path, "BLOCK 1\nab\nAB", LP.replace("a1", "ab").replace("a2", "aB"))


def test_missing_blocks_draw_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="lists 2 blocks, but NBLOCKS is 3") as caught:
        assert places(read(tmp_path, DEC.replace("S\n2", "S\n3"))) == PLACES
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.lp", LP.replace("<= 5", "<= five"), r"m\.lp, line 7: .*five"),
        ("m.lp", LP[:-4], "end"),
        ("m.lp", LP.replace("a2", "a1"), "several rows named 'a1'"),
        ("m.lp", LP.replace("+ loose\n", "+ [ x^2 ]/2\n"), "quadratic"),
        ("m.mps", "", "cannot be read as an MPS file"),
        ("m.mps", MPS.replace("a 4", "a 4,5"), "4,5"),
        ("m.mps", MPS.replace("y note", "x b"), "line 10: .* same name 'x'"),
        ("m.mps", MPS.replace("UP", "SC"), "line 14: .* semi-continuous"),
        ("m.txt", LP, r"must end in \.mps"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_faulty_model_file_is_refused(tmp_path, capfd, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        steep.read(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("word", ["4,5", "five", "1e", "1.2.3", "nan", "1_0", "\u0663", "0x1p3"])
@pytest.mark.parametrize(("place", "line"), [("cost 1", 8), ("a 1", 8), ("a 4", 12), ("B x 3", 14)])
def test_a_broken_number_is_refused(tmp_path, place, line, word):
    path = tmp_path / "m.mps"
    path.write_text(MPS.replace(place, place[:-1] + word), encoding="utf-8")
    with pytest.raises(ValueError, match=f"line {line}: '{word}' is not a number"):
        steep.read(path)


@pytest.mark.parametrize("word", ["3", "+3.", ".3E1", "30e-1", "0.3D+01", "Infinity"])
def test_each_spelling_of_a_number_is_read(tmp_path, word):
    path = tmp_path / "m.mps"
    path.write_text(MPS.replace("B x 3", f"B x {word}\n* UP B x 4,5"))
    assert steep.read(path).variables["x"].ub == (None if word == "Infinity" else 3)


@pytest.mark.parametrize("name", ["model.lp", "model.dec"])
def test_a_gzipped_file_over_the_limit_is_refused_before_it_is_held(tmp_path, monkeypatch, name):
    monkeypatch.setattr(file_text, "MAX_UNPACKED_BYTES", 2**25)
    read(tmp_path, DEC)
    # Of several members, only the last one's size stands at the end of the file.
    (tmp_path / name).write_bytes(gzip.compress(b" " * 2**20) * 33)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{name} unpacks to more than the limit"):
            steep.read(tmp_path / "model.lp", tmp_path / "model.dec")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**23


def test_a_gzipped_file_at_the_limit_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(file_text, "MAX_UNPACKED_BYTES", len(LP.encode()))
    assert places(read(tmp_path, DEC, gzip.compress(LP.encode()))) == PLACES


def test_lines_are_counted_through_a_long_file(tmp_path):
    notes = f"* {'note ' * 100}\n\n" * 5000
    with pytest.raises(ValueError, match="line 10012: '4,5'"):
        read(tmp_path, DEC, notes + MPS.replace("a 4", "a 4,5"), "model.mps")


def test_missing_files(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"model\.lp"):
        steep.read(tmp_path / "model.lp")
    read(tmp_path, DEC)
    with pytest.raises(FileNotFoundError, match=r"other\.dec"):
        steep.read(tmp_path / "model.lp", tmp_path / "other.dec")


def test_a_read_model_solves_with_duals_by_name(tmp_path):
    m = read(tmp_path, DEC)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m)
    # x = u = 0 leaves y = 4, v = 5, both = 2 and loose = 6, each held by one row.
    assert (pyo.value(m.objective), solver.report.blocks) == (pytest.approx(17), 2)
    duals = {name: m.dual[row] for name, row in m.constraints.items()}
    assert duals == pytest.approx({"a1": 1, "a2": 0, "b1": 1, "b2": 1, "link": 1}, abs=1e-7)


def test_rows_without_a_bound_or_without_a_variable(tmp_path):
    m = read(tmp_path, DEC, LP.replace("end", " open: x + y >= -1e30\n empty: 0 x <= 1\nend"))
    assert (m.constraints["open"].lb, m.constraints["open"].ub) == (None, None)
    assert (pyo.value(m.constraints["empty"].body), m.constraints["empty"].ub) == (0, 1)
    assert places(m) == PLACES
