"""Reads an MPS or LP file into arrays."""

from __future__ import annotations

from pathlib import Path

from pyomo_steep.formats.faults import refusing, warn_of
from pyomo_steep.formats.lp_reading import parse_lp
from pyomo_steep.formats.lpfile import LpFile, file_format
from pyomo_steep.formats.mps_reading import parse_mps
from pyomo_steep.formats.text import read_text


def read_content(path: Path) -> LpFile:
    """Return the model as it is written, with any column that stands for the constant."""
    text = read_text(path)
    with refusing(path):
        content = parse_mps(text) if file_format(path) == "mps" else parse_lp(text)
    warn_of(content.doubts, path)
    return content
