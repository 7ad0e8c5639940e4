"""An LP file as a list of tokens, each of which can be traced to its line."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.formats.runs import SINGLES, runs_of
from pyomo_steep.formats.text import numbered_lines, pieces_of
from pyomo_steep.program.linear import Floats, Ints

# This mark follows the last token, often enough for any look ahead.
END = "\n"
_LOOK_AHEAD = 4
# Each relation gives the sign of the left side minus the right.
RELATIONS = {"<": -1, "<=": -1, "=<": -1, "=": 0, "==": 0, ">": 1, ">=": 1, "=>": 1}
INFINITIES = ("inf", "infinity")
_MARK = "\0"  # No text holds this character, so it can mark a place.
_SINGLES = [chr(code) for code in range(SINGLES)]

# A word processor's dashes and signs are no part of a name, so they are refused where they stand.
_OPERATORS = r"\s+\-*^<>=:\u2010-\u2015\u2212\u2264\u2265\u00d7\u00b7\u00b2\u00b3"
# Between brackets a name may hold signs, as x[-1] does.
_NAME = rf"[^{_OPERATORS}\[\]\d](?:[^{_OPERATORS}(\[]++|\([^\s()]*+\)|\[[^\s\[\]]*+\]|[(\[])*+"
# The tail keeps 2,5 or 1_000 in one piece, which is no number, rather than 2 times a variable.
_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?(?:[,.'_]\d\w*)?"
_TOKEN = re.compile(rf"->|[-+]|{_NUMBER}|{_NAME}|[<>]=?|=[<>=]?|\S")
# A row's name may be nearly anything, since the colon shows what it is.
_LABEL = re.compile(r"\n[^\S\n]*+([^\s:<>=]++)[^\S\n]*+:")
_COMMENT = re.compile(r"\\.*")
_NAME_START = re.compile(rf"(?!\.\d)[^{_OPERATORS}\[\]\d]")


def is_name(word: str) -> bool:
    return _NAME_START.match(word) is not None


def looks_like_number(word: str) -> bool:
    return word[0].isdigit() or (word[0] == "." and word[1:2].isdigit())


def plain_numbers(words: list[str]) -> Floats | None:
    """Return the values of words that begin with a digit, if each is one well-formed number."""
    # Python takes more for a number than the format does.
    if (joined := "".join(words)).isascii() and "_" not in joined:
        with suppress(ValueError):
            return np.fromiter(map(float, words), np.float64, len(words))
    return None


class Tokens:
    """``words[k]`` is ``spellings[places[k]]``. Most words recur, and are looked at only once.

    The spellings end with the ``labels`` of rows, and then with numbers that have these ``values``.
    """

    def __init__(self, text: str) -> None:
        self._text, self.labels = text, list[str]()
        runs = runs_of(map(self._without_labels, pieces_of(text)))
        distinct = np.fromiter(runs.spellings, object, len(runs.spellings))
        initials = "".join(map(itemgetter(0), runs.spellings)).encode("ascii", "replace")
        numeric = np.frombuffer(initials, np.uint8) - np.uint8(ord("0")) < 10
        if (values := plain_numbers(distinct[numeric].tolist())) is None:
            numeric[:], values = False, np.empty(0)
        self.values = values

        # One search splits all other runs into their tokens, with a mark after each run.
        found = _TOKEN.findall(f" {_MARK} ".join([*distinct[~numeric].tolist(), ""]))
        split = np.fromiter(found, object, len(found))
        marks = np.flatnonzero(split == np.array(_MARK, object))
        singles, labels = (np.fromiter(own, object) for own in (_SINGLES, self.labels))
        self.spellings = np.concatenate(
            [singles, np.delete(split, marks), labels, distinct[numeric]]
        )
        # Each code stands for so many spellings, up to the last.
        sizes, lasts = (
            np.ones(SINGLES + len(distinct), np.int64),
            np.arange(SINGLES + len(distinct)),
        )
        sizes[SINGLES:][~numeric] = np.diff(marks, prepend=-1) - 1
        lasts[SINGLES:][~numeric] = SINGLES - 1 + marks - np.arange(len(marks))
        lasts[SINGLES:][numeric] = np.arange(len(self.spellings) - len(values), len(self.spellings))

        self.places: Ints = lasts[runs.codes]
        first_label = len(self.spellings) - len(values) - len(labels)
        self.places[runs.codes == ord(_MARK)] = first_label + np.arange(len(labels))
        firsts = runs.line_starts
        if sizes.max() > 1:
            sizes = sizes[runs.codes]
            after = np.append(0, np.cumsum(sizes))
            self.places = np.repeat(self.places + 1 - after[1:], sizes) + np.arange(after[-1])
            firsts = after[firsts]
        self.count = len(self.places)
        padded = np.append(self.places, [ord(END)] * _LOOK_AHEAD)
        self.words: NDArray[Any] = self.spellings.take(padded)
        # Each line that has tokens has the position of its first, and its own number, here.
        filled = np.flatnonzero(np.diff(firsts, append=self.count))
        self.starts = array("q", firsts[filled].astype(np.int64).tobytes())
        self._lines = array("q", (filled + 1).astype(np.int64).tobytes())

    def line(self, position: int) -> int:
        return self._lines[self._line_index(position)] if self.count else 1

    def indent(self, position: int) -> int:
        return self._indents[self.line(position) - 1]

    def begins_line(self, position: int) -> bool:
        return position >= self.count or self.starts[self._line_index(position)] == position

    def _line_index(self, position: int) -> int:
        return bisect_right(self.starts, position) - 1

    @cached_property
    def _indents(self) -> Sequence[int]:
        return array(
            "q", (len(line) - len(line.lstrip()) for _, line in numbered_lines(self._text))
        )

    def _without_labels(self, lines: str) -> str:
        """Drop the comments, and put each label aside, as it is never split."""
        parts = _LABEL.split("\n" + (_COMMENT.sub("", lines) if "\\" in lines else lines))
        self.labels += parts[1::2]
        return f"\n{_MARK} : ".join(parts[::2])
