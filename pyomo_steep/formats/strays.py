"""Names that an LP file gives a bound or a type, but uses in no row and not in the objective.

The format allows them. But a mistyped one takes the bound or the type from the variable meant.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from pyomo_steep.formats.faults import shown

_SEPARATORS = re.compile(r"[,;]")
_MARKS = re.compile(r"(?:[^\w-]|_)+")


class Meanings:
    """Finds the variables that a name spells, but for letter case and punctuation."""

    def __init__(self, used: Iterable[str]) -> None:
        self._used = {_bare(name): name for name in used}

    def of(self, stray: str) -> str:
        """Return them as a phrase, which is empty if there are none."""
        for pieces in [stray], _SEPARATORS.split(stray):
            found = [self._used.get(_bare(piece), "") for piece in pieces if piece]
            if found and all(found):
                return " and ".join(map(shown, found))
        return ""


def _bare(name: str) -> str:
    """Marks between digits stay as one, since x(1,12) is not x(11,2)."""
    return re.sub(r"(?<!\d) | (?!\d)", "", _MARKS.sub(" ", name.casefold()))
