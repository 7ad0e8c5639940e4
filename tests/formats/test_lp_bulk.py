"""Reading plain stretches as arrays changes neither a model, nor a warning, nor a message."""

import math
import random
import re

import pytest

from pyomo_steep.formats import lp_bulk, text
from pyomo_steep.formats.faults import Fault
from pyomo_steep.formats.lp_reading import _LpParser, parse_lp
from tests.formats.random_files import as_lp, damaged, random_view

WORDS = "+ - <= >= = : * [ ^ free inf -inf +infinity nan 1e20 -1e30 1e999 2,5 1_0 .5 \u0663 "
WORDS += "end st bin bounds x y2 new (x) x; 3 0 x: free: c: \\"
LINES = "\n", "\n x", "- -", "x <= 1\n x free", "3 <= x", "\n new <= 4\n", "\n x + y2 >= 1\n"
STRAYS = [*WORDS.split(), *LINES]


def reading(written, parse=parse_lp):
    try:
        read = parse(written)
    except Fault as fault:
        return fault.line, str(fault)
    lp = read.program
    arrays = lp.cost, lp.row_lower, lp.row_upper, lp.col_lower, lp.col_upper, lp.matrix.toarray()
    doubts = [(doubt.line, str(doubt)) for doubt in read.doubts]
    names = read.row_names, read.col_names
    return [own.tolist() for own in (*arrays, read.integer)], lp.offset, lp.sense, names, doubts


def random_text(seed):
    rng = random.Random(seed)
    written = as_lp(rng, random_view(rng, ranges=False))
    # Some rows lose their names, and some terms their numbers or their first sign.
    for pattern, left in (
        (r"(?m)^ \w+:", " "),
        (r"(?<=[+-]) [\d.]+ ", " "),
        (r"(?m)(:|^) *\+", r"\1 "),
    ):
        if rng.random() < 0.4:
            written = re.sub(pattern, left, written, count=rng.randint(0, 3))
    for _ in range(rng.choice([0, 1, 1, 2])):
        written = damaged(rng, written, STRAYS)
    return written


def test_random_and_damaged_files_are_read_as_token_by_token(monkeypatch):
    refused = 0
    for written in map(random_text, range(600)):
        monkeypatch.undo()
        monkeypatch.setattr(lp_bulk, "FEWEST_TOKENS", math.inf)
        expected = reading(written)
        monkeypatch.setattr(lp_bulk, "FEWEST_TOKENS", 1)
        monkeypatch.setattr(text, "_PIECE", 150)
        assert reading(written) == expected, written
        refused += len(expected) == 2
    assert 100 < refused < 500


def long_file(size=60):
    rows = [f" c{k}: x{k} - 2 x{k + 1} >= -{k}" for k in range(size)]
    bounds = [f" -1 <= x{k} <= +inf" for k in range(size)]
    integers = " ".join(f"x{k}" for k in range(size)) + "\n"
    goal = " + ".join(f"{k} x{k}" for k in range(size))
    return "\n".join(["min", goal, "st", *rows, "bounds", *bounds, "gen", 2 * integers + "end"])


def test_a_plain_file_needs_no_python_for_each_statement(monkeypatch):
    for method in "_row", "_bound", "_integer":
        monkeypatch.setattr(_LpParser, method, None)
    read = parse_lp(long_file())
    assert read.program.cost.tolist() == [*range(60), 0]
    assert read.program.row_lower.tolist() == [-k for k in range(60)]
    assert read.program.matrix[[7]].toarray()[0, 6:10].tolist() == [0, 1, -2, 0]
    assert read.program.col_lower.tolist() == [-1] * 60 + [0]
    assert read.integer.tolist() == [True] * 60 + [False]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("c50:", "c7:", 54, "several rows named 'c7'"),
        (">= -50", ">= 1e20", 54, "nothing can meet"),
        ("2 x51", "2,5 x51", 54, "'2,5' is not a number"),
        ("x50 <= +inf", "x50 <= -inf", 115, "nothing can meet"),
    ],
)
def test_a_fault_in_a_long_stretch_has_its_line(monkeypatch, old, new, line, message):
    monkeypatch.setattr(text, "_PIECE", 100)
    with pytest.raises(Fault, match=message) as raised:
        parse_lp(long_file().replace(old, new))
    assert raised.value.line == line
