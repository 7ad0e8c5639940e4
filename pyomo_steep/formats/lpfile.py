"""What an MPS or LP file holds, and which of the two a path names."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from pyomo_steep.formats.faults import Fault
from pyomo_steep.program.linear import LinearProgram, Mask

Format: TypeAlias = Literal["mps", "lp"]

FORMATS: dict[str, Format] = {".mps": "mps", ".lp": "lp"}


@dataclass(frozen=True, eq=False)
class LpFile:
    program: LinearProgram
    integer: Mask
    row_names: list[str]
    col_names: list[str]
    free_rows: frozenset[str] = frozenset()  # The program leaves out these N rows of an MPS file.
    doubts: tuple[Fault, ...] = ()  # A doubt is about a line that is legal, but may be a slip.


def names_a_format(path: Path) -> bool:
    return without_gz(path).suffix.lower() in FORMATS


def file_format(path: Path) -> Format:
    if not names_a_format(path):
        raise ValueError(f"{path} must end in .mps, .lp, .mps.gz or .lp.gz, to tell its format.")
    return FORMATS[without_gz(path).suffix.lower()]


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path
