"""The numbers of an MPS file. highspy 1.16.0, which HiPO needs, reads ``4,5`` as 4 in silence."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from pathlib import Path

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_VALUED_BOUNDS = ("UP", "LO", "FX", "UI", "LI")


def refuse_broken_numbers(
    mps: str, path: Path, rows: Container[str], columns: Container[str]
) -> None:
    for line, word in _values(mps, rows, columns):
        if not _NUMBER.fullmatch(word):
            raise ValueError(f"{path}, line {line}: {word!r} is not a number.")


def _values(mps: str, rows: Container[str], columns: Container[str]) -> Iterator[tuple[int, str]]:
    """Yield each word that stands where a number must. Lines begin in many ways, but end alike."""
    section = ""
    for line, text in enumerate(mps.split("\n"), 1):
        words = [] if text.startswith("*") else text.split()
        if len(words) == 1:
            section = words[0].upper()
        elif words and section in ("COLUMNS", "RHS", "RANGES") and "'MARKER'" not in words:
            for name in (-4, -2):
                if len(words) >= -name and words[name] in rows:
                    yield line, words[name + 1]
        elif words and section == "BOUNDS" and words[0] in _VALUED_BOUNDS and words[-2] in columns:
            yield line, words[-1]
