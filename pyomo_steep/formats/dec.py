"""The ``.dec`` format: which rows, and sometimes which variables, form each block."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import NoReturn

import numpy as np

from pyomo_steep.formats.faults import shown
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.text import numbered_lines
from pyomo_steep.program.linear import Ints

MASTER, UNLISTED = -1, -2

ROW_BLOCKS = ("BLOCK", "BLOCKCONS", "BLOCKCONSS")
COLUMN_BLOCKS = ("BLOCKVAR", "BLOCKVARS")
MASTER_ROWS = ("MASTERCONS", "MASTERCONSS")
MASTER_COLUMNS = tuple(
    f"{kind}VAR{s}" for kind in ("MASTER", "STATIC", "LINKING") for s in ("", "S")
)
# These change nothing here: names are looked up in the model, and unlisted rows are linking.
SWITCHES = ("PRESOLVED", "INCOMPLETE", "CONSDEFAULTMASTER")
KEYWORDS = frozenset(
    ["NBLOCKS", *ROW_BLOCKS, *COLUMN_BLOCKS, *MASTER_ROWS, *MASTER_COLUMNS, *SWITCHES]
)

_COUNT = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True, eq=False)
class Dec:
    """Each row's and column's block, by the file's own numbers, or MASTER or UNLISTED."""

    row_block: Ints
    col_block: Ints


def format_dec(row_names: Sequence[str], row_block: Ints) -> str:
    """Write the strict subset that every reader takes. Blocks without rows are left out."""
    order = np.argsort(row_block, kind="stable")
    blocks, starts = np.unique(row_block[order], return_index=True)
    members = dict(zip(blocks.tolist(), np.split(order, starts[1:]), strict=False))
    master = members.pop(MASTER, order[:0])
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(members))]
    for number, rows in enumerate(members.values(), start=1):
        lines += [f"BLOCK {number}", *(row_names[row] for row in rows.tolist())]
    lines += ["MASTERCONSS", *(row_names[row] for row in master.tolist())]
    return "\n".join(lines) + "\n"


def parse_dec(text: str, path: Path, model: LpFile) -> Dec:
    """Match a ``.dec`` file's text to a model, or raise a ValueError that names the line."""
    return _DecParser(text, path, model).parse()


