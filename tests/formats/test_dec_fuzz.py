"""Seeded random ``.dec`` files: any spelling gives the blocks, and any damage a clear answer."""

import random
import re

import pytest

import pyomo_steep as steep
from pyomo_steep.formats.dec import KEYWORDS, MASTER, UNLISTED, parse_dec
from pyomo_steep.formats.lp_reading import parse_lp
from tests.formats.random_files import damaged

ROWS = ["a", "b[1,2]", "c-1", "2030.d", "Åre", "blocked", "e.f", "G"]
LP = "\n".join(["min", "st", *(f" {row}: x{k} + y >= 1" for k, row in enumerate(ROWS)), "end"])
TITLES = ["", "Split by hand\n", "Block structure of 2030\nwith 2 blocks, one block a day\n"]
STRAYS = [*sorted(KEYWORDS), *ROWS, "x1", "y", "0", "3", "-1", "9" * 30, "²", "=", ":", "\\", "\0"]


def random_dec(rng):
    """Return a file's text, and the block that it gives each row."""
    count, first = rng.randint(1, 4), rng.randint(0, 1)
    numbers = list(range(first, first + count))
    blocks = [rng.choice([*numbers, MASTER, UNLISTED]) for _ in ROWS]
    case = rng.choice([str.upper, str.lower, str.title])

    def gap():
        return rng.choice(["\n", "\n", " ", "\t\n\n ", " \\ BLOCK 9\n"])

    text = rng.choice(TITLES) + rng.choice(["", f"{case('presolved')}{gap()}0{gap()}"])
    text += f"{case('nblocks')}{rng.choice([gap(), ' = '])}{count}{gap()}"
    for block in rng.sample([*numbers, MASTER], count + 1):
        opening = f"{case(rng.choice(['block', 'blockconss']))}{gap()}{block}"
        text += (case("masterconss") if block == MASTER else opening) + gap()
        text += "".join(row + gap() for row, k in zip(ROWS, blocks, strict=True) if k == block)
    return text, blocks


@pytest.mark.filterwarnings("error::UserWarning")
def test_any_spelling_gives_the_blocks_that_were_meant(tmp_path, seeds=range(1000)):
    model = parse_lp(LP)
    for seed in seeds:
        text, blocks = random_dec(random.Random(seed))
        assert parse_dec(text, tmp_path, model).row_block.tolist() == blocks, seed


@pytest.mark.filterwarnings("ignore:.*Is it cut short")
def test_a_damaged_file_gives_the_whole_model_or_a_clear_refusal(tmp_path, seeds=range(1000)):
    lp, dec = tmp_path / "model.lp", tmp_path / "model.dec"
    lp.write_text(LP, encoding="utf-8")
    without_line = "is empty|has neither|is not a text file|is damaged"
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        text = random_dec(rng)[0]
        for _ in range(rng.randint(1, 3)):
            text = damaged(rng, text, STRAYS)
        data = bytearray(text.encode())
        if data and rng.random() < 0.2:
            data[rng.randrange(len(data))] = rng.randrange(256)
        dec.write_bytes(data)
        try:
            model = steep.read(lp, dec)
        except ValueError as error:
            assert re.search(rf"model\.dec(, line [1-9]\d*: | ({without_line}))", str(error)), seed
            refused += 1
        else:
            assert list(model.constraints) == ROWS, seed
    assert 0.2 < refused / len(seeds) < 0.8
