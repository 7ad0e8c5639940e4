"""Numbers, counts and users' names as text."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence

MISSING = "-"
# A planner needs no more digits than this, and the tables' records keep them all.
TABLE_DIGITS = 6
# With this many digits, two objectives differ visibly at the default relative gap.
OBJECTIVE_DIGITS = 10


def number(value: float | None, digits: int = TABLE_DIGITS) -> str:
    """Write a number briefly, without an exponent while it is of everyday size."""
    if value is None or math.isnan(value):
        return MISSING
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"  # Adding zero turns -0.0 into 0.0.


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


def told_apart(names: Sequence[str], most: int) -> list[str]:
    """Shorten names so that those which differ still do."""
    if all(len(name) <= most for name in names):
        return list(names)
    # The blocks around a component say least, unless it takes them to tell two names apart.
    bare = [_without_blocks(name) for name in names]
    full = bare if len(set(bare)) == len(set(names)) else list(names)
    short, alike = [shortened(name, most) for name in full], defaultdict(set)
    for name, label in zip(full, short, strict=True):
        alike[label].add(name)
    return [
        label if len(alike[label]) == 1 else _around_differences(name, alike[label], most)
        for name, label in zip(full, short, strict=True)
    ]


def _without_blocks(name: str) -> str:
    head, bracket, index = name.partition("[")
    return head.rpartition(".")[2] + bracket + index if " " not in head else name


def _first_difference(first: str, second: str) -> int:
    pairs = enumerate(zip(first, second, strict=False))
    return next((k for k, (a, b) in pairs if a != b), min(len(first), len(second)))


def _around_differences(name: str, group: set[str], most: int) -> str:
    """Keep the name's start, and each place where it first differs from another of the group."""
    forks = {_first_difference(name, other) for other in group if other != name}
    room = max(1, (most - 3) // (len(forks) + 1) - 3)
    kept = set(range(room))
    for fork in forks:
        kept.update(range(max(0, fork - room // 3), fork + room - room // 3))
    marks = "".join(c if k in kept else "\0" for k, c in enumerate(name))
    return re.sub("\0+", "...", marks)
