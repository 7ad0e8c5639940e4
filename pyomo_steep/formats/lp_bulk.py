"""Long stretches of plain statements in an LP file, read as arrays.

Programs write little else. Whatever is unusual or faulty is left to the parser, which reads one
token at a time, so that all rules and messages have one home.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.formats.draft import Draft
from pyomo_steep.formats.lp_tokens import INFINITIES, RELATIONS, Tokens, is_name, plain_numbers
from pyomo_steep.formats.numbers import INFINITE, without_far_bounds
from pyomo_steep.program.linear import Floats, Ints, Mask

# The parser reads a shorter stretch in less time than it takes to set up the arrays.
FEWEST_TOKENS = 100

# Each token has a letter for its kind, which is a capital if it begins a line: p and m for plus and
# minus, n for a finite number, i for infinity, v for a variable, l, e and g for the relations, f
# for `free`, r for a row's label, c for a colon, and o for all others.
_TERM = "[nN]?+[vV]"
_VALUE = "[pmPM]?+[niNI]"
_TERMS = re.compile(f"(?:[pmPM]?+{_TERM}(?=[pmPM]))*+".encode())
_ROWS = re.compile(
    f"(?:(?:Rc)?+[pmPM]?+{_TERM}(?:[pmPM]{_TERM})*+[legLEG]{_VALUE}(?=[A-Z]))*+".encode()
)
_BOUNDS = re.compile(
    f"(?:{_VALUE}[lL][vV](?:[lL]{_VALUE}|(?![legLEG]))|[vV](?:[legLEG]{_VALUE}|[fF]))*+".encode()
)
_VARIABLES = re.compile(b"[vV]*+")
_CAPITAL = ord("a") - ord("A")


class Bulk:
    """Each method reads what it can from a position, and returns the position after that."""

    def __init__(self, tokens: Tokens, draft: Draft, reserved: Iterable[str]) -> None:
        self._draft, self._spelling_at = draft, tokens.places
        self._spellings = tokens.spellings
        kinds, self._values = _classified(tokens, reserved)
        # The last token has two more behind it, so that its neighbours can be looked at.
        self._kinds = np.append(kinds[tokens.places], np.frombuffer(b"oo", np.uint8))
        lettered = self._kinds.copy()
        lettered[np.append(tokens.starts, tokens.count).astype(np.int64)] -= _CAPITAL
        self._letters = lettered.tobytes()
        self._column_of = np.full(len(kinds), -1)  # It has the column of each spelling, once known.
        self._next_try = 0  # A stretch that was left to the parser ends here.

    def terms(self, at: int, row: int) -> int:
        """Read a sum but for its last term, after which a heading may stand."""
        if end := self._stretch(_TERMS, at):
            variables = self._find(b"v", at, end)
            self._add_entries(np.full(len(variables), row), variables)
        return end or at

    def rows(self, at: int) -> int:
        if not (end := self._stretch(_ROWS, at)):
            return at
        relations, labels = self._find(b"leg", at, end), self._find(b"r", at, end)
        lower, upper = np.full((2, len(relations)), [[-np.inf], [np.inf]])
        self._limit(lower, upper, np.arange(len(relations)), relations)
        first, names = len(self._draft.rows), self._spelled(labels)
        if len(names) < len(relations):
            given = dict(zip(np.searchsorted(relations, labels).tolist(), names, strict=True))
            names = [given.get(k) or unnamed_row(first + k) for k in range(len(relations))]
        sides = without_far_bounds(lower, upper)
        if not _can_be_met(*sides) or not self._draft.add_rows(names, *sides):
            return at
        variables = self._find(b"v", at, end)
        self._add_entries(first + np.searchsorted(relations, variables), variables)
        return end

    def bounds(self, at: int, listed_first: dict[int, int]) -> int:
        if not (end := self._stretch(_BOUNDS, at)):
            return at
        variables, known = self._find(b"v", at, end), len(self._draft.columns)
        # The parser would list these in the same order, so they may stay if the rest is left to it.
        columns = self._columns(variables)
        listed, firsts = np.unique(columns, return_index=True)
        new = listed >= known
        listed_first.update(zip(listed[new].tolist(), variables[firsts[new]].tolist(), strict=True))

        sides = self._draft.col_lower, self._draft.col_upper
        lower, upper = (np.asarray(own)[columns] for own in sides)
        led = self._is(b"l", variables - 1) & (variables > at)
        freed = self._is(b"f", variables + 1) & ~led
        if len(listed) < len(columns) or (upper[freed] < np.inf).any():
            return at
        lower[led], lower[freed] = self._signed(variables[led] - 2), -np.inf
        followed = self._is(b"leg", variables + 1)
        self._limit(lower, upper, np.flatnonzero(followed), variables[followed] + 1)
        if not _can_be_met(lower, upper):
            return at
        for own, bounds in zip(sides, without_far_bounds(lower, upper), strict=True):
            np.asarray(own)[columns] = bounds
        return end

    def known_variables(self, at: int) -> list[int]:
        """Return the columns of a list of names, unless one of them is new."""
        end = self._stretch(_VARIABLES, at) or at
        with suppress(KeyError):
            names = self._spelled(np.arange(at, end)) if end > at else []
            return list(map(self._draft.columns.__getitem__, names))
        return []

    def _stretch(self, pattern: re.Pattern[bytes], at: int) -> int | None:
        if at < self._next_try or not (found := pattern.match(self._letters, at)):
            return None
        self._next_try = found.end()
        return found.end() if found.end() - at >= FEWEST_TOKENS else None

    def _is(self, kinds: bytes, places: Ints | slice) -> Mask:
        found: Mask = np.logical_or.reduce([self._kinds[places] == kind for kind in kinds])
        return found

    def _find(self, kinds: bytes, at: int, end: int) -> Ints:
        return at + np.flatnonzero(self._is(kinds, slice(at, end)))

    def _spelled(self, places: Ints) -> list[str]:
        words: list[str] = self._spellings[self._spelling_at[places]].tolist()
        return words

    def _signed(self, places: Ints) -> Floats:
        values = self._values[self._spelling_at[places]]
        return np.where(self._is(b"m", places - 1), -values, values)

    def _limit(self, lower: Floats, upper: Floats, members: Ints, relations: Ints) -> None:
        values = self._signed(relations + 1 + self._is(b"pm", relations + 1))
        for bounds, kinds in (lower, b"ge"), (upper, b"le"):
            chosen = self._is(kinds, relations)
            bounds[members[chosen]] = values[chosen]

    def _add_entries(self, rows: Ints, variables: Ints) -> None:
        # The token before a sum's first term may be the right side of the row above.
        numbered = self._is(b"n", variables - 1) & ~self._is_a_side(variables - 1)
        values = np.where(self._is(b"m", variables - 1), -1.0, 1.0)
        values[numbered] = self._signed(variables[numbered] - 1)
        self._draft.add_entries(rows, self._columns(variables), values)

    def _is_a_side(self, places: Ints) -> Mask:
        return self._is(b"leg", places - 1 - self._is(b"pm", places - 1))

    def _columns(self, variables: Ints) -> Ints:
        """Number any new columns in the order in which they appear."""
        spelt, found = self._spelling_at[variables], self._column_of
        fresh = spelt[found[spelt] < 0]
        fresh = fresh[np.sort(np.unique(fresh, return_index=True)[1])]
        found[fresh] = self._draft.columns_named(self._spellings[fresh].tolist())
        return found[spelt]


def unnamed_row(row: int) -> str:
    """Return the name that HiGHS gives, by which a .dec file may list the row."""
    return f"HiGHS_R{row - 1}"  # The objective is the draft's first row.


class _KindByInitial(dict[str, str]):
    def __missing__(self, initial: str) -> str:
        # A point may begin a number, and a bracket a sum that was meant to be multiplied out.
        plain = is_name(initial) and initial not in ".("
        kind = self[initial] = "n" if initial.isdigit() else "v" if plain else "o"
        return kind


def _classified(tokens: Tokens, reserved: Iterable[str]) -> tuple[NDArray[np.uint8], Floats]:
    """Return the kind and the value of each spelling."""
    words = tokens.spellings[: len(tokens.spellings) - len(tokens.labels) - len(tokens.values)]
    special = dict.fromkeys(reserved, "o") | dict.fromkeys(INFINITIES, "i")
    special |= {word: "leg"[sign + 1] for word, sign in RELATIONS.items()}
    special |= {"+": "p", "-": "m", "free": "f", ":": "c"}
    usual = map(_KindByInitial().__getitem__, map(itemgetter(0), words))
    of_words = map(special.get, map(str.lower, words), usual)
    of_labels = map(dict.fromkeys(special, "o").get, map(str.lower, tokens.labels), repeat("r"))
    letters = "".join(chain(of_words, of_labels)) + "n" * len(tokens.values)
    kinds = np.frombuffer(letters.encode(), np.uint8).copy()

    values = np.append(np.full(len(words) + len(tokens.labels), np.inf), tokens.values)
    numeric = np.flatnonzero(kinds[: len(words)] == ord("n"))
    # One malformed number leaves all of these to the parser, which is sure to refuse the file.
    if (read := plain_numbers(words[numeric].tolist())) is not None:
        values[numeric] = read
    kinds[(kinds == ord("n")) & np.isinf(values)] = ord("o")
    return kinds, values


def _can_be_met(lower: Floats, upper: Floats) -> bool:
    return bool((lower < INFINITE).all() and (upper > -INFINITE).all())
