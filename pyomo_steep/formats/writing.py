"""Writes arrays as an MPS or LP file, with a ``.dec`` file beside it."""

from __future__ import annotations

import errno
import gzip
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pyomo_steep.formats.companion import Source, place_dec, usual_dec
from pyomo_steep.formats.constant import constant_as_column
from pyomo_steep.formats.dec import format_dec
from pyomo_steep.formats.faults import logger
from pyomo_steep.formats.lp_writing import lp_lines
from pyomo_steep.formats.lpfile import Format, LpFile, file_format, without_gz
from pyomo_steep.formats.mps_writing import mps_lines
from pyomo_steep.formats.names import legal_names, legal_row_names
from pyomo_steep.formats.numbers import INFINITE
from pyomo_steep.program.linear import Ints
from pyomo_steep.runtime.replacing import Writer, replace_files

# This is zlib's default. The highest level takes several times as long, to save a few per cent.
GZIP_LEVEL = 6
_LINES_AT_ONCE = 10_000
# The rounding of a wider range's width could reach the size that counts as infinite.
_WIDEST = 0.999 * INFINITE


def check_target(path: Path) -> None:
    """Refuse a path that cannot be written, before the caller spends time on the content."""
    file_format(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(path.parent))
    for target in (path, usual_dec(path)):
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(target))


def write_content(
    path: Path, title: str, content: LpFile, row_block: Ints, source: Source | None = None
) -> None:
    """Write an LP under names that the format allows, and its rows' blocks as a ``.dec`` file."""
    kind = file_format(path)
    content, rows = _as_written(content, kind)
    dec = format_dec(content.row_names, row_block[rows])
    title, placed = legal_names([title], "lp")[0], place_dec(path, dec, source)
    lines = (mps_lines if kind == "mps" else lp_lines)(content, title, placed.comment)

    writers: dict[Path, Writer] = {path: partial(_write_lines, lines, without_gz(path) != path)}
    if placed.is_due:
        writers[placed.path] = lambda file: file.write(dec.encode())
    replace_files(writers)
    if placed.path != usual_dec(path):
        logger.warning(
            f"The structure of {path} is in {placed.path}. {usual_dec(path)} stays as it was, "
            "since it may be your own work or serve another file. Delete it to have it written."
        )


def _write_lines(lines: Iterator[str], zipped: bool, file: BinaryIO) -> None:
    # Without a name and a time in it, a gzipped file is the same each time.
    packing = gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0) if zipped else nullcontext(file)
    with packing as target:
        while piece := list(islice(lines, _LINES_AT_ONCE)):
            target.write("\n".join([*piece, ""]).encode())


def _as_written(content: LpFile, kind: Format) -> tuple[LpFile, Ints]:
    """Return what goes into the file, and the model's row behind each of its rows.

    A range becomes two rows where the format cannot hold it. LP files have no ranges. An
    MPS range has no sign, so crossed bounds would become feasible, and its width must be finite.
    """
    program, own = content.program, content.row_names
    lower, upper = program.row_lower, program.row_upper
    ranged = np.isfinite(lower) & np.isfinite(upper) & (lower != upper)
    split = ranged if kind == "lp" else (lower > upper) | ranged & (upper - lower >= _WIDEST)
    rows = np.repeat(np.arange(program.rows), 1 + split)
    second = np.diff(rows, prepend=-1) == 0
    first = split[rows] & ~second
    program = replace(
        program,
        matrix=program.matrix[rows],
        row_lower=np.where(second, -np.inf, lower[rows]),
        row_upper=np.where(first, np.inf, upper[rows]),
    )
    endings = np.select([first, second], ["_lower", "_upper"], "").tolist()
    row_names = [own[row] + ending for row, ending in zip(rows.tolist(), endings, strict=True)]
    col_names = legal_names(content.col_names, kind)
    content = LpFile(program, content.integer, legal_row_names(row_names, kind), col_names)
    return constant_as_column(content), rows
