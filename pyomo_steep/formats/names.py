"""Names that MPS, LP and ``.dec`` files can hold, as close to the model's own as possible."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from pyomo_steep.formats.dec import KEYWORDS
from pyomo_steep.formats.lp_reading import HEADING_WORDS
from pyomo_steep.formats.lpfile import Format
from pyomo_steep.formats.mps_reading import SECTIONS

# Readers take 255 bytes; this leaves room for what makes a name unique.
MAX_BYTES = 240

_FORBIDDEN: dict[Format, re.Pattern[str]] = {
    "mps": re.compile(r"[\s\\\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff]"),
    "lp": re.compile(r"[^A-Za-z0-9!\"#$%&(),.;?@_{}~]"),
}
# SCIP takes any line of a .dec file that begins like a keyword for that keyword.
_DEC_START = "BLOCK|NBLOCKS|MASTERCONS"
# GCG splits a name in a .dec file at these signs, and after digits that begin it.
_SPLIT_BY_GCG = re.compile(r"[-+:<>=]|^(?=[0-9])")
# These would start a comment or a number.
_BAD_START: dict[Format, re.Pattern[str]] = {
    "mps": re.compile(rf"[$*]|{_DEC_START}"),
    "lp": re.compile(rf"[0-9.;]|[eE][0-9]*$|(?i:inf|nan)|{_DEC_START}"),
}
# Other readers give these words a meaning, besides the headings that ours know.
_MPS_WORDS = ("MAX", "MIN", "'MARKER'", "RHS_V", "RANGE", "BOUND")
_LP_WORDS = ("FREE", "INT")
_RESERVED: dict[Format, frozenset[str]] = {
    "mps": KEYWORDS.union(SECTIONS, _MPS_WORDS),
    "lp": KEYWORDS.union(map(str.upper, HEADING_WORDS), _LP_WORDS),
}


def legal_names(names: Sequence[str], kind: Format) -> list[str]:
    """Change only the names that must change, and number those that would then collide."""
    return _distinct([_legal(name, kind) for name in names], names)


def legal_row_names(names: Sequence[str], kind: Format) -> list[str]:
    """Do the same for rows, which the ``.dec`` file lists too."""
    return _distinct([_legal(_SPLIT_BY_GCG.sub("_", name), kind) for name in names], names)


def objective_name(row_names: Sequence[str]) -> str:
    name, taken = "obj", set(row_names)
    while name in taken:
        name += "_"
    return name


def _distinct(wanted: list[str], names: Sequence[str]) -> list[str]:
    if len(set(wanted)) == len(wanted):
        return wanted
    # A name that was fine as it stood has the first claim.
    claims = sorted(range(len(names)), key=lambda position: wanted[position] != names[position])
    taken, last_number = set(wanted), {}
    for position in claims:
        name = wanted[position]
        if name not in last_number:
            last_number[name] = 1
            continue
        while wanted[position] in taken:
            last_number[name] += 1
            wanted[position] = f"{name}~{last_number[name]}"
        taken.add(wanted[position])
    return wanted


def _legal(name: str, kind: Format) -> str:
    if kind == "lp":
        name = name.replace("[", "(").replace("]", ")").replace("'", "")
        if not name.isascii():
            letters = unicodedata.normalize("NFKD", name)
            name = "".join(letter for letter in letters if not unicodedata.combining(letter))
    name = _FORBIDDEN[kind].sub("_", name)
    if not name or _BAD_START[kind].match(name) or name.upper() in _RESERVED[kind]:
        name = f"_{name}"
    return name.encode()[:MAX_BYTES].decode(errors="ignore")
