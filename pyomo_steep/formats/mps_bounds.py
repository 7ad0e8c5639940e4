"""The BOUNDS section of an MPS file, on which readers differ most."""

from __future__ import annotations

import math

from pyomo_steep.formats.dialects import Writer
from pyomo_steep.formats.draft import Draft
from pyomo_steep.formats.faults import ONLY_LINEAR, Fault, shown, unused
from pyomo_steep.formats.numbers import checked_bounds, number

# Whether each type's value is the lower bound, and whether it is the upper one.
_WITH_VALUE = {
    "LO": (True, False),
    "LI": (True, False),
    "UP": (False, True),
    "UI": (False, True),
    "FX": (True, True),
}
_WITHOUT_VALUE: dict[str, tuple[float | None, float | None]] = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0, 1),
}
_INTEGER = ("LI", "UI", "BV")


class Bounds:
    """Keeps the stated bounds apart, because the default of one side depends on the other."""

    def __init__(self, draft: Draft, writer: Writer) -> None:
        self.draft, self.writer = draft, writer
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        # Each negative upper bound has its column's name and its line here.
        self.upper_lines: dict[int, tuple[str, int]] = {}

    def read(self, words: list[str], line: int) -> str:
        """Take one line, and return the name of its set of bounds, which may be empty."""
        kind = words[0].upper()
        set_name, name, value = self._fields(kind, words[1:])
        column = self._column(name, line)
        if kind in _WITH_VALUE:
            is_lower, is_upper = _WITH_VALUE[kind]
            ends = checked_bounds(
                name, value if is_lower else -math.inf, value if is_upper else math.inf
            )
            lower, upper = ends[0] if is_lower else None, ends[1] if is_upper else None
        else:
            lower, upper = _WITHOUT_VALUE[kind]
        # Some readers keep the first of two bounds and some the last. Where the last is the
        # tighter one, both lines hold.
        for stated, bound, sign in ((self.lower, lower, 1), (self.upper, upper, -1)):
            if bound is None:
                continue
            if column in stated and sign * bound < sign * stated[column]:
                raise Fault(
                    f"this loosens the bound {stated[column]:g} that an earlier line gave "
                    f"{shown(name)}. Remove one of the two lines."
                )
            stated[column] = bound
        if kind in _INTEGER:
            self.draft.integer.add(column)
        if upper is not None and upper < 0:
            self.upper_lines[column] = name, line
        return set_name

    def finish(self, by_highs: bool) -> None:
        draft = self.draft
        # By the format's oldest convention, an integer column without any bound is binary.
        for column in draft.integer.difference(self.lower, self.upper):
            draft.col_upper[column] = 1
        for column, bound in self.upper.items():
            draft.col_upper[column] = bound
        # A negative upper bound alone frees the lower one, as in CPLEX and Gurobi. But HiGHS, GLPK
        # and PuLP write MI for that, and leave out a lower bound only where it is 0.
        keeps_zero = by_highs or self.writer in ("GLPK", "PuLP")
        for column, (name, line) in self.upper_lines.items():
            if column not in self.lower and not keeps_zero:
                draft.col_lower[column] = -math.inf
                problem = (
                    f"{shown(name)} has a negative upper bound alone, so it gets no lower bound. "
                    "Some programs mean 0 there. An MI or LO line settles it."
                )
                draft.doubts.append(Fault(problem, line))
        for column, bound in self.lower.items():
            draft.col_lower[column] = bound

    def _fields(self, kind: str, fields: list[str]) -> tuple[str, str, float]:
        """Return the set's name, the column's name and the value. Only the column must be there."""
        if kind in ("SC", "SI"):
            raise Fault(f"this makes a variable semi-continuous; {ONLY_LINEAR}")
        if kind not in _WITH_VALUE and kind not in _WITHOUT_VALUE:
            raise Fault(f"expected a type of bound such as UP, LO or FX, not {shown(kind)}.")
        if len(fields) == 3:
            return fields[0], fields[1], number(fields[2])
        columns = self.draft.columns
        if len(fields) == 2:
            if kind in _WITH_VALUE or (fields[0] in columns and fields[1] not in columns):
                return "", fields[0], number(fields[1])
            return fields[0], fields[1], 0
        if len(fields) == 1 and kind in _WITHOUT_VALUE:
            return "", fields[0], 0
        raise Fault(f"expected {kind}, the name of a set of bounds, a column and perhaps a value.")

    def _column(self, name: str, line: int) -> int:
        column = self.draft.columns.get(name)
        if column is not None:
            return column
        # PuLP lists a variable that is in no row only here. Elsewhere the name is misspelt.
        if self.writer != "PuLP":
            raise Fault(f"COLUMNS has no column named {shown(name)}.")
        self.draft.doubts.append(Fault(unused(name), line))
        return self.draft.add_column(name)
