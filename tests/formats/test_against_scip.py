"""Seeded random files: our readers and SCIP's must find the same model in each."""

import random
import re
from math import inf

import pytest

from tests.formats.random_files import NAMES, as_lp, as_mps, damaged, random_view
from tests.formats.views import Scip, of_text

WRITERS = {"mps": as_mps, "lp": as_lp}
STRAYS = [*NAMES, "-7", "1,5", "1e", "RHS", "MAX", "free", "end", "bin", "<=", "+", ":", "*", "$"]
# Where SCIP departs from the format. Our reading of each has a test of its own.
SCIP_DEPARTS = {
    "mps": [
        r"\n [A-Z]{2} {2,}\S|\n {5,}\S",  # takes a line without a set's name for another set
        r"(?s)(\n +(RHS|RNG)[^\n]*)(?=\n).*\1\n",  # applies a repeated range or constant twice
    ],
    "lp": [
        r"(?m)[-+\d] *(MAX|end|bin)\b|^ (MAX|end|bin) ",  # takes a variable for a heading
        r"(?s) (\S+) <= .* \1 <= (\+inf|1e30|1E\+20)",  # never lifts an upper bound
    ],
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_random_file_is_the_same_model_to_us_and_to_scip(tmp_path, kind, seeds=range(300)):
    scip = Scip()
    for seed in seeds:
        rng = random.Random(seed)
        meant = random_view(rng, ranges=kind == "mps")
        assert of_text(tmp_path, kind, WRITERS[kind](rng, meant)) == meant, seed
        assert scip.view(tmp_path / f"model.{kind}") == meant, seed


@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_is_refused_with_a_line_or_read_as_scip_does(
    tmp_path, kind, seeds=range(600)
):
    scip, compared, refused = Scip(), 0, 0
    for seed in seeds:
        rng = random.Random(seed)
        text = damaged(rng, WRITERS[kind](rng, random_view(rng, ranges=kind == "mps")), STRAYS)
        try:
            ours = of_text(tmp_path, kind, text)
        except ValueError as error:
            line = int(re.search(rf"model\.{kind}, line (\d+): ", str(error))[1])
            assert 1 <= line <= text.count("\n") + 1, seed
            refused += 1
            continue
        if any(re.search(pattern, text) for pattern in SCIP_DEPARTS[kind]):
            continue
        try:
            theirs = scip.view(tmp_path / f"model.{kind}")
        except OSError:  # SCIP is stricter about the order of sections, and about constants
            continue
        for name, (lower, upper) in theirs.bounds.items():
            if kind == "mps" and lower == 0 > upper and f"LO BND       {name} " not in text:
                theirs.bounds[name] = -inf, upper  # SCIP keeps 0 under a negative upper bound
        assert ours == theirs, seed
        compared += 1
    assert min(compared, refused) > len(seeds) / 10
