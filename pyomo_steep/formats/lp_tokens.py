"""An LP file as a list of tokens, each of which can be traced to its line."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_right

from pyomo_steep.formats.text import numbered_lines

# This mark follows the last token, often enough for any look ahead.
END = "\n"
_LOOK_AHEAD = 4

# A word processor's dashes and signs are no part of a name, so they are refused where they stand.
_OPERATORS = r"\s+\-*^<>=:\u2010-\u2015\u2212\u2264\u2265\u00d7\u00b7\u00b2\u00b3"
# Between brackets a name may hold signs, as x[-1] does.
_NAME = rf"[^{_OPERATORS}\[\]\d](?:[^{_OPERATORS}(\[]++|\([^\s()]*+\)|\[[^\s\[\]]*+\]|[(\[])*+"
# The tail keeps 2,5 or 1_000 in one piece, which is no number, rather than 2 times a variable.
_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?(?:[,.'_]\d\w*)?"
_TOKEN = re.compile(rf"->|[-+]|{_NUMBER}|{_NAME}|[<>]=?|=[<>=]?|\S")
# A row's name may be nearly anything, since the colon shows what it is.
_LABEL = re.compile(r"\s*+([^\s:<>=]++)\s*+:")
_NAME_START = re.compile(rf"(?!\.\d)[^{_OPERATORS}\[\]\d]")


def is_name(word: str) -> bool:
    return _NAME_START.match(word) is not None


def looks_like_number(word: str) -> bool:
    return word[0].isdigit() or (word[0] == "." and word[1:2].isdigit())


class _Pieces(dict[str, list[str]]):
    """The tokens of each run of characters. Most runs recur, and then share their memory."""

    def __missing__(self, run: str) -> list[str]:
        tokens = self[run] = _TOKEN.findall(run)
        return tokens


class Tokens:
    def __init__(self, text: str) -> None:
        self.words: list[str] = []
        # Of each line that has tokens: the position of the first, its number and its indentation.
        self._starts, self._numbers, self._indents = array("q"), array("q"), array("q")
        words, pieces = self.words, _Pieces()
        for number, line in numbered_lines(text):
            line = line.partition("\\")[0]
            bare = line.lstrip()
            if not bare:
                continue
            self._starts.append(len(words))
            self._numbers.append(number)
            self._indents.append(len(line) - len(bare))
            label = _LABEL.match(line) if ":" in line else None
            if label:
                words += label[1], ":"
                line = line[label.end() :]
            for run in line.split():
                words += pieces[run]
        self.count = len(words)
        words += [END] * _LOOK_AHEAD

    def line(self, position: int) -> int:
        return self._numbers[self._line_index(position)] if self.count else 1

    def indent(self, position: int) -> int:
        return self._indents[self._line_index(position)]

    def begins_line(self, position: int) -> bool:
        return position >= self.count or self._starts[self._line_index(position)] == position

    def _line_index(self, position: int) -> int:
        return bisect_right(self._starts, position) - 1
