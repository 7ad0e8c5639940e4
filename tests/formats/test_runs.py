"""Splitting on arrays agrees with `str.split`."""

import random
import re
from types import SimpleNamespace

import numpy as np
import pytest

from pyomo_steep.formats.runs import SINGLES, runs_of

LETTERS = [*"ab1+->\x01\u00e9\u4e2d", "abcdefg", *" \t\n\x1c\x85\u00a0\u2003"]


@pytest.mark.parametrize("hashes_collide", [False, True])
def test_random_texts(hashes_collide, monkeypatch):
    if hashes_collide:
        zeros = SimpleNamespace(integers=lambda _, size, dtype: np.zeros(size, dtype))
        monkeypatch.setattr(np.random, "default_rng", lambda _: zeros)
    rng = random.Random(0)
    for _ in range(200):
        pieces = ["\n" + "".join(rng.choices(LETTERS, k=rng.randrange(200))) for _ in range(3)]
        lines = re.sub(r"(?<=\s)([-+])(?!>)", r"\1 ", "".join(pieces)).split("\n")
        runs = runs_of(pieces)
        spellings = [*map(chr, range(SINGLES)), *runs.spellings]
        found = [
            [spellings[code] for code in own] for own in np.split(runs.codes, runs.line_starts)
        ]
        assert found == [line.split() for line in lines]
        assert hashes_collide or len(set(spellings)) == len(spellings)