class _Listing:
    """The model's rows or variables, with the block and the line that list each."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self.noun = noun
        self.position = {name: position for position, name in enumerate(names)}
        self.block = [UNLISTED] * len(names)
        self.line = [0] * len(names)

    def find(self, name: str) -> int | None:
        """Look a name up; in another letter case or other brackets too, where only one fits."""
        position = self.position.get(name)
        return self._any_case.get(_folded(name)) if position is None else position

    @cached_property
    def _any_case(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for name, position in self.position.items():
            found[_folded(name)] = None if _folded(name) in found else position
        return found


class _DecParser:
    def __init__(self, text: str, path: Path, model: LpFile) -> None:
        self.path = path
        self.free_rows = model.free_rows
        self.rows = _Listing("row", model.row_names)
        self.columns = _Listing("variable", model.col_names)
        # The list is reversed, so that `pop` gives the next word.
        self.words = list(self._words(text))[::-1]
        self.line = 0
        self.listing: _Listing | None = None  # The current section adds its names to this listing.
        self.block = MASTER
        self.declared: int | None = None
        self.block_lines: dict[int, int] = {}
        self.presolved = False

    def parse(self) -> Dec:
        if not self.words:
            raise ValueError(f"{self.path} is empty; expected NBLOCKS and the rows of each BLOCK.")
        self._skip_title()
        while self.words:
            self.line, word = self.words.pop()
            keyword = self._keyword(word)
            if keyword:
                self._open(keyword)
            else:
                self._list(word)
        self._check_numbers()
        return Dec(*(np.array(side.block, dtype=np.int64) for side in (self.rows, self.columns)))

    def _words(self, text: str) -> Iterator[tuple[int, str]]:
        for number, line in numbered_lines(text):
            line = line.strip()
            # A fixed-format MPS file's names may hold spaces and backslashes.
            if line in self.rows.position or line in self.columns.position:
                yield number, line
                continue
            line = line.partition("\\")[0]
            first, *rest = re.split(r"\s*[:=]\s*", line, maxsplit=1)
            if rest and first.split()[:1] and first.split()[0].upper() in KEYWORDS:
                line = f"{first} {rest[0]}"  # People also write "NBLOCKS = 4" and "BLOCK 1:".
            for word in line.split():
                yield number, word

    def _skip_title(self) -> None:
        """Pass over the lines before the first keyword's, which GCG takes for a comment."""
        while self.words:
            self.line = self.words[-1][0]
            line = list(takewhile(lambda entry: entry[0] == self.line, reversed(self.words)))
            words = [word for _, word in line]
            if self._begins_section(words):
                return
            # Rows before any keyword have lost their BLOCK, and would turn into linking rows.
            if self._lists_rows(words):
                self._fail(f"expected a keyword such as BLOCK before the row {shown(words[-1])}.")
            del self.words[-len(words) :]

    def _begins_section(self, words: list[str]) -> bool:
        """Tell a line such as "BLOCK 1" from a title such as "Block structure of the plan"."""
        first = words[0].upper()
        if first not in KEYWORDS or first == "NBLOCKS" or len(words) == 1:
            return first in KEYWORDS
        second = words[1]
        is_name = second in self.rows.position or second in self.columns.position
        return is_name or second.upper() in KEYWORDS or not second[0].isalpha()

    def _lists_rows(self, words: list[str]) -> bool:
        """Tell whether these are rows, perhaps after a misspelt keyword and its number."""
        listed = words[2:] if len(words) > 2 and _COUNT.fullmatch(words[1]) else words
        return all(word in self.rows.position for word in listed)

    def _keyword(self, word: str) -> str | None:
        """Return the keyword, unless the word stands for a row or variable of that name."""
        if word.upper() not in KEYWORDS:
            return None
        named = self.listing is not None and word in self.listing.position
        numbered = self._number_follows() and self.words[-1][0] == self.line
        return None if named and not numbered else word.upper()

    def _open(self, keyword: str) -> None:
        if keyword in SWITCHES:
            self.listing = None
            value = self._number(keyword) if self._number_follows() else 1
            self.presolved |= keyword == "PRESOLVED" and value > 0
        elif keyword == "NBLOCKS":
            self.listing = None
            count = self._number(keyword)
            self._check_count(f"NBLOCKS is {count:,}", count)
            if self.declared not in (None, count):
                self._fail(f"NBLOCKS is {count}, but was {self.declared} before.")
            self.declared = count
        elif keyword in MASTER_ROWS + MASTER_COLUMNS:
            self.listing = self.rows if keyword in MASTER_ROWS else self.columns
            self.block = MASTER
        else:
            self.listing = self.rows if keyword in ROW_BLOCKS else self.columns
            # BLOCKVARS without a number goes on with the current block.
            if keyword in ROW_BLOCKS or self.block == MASTER or self._number_follows():
                self.block = self._number(keyword)
                self._check_count(f"this is block {self.block:,}", self.block)
                self.block_lines.setdefault(self.block, self.line)

    def _list(self, name: str) -> None:
        listing = self.listing
        if listing is None:
            self._fail(f"expected a keyword such as NBLOCKS or BLOCK, not {shown(name)}.")
        position = listing.find(name)
        if position is None:
            if listing is self.rows and name in self.free_rows:
                return
            advice = " The file describes a presolved model, whose names may differ."
            self._fail(
                f"the model has no {listing.noun} named {shown(name)}.{advice * self.presolved}"
            )
        earlier = listing.block[position]
        if earlier not in (UNLISTED, self.block):
            self._fail(
                f"{listing.noun} {name!r} is listed in {_called(self.block)}, but line "
                f"{listing.line[position]} already put it in {_called(earlier)}."
            )
        listing.block[position], listing.line[position] = self.block, self.line

    def _number_follows(self) -> bool:
        return bool(self.words and _COUNT.fullmatch(self.words[-1][1]))

    def _number(self, keyword: str) -> int:
        if self.words and self.words[-1][1] in ("=", ":"):
            self.words.pop()
        if not self.words:
            self._fail(f"the file ends where {keyword} needs a number.")
        self.line, word = self.words.pop()
        if not _COUNT.fullmatch(word):
            self._fail(f"{keyword} needs a count or a block's number, not {shown(word)}.")
        return int(word)

    def _check_count(self, claim: str, count: int) -> None:
        rows = len(self.rows.block)
        if count > max(rows, 1):
            self._fail(f"{claim}, but the model has only {rows:,} rows.")

    def _check_numbers(self) -> None:
        if self.declared is None:
            if not self.block_lines:
                raise ValueError(f"{self.path} has neither NBLOCKS nor any BLOCK.")
            return
        first = 0 if 0 in self.block_lines else 1
        for block, line in self.block_lines.items():
            if block >= first + self.declared:
                self.line = line
                self._fail(
                    f"this is block {block}, but NBLOCKS is {self.declared} "
                    f"and the blocks count from {first}."
                )
        if len(self.block_lines) < self.declared:
            warnings.warn(
                f"{self.path} lists {len(self.block_lines)} blocks, but NBLOCKS is "
                f"{self.declared}. Is it cut short? Rows that it does not list are linking.",
                stacklevel=5,
            )

    def _fail(self, problem: str) -> NoReturn:
        raise ValueError(f"{self.path}, line {self.line}: {problem}")


def _folded(name: str) -> str:
    """An LP file has round brackets where the same model's MPS file has square ones."""
    return name.casefold().replace("[", "(").replace("]", ")").replace("'", "")


def _called(block: int) -> str:
    return "the master" if block == MASTER else f"block {block}"
