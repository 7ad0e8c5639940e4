"""LP files in CPLEX's format. Each token is understood, or the file is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import NoReturn

from pyomo_steep.formats.dialects import lp_writer, may_be_typed
from pyomo_steep.formats.draft import Draft
from pyomo_steep.formats.faults import ONLY_LINEAR, Fault, shown, unused
from pyomo_steep.formats.lp_bulk import Bulk, unnamed_row
from pyomo_steep.formats.lp_tokens import (
    END,
    INFINITIES,
    RELATIONS,
    Tokens,
    is_name,
    looks_like_number,
)
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.numbers import checked_bounds, coefficient, number
from pyomo_steep.formats.strays import Meanings

_SPELLINGS = {
    "minimize": "minimize,minimise,minimum,min",
    "maximize": "maximize,maximise,maximum,max",
    "rows": "subject to,such that,st,s.t.,st.,lazy constraints",
    "bounds": "bounds,bound",
    "general": "generals,general,gen,integers,integer",
    "binary": "binaries,binary,bin",
    "end": "end",
    # The rest are refused unless they are empty, and are named for the message.
    "semi-continuous variables": "semi - continuous,semis,semi",
    "SOS constraints": "sos",
    "optional cuts": "user cuts",
    "general constraints": "general constraints",
}
_HEADINGS = {
    tuple(spelling.split()): section
    for section, spellings in _SPELLINGS.items()
    for spelling in spellings.split(",")
}
HEADING_WORDS = frozenset(heading[0] for heading in _HEADINGS)
_PULP_HEADINGS = ("Generals", "Binaries", "SOS", "End")
# Other formats have these headings, and people guess them.
_FOREIGN_HEADINGS = frozenset(
    ["int", "ints", "bool", "boolean", "free", "real", "continuous", "sec", "sin", "semicontinuous"]
)
# A word looks like a heading if at most one letter in five is wrong.
_LIKE_A_HEADING = 0.8
_SIGNS = {"+": 1.0, "-": -1.0}
_NO_NAMES = (*INFINITIES, "nan")
_NONLINEAR = {"[": "quadratic terms", "^": "a power", "*": "a product", "->": "an indicator"}
_GLPK_CONSTANT = re.compile(r"\\\* constant term = (\S+) \*\\")
# Names that are legal, but more likely a variable with lp_solve's semicolon or with a divisor.
_SUFFIXED = re.compile(r"(.+)(;|/[\d.]+)")
# No name in the file can be this one, since names hold no spaces.
_OBJECTIVE = "the objective"


def parse_lp(text: str) -> LpFile:
    return _LpParser(text).parse()


class _Coefficients(dict[str, float]):
    """The value of each spelling. A model has few, so each is checked only once."""

    def __missing__(self, word: str) -> float:
        value = self[word] = coefficient(word)
        return value


class _LpParser:
    def __init__(self, text: str) -> None:
        self.text, self.writer, self.typed = text, lp_writer(text), may_be_typed(text)
        self.tokens = Tokens(text)
        self.words = self.tokens.words
        self.at = 0  # This is the position of the next token.
        self.section, self.section_at = "", 0
        self.draft = Draft()
        self.draft.add_free_row(_OBJECTIVE)
        self.bulk = Bulk(self.tokens, self.draft, [*HEADING_WORDS, *_NO_NAMES])
        self.sense: int | None = None
        self.offset = 0.0
        self.binary: set[int] = set()
        self.numbers = _Coefficients()
        # The names of these columns cannot be taken for a heading.
        self.ordinary: dict[str, int] = {}
        # Each column that first appears in a bound or a list has that position here.
        self.listed_first: dict[int, int] = {}

    def parse(self) -> LpFile:
        try:
            self._read_sections()
            self._refuse_suffixed_names()
            self._screen_unused_names()
        except Fault as fault:
            fault.line = self.tokens.line(self.at)
            raise
        draft = self.draft
        for column in self.binary:
            draft.col_lower[column] = max(draft.col_lower[column], 0)
            draft.col_upper[column] = min(draft.col_upper[column], 1)
        return draft.finished(_OBJECTIVE, self.sense or 1, self.offset + self._glpk_constant())

    def _read_sections(self) -> None:
        statements: dict[str, Callable[[], None]] = {
            "rows": self._row,
            "bounds": self._bound,
            "general": self._integer,
            "binary": self._integer,
        }
        while self.section != "end":
            self._plain_statements()
            if self.words[self.at] == END and self.section:
                raise Fault("the file ends here without its last word, end. Is it cut short?")
            heading = self._heading(self.at)
            if heading is None:
                statements.get(self.section, self._stray)()
                continue
            self.section, self.section_at = heading[0], self.at
            self.at += heading[1]
            if self.section in ("minimize", "maximize"):
                self._objective()
        if self.words[self.at] != END:
            raise Fault(f"{shown(self.words[self.at])} stands after the word that ends the model.")

    def _plain_statements(self) -> None:
        if self.section == "rows":
            self.at = self.bulk.rows(self.at)
        elif self.section == "bounds":
            self.at = self.bulk.bounds(self.at, self.listed_first)
        elif self.section in ("general", "binary"):
            self._make_integer(self.bulk.known_variables(self.at))

    def _heading(self, at: int) -> tuple[str, int] | None:
        """Return the section that begins at this token, and the length of its heading."""
        words, tokens = self.words, self.tokens
        if words[at].lower() not in HEADING_WORDS or not tokens.begins_line(at):
            return None
        for length in (3, 2, 1):
            section = _HEADINGS.get(tuple(word.lower() for word in words[at : at + length]))
            if section is not None:
                return None if self._is_a_name(at, length, section) else (section, length)
        return None

    def _is_a_name(self, at: int, length: int, section: str) -> bool:
        """Tell whether a heading's word stands for a row or a variable here."""
        word, after = self.words[at], self.words[at + length]
        alone = self.tokens.begins_line(at + length)
        if length > 1 or (section == "end" and after == END):
            return False
        if after == ":" or after in RELATIONS:
            return True
        if self.section == "bounds":
            return not alone and after.lower() == "free"
        if self.section in ("general", "binary") and word in self.draft.columns:
            if self.writer == "PuLP":
                return word not in _PULP_HEADINGS
            if self._is_indented(at):
                return True
            if self.writer != "HiGHS":
                self._ambiguous(word)
        begins_objective = section in ("minimize", "maximize") and self.sense is None
        return not alone and after in _SIGNS and not begins_objective

    def _is_indented(self, at: int) -> bool:
        return self.tokens.indent(at) > self.tokens.indent(self.section_at)

    def _ambiguous(self, word: str) -> NoReturn:
        raise Fault(f"{shown(word)} may be a variable or a heading. Indent a variable.")

    def _stray(self) -> NoReturn:
        if not self.section:
            is_lp_solve = self.words[self.at + 1] == ":"
            advice = " The format must be CPLEX's, not lp_solve's." if is_lp_solve else ""
            self._expected("Minimize or Maximize", advice)
        if self.section in ("minimize", "maximize"):
            self._expected("+ or - before the next term, or a heading such as Subject To")
        raise Fault(f"this section holds {self.section}; {ONLY_LINEAR}")

    def _objective(self) -> None:
        if self.sense is not None:
            self.at = self.section_at
            raise Fault("this begins a second objective; a model can have only one.")
        self.sense = 1 if self.section == "minimize" else -1
        if self.words[self.at + 1] == ":":
            self.at += 2
        self.at = self.bulk.terms(self.at, 0)
        self.offset = self._sum(0)

    def _row(self) -> None:
        draft, words, start = self.draft, self.words, self.at
        name = unnamed_row(len(draft.rows))
        if words[start + 1] == ":":
            name = words[start]
            if (name.lower(),) in _HEADINGS and self.tokens.begins_line(start + 2):
                raise Fault(f"{shown(name)} may be a row or a heading. A heading takes no colon.")
            self.at += 2
        row = draft.add_row(name, -math.inf, math.inf)
        limits = self._leading_limit()
        constant = self._sum(row)
        limits.append((self._relation(), self._value()))
        self.at -= 1  # Faults in the bounds belong to the row's last line.
        lower, upper = self._interval(name, limits, -math.inf, math.inf)
        draft.row_lower[row], draft.row_upper[row] = lower - constant, upper - constant
        self.at += 1
        if not self._begins_row(self.at):
            self._expected("a new line, since only one number may stand on the right")

    def _begins_row(self, at: int) -> bool:
        return self.words[at + 1] == ":" or self.tokens.begins_line(at)

    def _leading_limit(self) -> list[tuple[int, float]]:
        """Read the ``1 <=`` of ``1 <= x + y <= 3``. But ``0 <= 3`` is a row without variables."""
        after = self._after_value(self.at)
        if after is None or self.words[after] not in RELATIONS:
            return []
        end = self._after_value(after + 1)
        if end is not None and self._begins_row(end):
            return []
        value = self._value()
        return [(-self._relation(), value)]

    def _sum(self, row: int) -> float:
        """Add the terms that follow to this row, and return the sum of its constants."""
        words, draft, ordinary, numbers = self.words, self.draft, self.ordinary, self.numbers
        constant, at = 0.0, self.at
        while True:
            term, factor = at, 1.0
            while words[at] in _SIGNS:
                factor *= _SIGNS[words[at]]
                at += 1
            complete = at == term  # A complete sum may end here without a variable.
            if words[at] in numbers or looks_like_number(words[at]):
                self.at = at
                factor *= numbers[words[at]]
                complete = words[at + 1] != "*"
                at += 1 if complete else 2
            column = ordinary.get(words[at])
            if column is None:
                self.at = at
                column = self._variable_of_term(complete)
            if column is not None:
                draft.entry_rows.append(row)
                draft.entry_columns.append(column)
                draft.entry_values.append(factor)
                at += 1
            elif at > term:
                constant += factor
            if words[at] not in _SIGNS:
                self.at = at
                return constant

    def _variable_of_term(self, complete: bool) -> int | None:
        word = self.words[self.at]
        like_heading = word.lower() in HEADING_WORDS
        if is_name(word) and not (like_heading and self._ends_sum(complete)):
            column = self._column()
            if not like_heading:
                self.ordinary[word] = column
            return column
        if not complete:
            self._expected("a number or a variable")
        return None

    def _ends_sum(self, complete: bool) -> bool:
        """Tell a heading from a variable that is named like one and begins a line."""
        heading = self._heading(self.at)
        if heading is None:
            return False
        # A row goes on to its relation, and the objective usually to Subject To.
        following = self._heading(self.at + heading[1])
        if self.section != "rows" and (following is None or following[0] != "rows"):
            return True
        if complete and not self._is_indented(self.at):
            self._ambiguous(self.words[self.at])
        return False

    def _bound(self) -> None:
        limits = []
        if self._after_value(self.at) is not None:
            value = self._value()
            limits.append((-self._relation(), value))
        name, column = self.words[self.at], self._listed_column()
        self.at += 1
        lower, upper = self.draft.col_lower[column], self.draft.col_upper[column]
        if not limits and self.words[self.at].lower() == "free":
            if upper < math.inf:  # CBC writes an upper bound first, and means it to stay.
                self._doubt(
                    f"{shown(name)} keeps its earlier upper bound {upper:g}, which some programs "
                    "would lift here. A lower bound of -inf in place of 'free' settles it."
                )
            self.at += 1
            lower = -math.inf
        elif not limits or self.words[self.at] in RELATIONS:
            limits.append((self._relation(), self._value()))
        self.at -= 1  # Faults in the bounds belong to this line, not the next.
        interval = self._interval(name, limits, lower, upper)
        self.draft.col_lower[column], self.draft.col_upper[column] = interval
        self.at += 1

    def _integer(self) -> None:
        word = self.words[self.at]
        # An unused variable may appear only here, but so would a misspelt heading.
        if word not in self.draft.columns and self._resembles_heading(word):
            self._expected("a heading or a variable of the model")
        self._make_integer([self._listed_column()])

    def _make_integer(self, columns: list[int]) -> None:
        self.draft.integer.update(columns)
        if self.section == "binary":
            self.binary.update(columns)
        self.at += len(columns)

    def _resembles_heading(self, word: str) -> bool:
        if not word.isalpha() or self._is_indented(self.at) or not self.tokens.begins_line(self.at):
            return False
        near = get_close_matches(word.lower(), HEADING_WORDS, cutoff=_LIKE_A_HEADING)
        return bool(near) or (word.lower() in _FOREIGN_HEADINGS and self.typed)

    def _listed_column(self) -> int:
        known, column = len(self.draft.columns), self._column()
        if column == known:
            self.listed_first[column] = self.at
        return column

    def _column(self) -> int:
        """Return the column that the next token names, which may be a new one."""
        word = self.words[self.at]
        column = self.draft.columns.get(word)
        if column is not None:
            return column
        if not is_name(word) or word.lower() in _NO_NAMES:
            self._expected("a variable")
        opens_a_sum = word[0] == "(" and (")" not in word or "+" in word or "-" in word)
        if opens_a_sum and self.writer == "unknown":
            raise Fault(f"the format has no parentheses around terms, as in {shown(word)}.")
        return self.draft.add_column(word)

    def _relation(self) -> int:
        relation = RELATIONS.get(self.words[self.at])
        if relation is None:
            self._expected("+, -, <=, >= or =")
        self.at += 1
        return relation

    def _after_value(self, at: int) -> int | None:
        """Return the position after the signed number that begins here, if one does."""
        at += self.words[at] in _SIGNS
        word = self.words[at]
        return at + 1 if looks_like_number(word) or word.lower() in INFINITIES else None

    def _value(self) -> float:
        after = self._after_value(self.at)
        if after is None:
            self._expected("a number")
        value = _SIGNS.get(self.words[self.at], 1.0) * number(self.words[after - 1])
        self.at = after
        return value

    def _interval(
        self, name: str, limits: list[tuple[int, float]], lower: float, upper: float
    ) -> tuple[float, float]:
        if len(limits) == 2 and limits[0][0] * limits[1][0] != -1:
            raise Fault(f"the two relations around {shown(name)} must both be <= or both be >=.")
        for relation, value in limits:
            lower, upper = value if relation >= 0 else lower, value if relation <= 0 else upper
        return checked_bounds(name, lower, upper)

    def _refuse_suffixed_names(self) -> None:
        if self.writer != "unknown":
            return
        for name in self.draft.columns:
            suffixed = _SUFFIXED.fullmatch(name) if ";" in name or "/" in name else None
            if suffixed and suffixed[1] in self.draft.columns:
                self.at = self.words.tolist().index(name)
                raise Fault(
                    f"{shown(name)} would be another variable than {shown(suffixed[1])}: "
                    "the format has no closing semicolons and no division."
                )

    def _screen_unused_names(self) -> None:
        """Refuse those that are plainly slips, and doubt the rest."""
        used = set(self.draft.entry_columns) if self.listed_first else set()
        places = [at for column, at in self.listed_first.items() if column not in used]
        if not places:
            return
        meanings = Meanings(name for name, column in self.draft.columns.items() if column in used)
        for at in places:
            self.at, name = at, self.words[at]
            if self.typed and (meant := meanings.of(name)):
                raise Fault(
                    f"{shown(name)} is in no row and not in the objective. Write {meant} if that "
                    "is meant: letter case counts, and only spaces separate names. If it is a "
                    "variable of its own, give it a cost of 0."
                )
            self._doubt(unused(name))

    def _doubt(self, problem: str) -> None:
        self.draft.doubts.append(Fault(problem, self.tokens.line(self.at)))

    def _glpk_constant(self) -> float:
        """GLPK writes the objective's constant only as a comment."""
        found = _GLPK_CONSTANT.search(self.text)
        if found is None:
            return 0.0
        try:
            return coefficient(found[1])
        except Fault as fault:
            fault.line = self.text.count("\n", 0, found.start()) + 1
            raise

    def _expected(self, what: str, advice: str = "") -> NoReturn:
        word = self.words[self.at]
        if word in _NONLINEAR and self.section:
            raise Fault(f"{shown(word)} stands for {_NONLINEAR[word]}; {ONLY_LINEAR}")
        found = "the end of the file" if word == END else shown(word)
        raise Fault(f"expected {what}, not {found}.{advice}")
