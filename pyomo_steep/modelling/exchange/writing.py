"""From a Pyomo model to an MPS or LP file, and a ``.dec`` file beside it."""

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
from typing import Any, BinaryIO

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_steep.modelling.exchange.companion import place_dec, usual_dec
from pyomo_steep.modelling.exchange.constant import constant_as_column
from pyomo_steep.modelling.exchange.dec import format_dec
from pyomo_steep.modelling.exchange.faults import logger
from pyomo_steep.modelling.exchange.lp_writing import lp_lines
from pyomo_steep.modelling.exchange.lpfile import Format, LpFile, file_format, without_gz
from pyomo_steep.modelling.exchange.mps_writing import mps_lines
from pyomo_steep.modelling.exchange.names import legal_names, legal_row_names, own_names
from pyomo_steep.modelling.exchange.placing import blocks_of_rows, rows_as_read
from pyomo_steep.modelling.extraction import Extraction, extract
from pyomo_steep.modelling.limits import INFINITE
from pyomo_steep.modelling.parts import find_parts
from pyomo_steep.modelling.self_check import check_this_pyomo
from pyomo_steep.program.linear import Ints
from pyomo_steep.runtime.replacing import Writer, replace_files

# zlib's own default: the highest level takes several times as long, to save a few per cent.
GZIP_LEVEL = 6
_LINES_AT_ONCE = 10_000
# The rounding of a wider range's width could reach the size that counts as infinite.
_WIDEST = 0.999 * INFINITE


def write(model: Any, path: str | os.PathLike[str]) -> None:
    """Write the model as an MPS or LP file, and its structure as a ``.dec`` file beside it.

    Args:
        model: A linear Pyomo model, which may have integer variables. Without tags, the
            structure is the one that the solver would detect.
        path: A name that ends in ``.mps``, ``.lp``, ``.mps.gz`` or ``.lp.gz``. ``plan.mps`` and
            ``plan.mps.gz`` both get ``plan.dec``. If that is the user's own or serves another
            file, it stays, and a warning names the file that is written in its place. Existing
            files are replaced only once both new ones are complete.
    """
    path = Path(path)
    kind = file_format(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(path.parent))
    for target in (path, usual_dec(path)):
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(target))

    check_this_pyomo()
    extraction = extract(model)
    row_block = rows_as_read(model, extraction.constraints)
    if row_block is None:
        row_block = blocks_of_rows(extraction.program, find_parts(model, extraction).partition)
    with PauseGC():
        content, rows = _content(extraction, kind)
    dec = format_dec(content.row_names, row_block[rows])
    title, placed = legal_names([model.local_name], "lp")[0], place_dec(model, path, dec)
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
    with PauseGC(), packing as target:
        while piece := list(islice(lines, _LINES_AT_ONCE)):
            target.write("\n".join([*piece, ""]).encode())


def _content(extraction: Extraction, kind: Format) -> tuple[LpFile, Ints]:
    """Return what goes into the file, and the model's row behind each of its rows.

    A range becomes two rows where the format cannot hold it. LP files have no ranges. An
    MPS range has no sign, so crossed bounds would become feasible, and its width must be finite.
    """
    program, own = extraction.program, own_names(extraction.constraints)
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
    col_names = legal_names(own_names(extraction.variables), kind)
    content = LpFile(program, extraction.integer, legal_row_names(row_names, kind), col_names)
    return constant_as_column(content), rows
