"""Where a model file's ``.dec`` goes. The user has not named it, so it must destroy nothing.

A ``.dec`` file can hold no mark of its origin, as DSP reads no comments. So the model's file
carries its digest, which shows later that it is ours and has not been edited.
"""

from __future__ import annotations

import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import blake2b
from itertools import count
from pathlib import Path

from pyomo_steep.formats.lpfile import FORMATS, without_gz
from pyomo_steep.formats.text import read_text

# The name of the file that a model was read from, and the stamp of its .dec file.
Source = tuple[str, str]
# The stamp stands within this many bytes of a file's start.
_HEAD = 2000


def source_of(path: Path, dec: str) -> Source:
    return path.name, _stamp(dec)


def usual_dec(path: Path) -> Path:
    return without_gz(path).with_suffix(".dec")


@dataclass(frozen=True)
class Placed:
    path: Path
    is_due: bool  # No writing is due if the file says the same already.
    comment: str  # The comment goes into the model's file.


def place_dec(path: Path, dec: str, source: Source | None) -> Placed:
    """Take the first name that is free, holds the same, or serves only the file that is to go."""
    others, claim = _other_formats(path), _stamp(dec)
    for place in _places(path):
        if not place.exists():
            return Placed(place, True, claim)
        present = _text(place)
        if _words(present) == _words(dec):
            # It may have come with another format's file, and then never becomes ours to replace.
            is_ours = not others or any(_claims(file, claim) for file in (path, *others))
            return Placed(place, False, claim if is_ours else "Written beside a .dec file")
        old_claim = _stamp(present)
        as_read = path.exists() and source == (path.name, old_claim)
        if (as_read or _claims(path, old_claim)) and not any(_claims(o, old_claim) for o in others):
            return Placed(place, True, claim)
    raise AssertionError("the places never end")


def _places(path: Path) -> Iterator[Path]:
    yield usual_dec(path)
    yield path.with_name(f"{path.name}.dec")
    yield from (path.with_name(f"{path.name}.{number}.dec") for number in count(2))


def _other_formats(path: Path) -> list[Path]:
    stem = without_gz(path)
    named = (Path(f"{stem.with_suffix(ending)}{gz}") for ending in FORMATS for gz in ("", ".gz"))
    return [file for file in named if file.exists() and not (path.exists() and path.samefile(file))]


def _stamp(dec: str) -> str:
    """Return the comment by which a model's file claims the ``.dec`` file of this text."""
    return f"Written with the .dec file {blake2b(dec.encode(), digest_size=8).hexdigest()}"


def _claims(path: Path, claim: str) -> bool:
    if not path.is_file():
        return False
    try:
        with open(path, "rb") if without_gz(path) == path else gzip.open(path) as file:
            return claim.encode() in file.read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return False


def _text(path: Path) -> str:
    """What cannot be read as text is nothing that we wrote."""
    try:
        return read_text(path) if path.is_file() else ""
    except (OSError, ValueError):
        return ""


def _words(dec: str) -> list[str]:
    return [word for line in dec.split("\n") for word in line.partition("\\")[0].split()]
