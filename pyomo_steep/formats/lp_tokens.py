"""An LP file as a list of tokens, each of which can be traced to its line."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, count, repeat

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.formats.text import numbered_lines, pieces_of
from pyomo_steep.program.linear import Ints

# This mark follows the last token, often enough for any look ahead.
END = "\n"
_LOOK_AHEAD = 4
# Each relation gives the sign of the left side minus the right.
RELATIONS = {"<": -1, "<=": -1, "=<": -1, "=": 0, "==": 0, ">": 1, ">=": 1, "=>": 1}
INFINITIES = ("inf", "infinity")
# No text holds a null character, so these can stand for a line's start and for a label.
_NEW_LINE, _LABEL_MARK = "\0", "\0\0"
_BREAK, _LABELLED = -1, -2  # These are their codes.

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


class Tokens:
    """``words[k]`` is ``spellings[numbers[k]]``. Most words recur, and are looked at only once."""

    def __init__(self, text: str) -> None:
        self._text = text
        codes, runs, labels = _runs(text)
        pieces = _TOKEN.findall(f" {_NEW_LINE} ".join([*runs, ""]))
        # Each label becomes a run of two tokens, of which the first is never split.
        tails = chain.from_iterable(zip(labels, repeat(":"), repeat(_NEW_LINE)))
        self.spellings: list[str] = [*pieces, *tails]
        self.labels, self.first_label = labels, len(pieces)  # Their spellings begin there.
        spellings = np.array(self.spellings, dtype=object)
        ends = np.flatnonzero(np.fromiter(map(_NEW_LINE.__eq__, self.spellings), bool))
        starts = np.append(0, ends[:-1] + 1)[: len(ends)]

        lines = np.cumsum(codes == _BREAK, dtype=np.int32)[codes != _BREAK]
        codes = codes[codes != _BREAK]
        codes[codes == _LABELLED] = len(runs) + np.arange(len(labels))
        sizes = (ends - starts).astype(np.int32)[codes]
        places = np.cumsum(sizes) - sizes
        self.count = int(sizes.sum())
        self.numbers: Ints = np.repeat(starts[codes] - places, sizes) + np.arange(self.count)
        self.words: list[str] = spellings[self.numbers].tolist()
        self.words += [END] * _LOOK_AHEAD
        # Each line that has tokens has the position of its first, and its own number, here.
        firsts = np.flatnonzero(np.diff(lines, prepend=0))
        self.starts = array("q", places[firsts].astype(np.int64).tobytes())
        self._lines = array("q", lines[firsts].astype(np.int64).tobytes())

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


def _runs(text: str) -> tuple[NDArray[np.int32], list[str], list[str]]:
    """Return a code for each run of characters, the distinct runs by code, and the labels.

    No Python runs for a single line or word, as a large file has millions.
    """
    known = defaultdict(count().__next__, {_NEW_LINE: _BREAK, _LABEL_MARK: _LABELLED})
    codes, labels = [np.empty(0, np.int32)], list[str]()
    for piece in pieces_of(text):
        parts = _LABEL.split("\n" + _COMMENT.sub("", piece))
        labels += parts[1::2]
        runs = f"\n{_LABEL_MARK} ".join(parts[::2]).replace("\n", f" {_NEW_LINE} ").split()
        codes.append(np.fromiter(map(known.__getitem__, runs), np.int32, len(runs)))
    return np.concatenate(codes), list(known)[2:], labels
