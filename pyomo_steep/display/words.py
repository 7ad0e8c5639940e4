"""Numbers, counts and users' names as text."""

from __future__ import annotations

import math
from collections.abc import Sequence

MISSING = "-"
# Enough for a planner to read; the tables' records keep every digit.
TABLE_DIGITS = 6
# Enough to see two objectives differ at the default relative gap.
OBJECTIVE_DIGITS = 10


def number(value: float | None, digits: int = TABLE_DIGITS) -> str:
    """Write a number briefly, without an exponent while it is of everyday size."""
    if value is None or math.isnan(value):
        return MISSING
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"  # adding 0.0 turns -0.0 into 0.0


def error(value: float | None) -> str:
    """Write a gap or a residual, of which only the order of magnitude matters."""
    if value is None:
        return MISSING
    return f"{value:.1e}" if value else "0"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s"


def counted(count: int, noun: str) -> str:
    """Write ``1 stage`` or ``1,200 stages``."""
    if count != 1:
        noun = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun}"


def listed(items: Sequence[str], most: int = 3) -> str:
    """Write ``a, b and c``, or ``a, b, c and 5 more``."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """Spell out line breaks and control characters, which would act on a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str, most: int) -> str:
    """Cut the middle out of a long name: its component and its index are at the ends."""
    if len(text) <= most:
        return text
    tail = (most - 3) // 2
    return f"{text[: most - 3 - tail]}...{text[-tail:]}"
