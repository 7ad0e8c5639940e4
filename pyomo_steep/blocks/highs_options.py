"""The names, types and ranges of HiGHS's options, as the installed highspy has them."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy


def default_of(name: str) -> bool | int | float | str | None:
    """Return an option's default, which shows its type too, or None if HiGHS has no such option."""
    if not (name.isascii() and name.isidentifier()):
        return None
    status, value = _untouched().getOptionValue(name)
    return value if status == highspy.HighsStatus.kOk else None


def objection_to(name: str, value: bool | int | float | str) -> str:
    """Return why HiGHS refuses a value of the right type, in its words; empty if it does not."""
    highs, said = _quiet(), list[str]()
    highs.setCallback(lambda _kind, text, *_: said.append(text), None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackLogging)
    if highs.setOptionValue(name, value) != highspy.HighsStatus.kError:
        return ""
    errors = re.findall(r"^(?:ERROR|WARNING):\s*(?:\w+: )?(.*)", "".join(said), re.MULTILINE)
    return " ".join(" ".join(errors).split()).rstrip(".") or "it is out of range"


@cache
def listed_names() -> list[str]:
    """Return the names of all but the advanced options. HiGHS lists them only in a file."""
    with suppress(OSError), TemporaryDirectory() as folder:
        path = Path(folder) / "options.txt"
        _quiet().writeOptions(str(path))
        return re.findall(r"^(\w+) ?=", path.read_text(encoding="utf-8"), re.MULTILINE)
    return []


@cache
def _untouched() -> Any:
    return _quiet()


def _quiet() -> Any:
    highs: Any = highspy.Highs()
    # The callbacks refer back to the object, which would keep it in memory.
    highs.disableCallbacks()
    highs.callbacks.clear()
    highs.setOptionValue("log_to_console", False)
    return highs
