"""MPS files, free or fixed. Each line is understood, or the file is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from pyomo_steep.formats.dialects import mps_writer
from pyomo_steep.formats.draft import Draft
from pyomo_steep.formats.faults import ONLY_LINEAR, Fault, shown
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.mps_bounds import Bounds
from pyomo_steep.formats.numbers import (
    checked_bounds,
    coefficient,
    far_end,
    is_number,
    number,
)
from pyomo_steep.formats.text import numbered_lines

_SENSE_SECTIONS = ("OBJSENSE", "OBJSENCE", "OBJSENS")
_UNSUPPORTED = {
    section: content
    for content, sections in {
        "quadratic terms": "QUADOBJ QMATRIX QSECTION QCMATRIX",
        "cones": "CSECTION",
        "SOS constraints": "SOS SETS",
        "indicator constraints": "INDICATORS",
        "optional cuts": "USERCUTS MODELCUTS",
        "general constraints": "GENCONS",
        "piecewise-linear terms": "PWLOBJ PWLNAM PWLCON",
        "delayed rows": "DELAYEDROWS",
        "scenarios": "SCENARIOS",
    }.items()
    for section in sections.split()
}
SECTIONS = frozenset(
    ["NAME", "OBJNAME", "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"]
).union(_SENSE_SECTIONS, _UNSUPPORTED)
_SENSES = {
    stem + ending: sense
    for stem, sense in (("MIN", 1), ("MAX", -1))
    for ending in ("", "IMIZE", "IMISE", "IMUM")
}
# Each type of row has these bounds until RHS gives it a value.
_ROW_BOUNDS = {"E": (0.0, 0.0), "L": (-math.inf, 0.0), "G": (0.0, math.inf)}
_PULP_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)
# A line before the first section that holds one of these was meant to be read.
_NO_TITLE = re.compile(r"\b(M(AX|IN)(IMI[SZ]E|IMUM)?\b|OBJ|SENSE|MARKER')", re.IGNORECASE)
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.*)")
_FIXED_WIDTH = 61


def parse_mps(text: str) -> LpFile:
    # Only the fixed format lets names hold spaces. The reading that gets further is the right one.
    failures = []
    for fixed in (False, True):
        parser = _MpsParser(text, fixed)
        try:
            return parser.parse()
        except Fault as fault:
            failures.append((parser.lines_read, fault))
    raise max(failures, key=lambda failure: failure[0])[1]


class _MpsParser:
    def __init__(self, text: str, fixed: bool) -> None:
        self.text, self.fixed = text, fixed
        self.writer = mps_writer(text)
        self.draft = Draft()
        self.bounds = Bounds(self.draft, self.writer)
        # A fault may lie in an earlier line than the last that was read.
        self.line, self.lines_read = 1, 0
        self.section = ""
        self.opened: set[str] = set()
        # This method reads a line of the current section.
        self.take: Callable[[list[str]], None] = self._title
        self.awaits_value = False  # A value must follow OBJSENSE or OBJNAME.
        self.sense: int | None = None
        self.objective: str | None = None
        self.objective_line = 0
        self.row_types: list[str] = []
        self.column_name, self.column, self.column_rows = "", -1, set[int]()
        self.among_integers, self.marker_line = False, 0
        self.set_names: dict[str, str] = {}
        # Each row has its value as it was spelt, and its line.
        self.rhs: dict[str, tuple[str, int]] = {}
        self.ranges: dict[str, tuple[str, int]] = {}

    def parse(self) -> LpFile:
        try:
            self._read_lines()
            return self._finish()
        except Fault as fault:
            fault.line = fault.line or self.line
            raise

    def _read_lines(self) -> None:
        for position, line in numbered_lines(self.text):
            words = line.split()
            if not words:
                continue
            self.line = self.lines_read = position
            if words[0][0] == "*" and self._is_comment(line, words):
                if sense := _PULP_SENSE.fullmatch(line.lstrip()):
                    self._set_sense(sense[1])
            elif words[0].upper() in SECTIONS and self._is_heading(line, words):
                self._open(words[0].upper(), line.split(maxsplit=1)[1:])
            else:
                if self.fixed and self.section not in ("", "ENDATA") and not self.awaits_value:
                    words = _fixed_fields(line)
                self.take(self._without_remark(words) if "$" in line else words)

    def _is_comment(self, line: str, words: list[str]) -> bool:
        """An indented star begins a comment too, unless it begins a name in a line of data."""
        if line[0] == "*" or self.section not in ("COLUMNS", "RHS", "RANGES"):
            return True
        return not any(word in self.draft.rows for word in words[:2])

    def _is_heading(self, line: str, words: list[str]) -> bool:
        """Tell a heading from data about a row, column or set that is named like one."""
        section, indented = words[0].upper(), line[0].isspace()
        if len(words) == 1:
            return not (indented and self.awaits_value and self.section == "OBJNAME")
        if "ROWS" not in self.opened or self.section == "ENDATA":
            return True
        if section in _SENSE_SECTIONS:
            return words[1].upper() in _SENSES and len(words) == 2
        named_by_row = section in ("OBJNAME", "QSECTION", "QCMATRIX")
        return not indented and named_by_row and len(words) == 2

    def _without_remark(self, words: list[str]) -> list[str]:
        """Drop all from a dollar sign in the third field or later, unless it begins a name."""
        for position, word in enumerate(words[2:], start=2):
            if word[0] == "$" and word not in self.draft.rows and word not in self.draft.columns:
                return words[:position]
        return words

    def _open(self, section: str, rest: list[str]) -> None:
        if self.section == "ENDATA":
            raise Fault(f"{section} stands after ENDATA, which ends the model.")
        if self.awaits_value:
            raise Fault(f"expected the value of {self.section}, not {section}.")
        if section in ("NAME", "ROWS") and "ROWS" in self.opened:
            raise Fault(f"{section} begins a second model; a file can hold only one.")
        self.section = section
        self.opened.add(section)
        self.awaits_value = section == "OBJNAME" or section in _SENSE_SECTIONS
        readers: dict[str, Callable[[list[str]], None]] = {
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "COLUMNS": self._entries,
            "RHS": lambda words: self._row_values(words, self.rhs),
            "RANGES": lambda words: self._row_values(words, self.ranges),
            "BOUNDS": lambda words: self._check_set(self.bounds.read(words, self.line)),
            "ENDATA": self._footer,
        }
        self.take = self._value if self.awaits_value else readers.get(section, self._stray)
        if rest and section != "NAME":
            self.take(rest[0].split())

    def _title(self, words: list[str]) -> None:
        if _NO_TITLE.search(" ".join(words)) or is_number(words[-1]):
            self._stray(words)

    def _footer(self, words: list[str]) -> None:
        # Some MIPLIB files list branching priorities after their end.
        if words == ["IMPORTANCES"]:
            self.take = lambda _: None
        elif is_number(words[-1]) or words[-1] in self.draft.columns:
            raise Fault("this data stands after ENDATA, which ends the model.")

    def _stray(self, words: list[str]) -> None:
        if self.section in _UNSUPPORTED:
            raise Fault(f"{self.section} holds {_UNSUPPORTED[self.section]}; {ONLY_LINEAR}")
        raise Fault(
            f"expected a section such as NAME, OBJSENSE or ROWS, not {shown(' '.join(words))}. "
            "A comment begins with *."
        )

    def _value(self, words: list[str]) -> None:
        value = " ".join(words)
        if self.section != "OBJNAME":
            self._set_sense(value)
        elif self.objective not in (None, value):
            raise Fault(f"an earlier line named {shown(self.objective or '')} as the objective.")
        else:
            self.objective, self.objective_line = value, self.line
        self.awaits_value, self.take = False, self._stray

    def _set_sense(self, word: str) -> None:
        sense = _SENSES.get(word.upper())
        if sense is None:
            raise Fault(f"expected MIN or MAX, not {shown(word)}.")
        if self.sense not in (None, sense):
            raise Fault("an earlier line gave the objective the opposite sense.")
        self.sense = sense

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if len(words) != 2 or (kind != "N" and kind not in _ROW_BOUNDS):
            raise Fault(f"expected N, E, L or G and a row's name, not {shown(' '.join(words))}.")
        if kind == "N":
            self.draft.add_free_row(words[1])
        else:
            self.draft.add_row(words[1], *_ROW_BOUNDS[kind])
        self.row_types.append(kind)

    def _entries(self, words: list[str]) -> None:
        draft, count = self.draft, len(words)
        if count > 2 and words[1] not in draft.rows and "MARKER" in words[-2].upper():
            self._marker(words[-1])
            return
        if count != 3 and count != 5:
            raise Fault(
                "expected a column's name and one or two pairs of row and number, "
                f"not {shown(' '.join(words))}."
            )
        if words[0] != self.column_name:
            self._begin_column(words[0])
        for place in (1,) if count == 3 else (1, 3):
            row = self._find_row(words[place])
            if row in self.column_rows:
                raise Fault(f"{shown(words[0])} has a second entry in row {shown(words[place])}.")
            self.column_rows.add(row)
            draft.entry_values.append(coefficient(words[place + 1]))
            draft.entry_rows.append(row)
            draft.entry_columns.append(self.column)

    def _begin_column(self, name: str) -> None:
        if name in self.draft.columns:
            raise Fault(
                f"an earlier column has the same name {shown(name)}. "
                "A column's entries must stand together."
            )
        self.column_name, self.column = name, self.draft.add_column(name)
        self.column_rows.clear()
        if self.among_integers:
            self.draft.integer.add(self.column)

    def _marker(self, word: str) -> None:
        marker = word.strip("'\"").upper()
        if marker.startswith("SOS"):
            raise Fault(f"this marks an SOS constraint; {ONLY_LINEAR}")
        expected = "INTEND" if self.among_integers else "INTORG"
        if marker != expected:
            raise Fault(f"expected the marker {expected}, not {shown(marker)}.")
        self.among_integers, self.marker_line = not self.among_integers, self.line
        self.column_name = ""

    def _find_row(self, name: str) -> int:
        try:
            return self.draft.rows[name]
        except KeyError:
            raise Fault(f"ROWS has no row named {shown(name)}.") from None

    def _row_values(self, words: list[str], values: dict[str, tuple[str, int]]) -> None:
        """Read a line of RHS or RANGES, which may leave out the name of its set."""
        if not 2 <= len(words) <= 5:
            raise Fault(
                "expected a set's name and one or two pairs of row and number, "
                f"not {shown(' '.join(words))}."
            )
        named = len(words) % 2
        for name, word in zip(words[named::2], words[named + 1 :: 2], strict=True):
            self._find_row(name)
            value = number(word)
            if name in values and number(values[name][0]) != value:
                raise Fault(f"line {values[name][1]} already gave row {shown(name)} a value.")
            values[name] = word, self.line
        self._check_set(words[0] if named else "")

    def _check_set(self, name: str) -> None:
        # Several sets are alternatives. Some readers take the first, and others mix them.
        if name and self.set_names.setdefault(self.section, name) != name:
            raise Fault(
                f"{self.section} has a second set, {shown(name)}, after "
                f"{shown(self.set_names[self.section])}. Keep one, or give both the same name."
            )

    def _finish(self) -> LpFile:
        if "ROWS" not in self.opened:
            raise Fault("this cannot be read as an MPS file, since it has no ROWS.")
        if self.section != "ENDATA":
            raise Fault("the file ends here without ENDATA. Is it cut short?")
        if self.among_integers:
            problem = "no INTEND follows this marker, so all columns after it are integer."
            self.draft.doubts.append(Fault(problem, self.marker_line))
        self.bounds.finish(self._is_by_highs("BOUNDS", "BOUND"))
        objective, offset = self._objective(), 0.0
        for name, (word, line) in self.rhs.items():
            self.line = line
            if name == objective:
                offset = self._constant(word)
            else:
                self._set_rhs(name, number(word))
        for name, (word, line) in self.ranges.items():
            self.line = line
            self._set_range(name, word)
        return self.draft.finished(objective, self.sense or 1, offset)

    def _is_by_highs(self, section: str, its_name: str) -> bool:
        """HiGHS signs no MPS file, but shows in the names of its sets."""
        usual_rhs = self.set_names.get("RHS") == "RHS_V" or not self.rhs
        return self.set_names.get(section) == its_name and (usual_rhs or self.writer == "HiGHS")

    def _constant(self, word: str) -> float:
        """GLPK writes the constant itself, and all others its negative."""
        if self.writer == "GLPK":
            return coefficient(word)
        constant = 0.0 - coefficient(word)
        if constant and self.set_names.get("RHS") == "RHS1":
            problem = (
                f"the objective gets the constant {constant:g}. But GLPK names its set RHS1 too, "
                "and means the other sign: if it wrote the file, put back its opening comments."
            )
            self.draft.doubts.append(Fault(problem, self.line))
        return constant

    def _objective(self) -> str | None:
        if self.objective is None:
            return next(iter(self.draft.free_rows), None)
        if self.objective not in self.draft.free_rows:
            problem = f"ROWS has no row of type N named {shown(self.objective)}."
            raise Fault(problem, self.objective_line)
        return self.objective

    def _set_rhs(self, name: str, value: float) -> None:
        row = self.draft.rows[name]
        kind = self.row_types[row]
        self.draft.row_lower[row], self.draft.row_upper[row] = checked_bounds(
            name, value if kind in "EG" else -math.inf, value if kind in "EL" else math.inf
        )

    def _set_range(self, name: str, width: str) -> None:
        draft = self.draft
        row = draft.rows[name]
        kind = self.row_types[row]
        if math.isinf(draft.row_lower[row]) and math.isinf(draft.row_upper[row]):
            raise Fault(f"row {shown(name)} has no bound for a range to start from.")
        downward = kind == "L" or (kind == "E" and number(width) < 0)
        # Others ignore the sign here, but HiGHS writes the upper end less the lower.
        crossed = kind == "L" and number(width) < 0 and self._is_by_highs("RANGES", "RANGE")
        far = far_end(self.rhs.get(name, ("0", 0))[0], width, -1 if downward != crossed else 1)
        ends = (far, draft.row_upper[row]) if downward else (draft.row_lower[row], far)
        draft.row_lower[row], draft.row_upper[row] = checked_bounds(name, *ends)


def _fixed_fields(line: str) -> list[str]:
    fields = _FIXED_FIELDS.fullmatch(line.ljust(_FIXED_WIDTH))
    if fields is None:
        raise Fault("names hold spaces, so the fields must stand in the fixed format's columns.")
    return [field.strip() for field in fields.groups() if field.strip()]
