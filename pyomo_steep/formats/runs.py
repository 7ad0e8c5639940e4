"""Splits a text at its spaces, on arrays. A string for each of millions of words would be slow."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pyomo_steep.program.linear import Ints

Bytes = NDArray[np.uint8]

SINGLES = 128  # A run of one character has that character's code.
_WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")
_WORD = 8  # Runs are compared in words of so many bytes.
# These keep so many bytes of a word, and fill its rest with spaces.
_KEPT = np.array([2 ** (8 * size) - 1 for size in range(_WORD)], "<u8")
_FILLING = ~_KEPT & np.frombuffer(b" " * _WORD, "<u8")


@dataclass(frozen=True, eq=False)
class Runs:
    """The stretches between spaces. A sign that begins one is a run too, unless in ``->``."""

    codes: Ints  # Each run has one. The longer runs are coded from `SINGLES` on.
    spellings: list[str]  # Each of those codes has one. A few may be equal.
    line_starts: Ints  # So many runs stand before each line feed.


def runs_of(pieces: Iterable[str]) -> Runs:
    """Each piece must begin with a line feed."""
    codes, line_starts, count = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
    by_width: dict[int, list[tuple[Ints, NDArray[np.uint64]]]] = {}
    for piece in pieces:
        plain = piece if piece.isascii() else _WIDE_SPACE.sub(" ", piece)
        data = np.frombuffer(plain.encode() + b" " * _WORD, np.uint8)
        starts, sizes = _edges(data)
        widths = np.where(sizes > 1, sizes // _WORD + 1, 0)
        for width in (np.flatnonzero(np.bincount(widths)[1:]) + 1).tolist():
            chosen = np.flatnonzero(widths == width)
            words = sliding_window_view(data, width * _WORD)[starts[chosen]].view("<u8")
            rest = sizes[chosen] % _WORD
            words[:, -1] = words[:, -1] & _KEPT[rest] | _FILLING[rest]
            by_width.setdefault(width, []).append((count + chosen, words))
        codes.append(data[starts].astype(np.int64))
        line_starts.append(count + np.searchsorted(starts, np.flatnonzero(data == ord("\n"))))
        count += len(starts)

    runs = Runs(np.concatenate(codes), [], np.concatenate(line_starts))
    while by_width:
        places, words = map(np.concatenate, zip(*by_width.popitem()[1], strict=True))
        first = _first_equals(words)
        is_first = first == np.arange(len(first))
        runs.codes[places] = (SINGLES + len(runs.spellings) - 1 + np.cumsum(is_first))[first]
        runs.spellings.extend(words.compress(is_first, axis=0).tobytes().decode().split())
    return runs


def _edges(data: Bytes) -> tuple[Ints, Ints]:
    """Return the start and the size of each run. The data begin and end with a space."""
    # These two ranges are what `str.split` takes for spaces.
    solid = (data - np.uint8(9) > 4) & (data - np.uint8(28) > 4)
    own, before, after = data[1:-1], solid[:-2], solid[2:]
    sign = ((own == ord("+")) | (own == ord("-"))) & ~before & (data[2:] != ord(">"))
    begins, ends = solid[1:-1] & ~before, solid[1:-1] & (~after | sign)
    begins[1:] |= sign[:-1] & solid[2:-1]
    starts = np.flatnonzero(begins)
    return starts + 1, np.flatnonzero(ends) - starts + 1


def _first_equals(words: NDArray[np.uint64]) -> Ints:
    """Return for each row the first that equals it, or else itself if their hashes mislead."""
    count, width = words.shape
    factors = np.random.default_rng(0).integers(2**64, size=width, dtype=np.uint64) | np.uint64(1)
    hashes = (words ^ (words >> np.uint64(29))) @ factors
    # With each row's number in its hash's last bits, a plain sort does the work of an argsort.
    bits, own = np.uint64(count.bit_length()), np.arange(count)
    keys = np.sort(hashes >> bits << bits | own.view(np.uint64))
    hashes = keys >> bits
    rows = (keys - (hashes << bits)).view(np.int64)
    groups = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    first = np.empty(count, np.int64)
    first[rows] = np.repeat(rows[groups], np.diff(groups, append=count))
    unequal = np.flatnonzero(words.take(first, axis=0) != words) // width
    first[unequal] = unequal
    return first
