"""From a Pyomo model to an MPS or LP file, and a ``.dec`` file beside it."""

from __future__ import annotations

import errno
import gzip
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_steep.modelling.exchange.dec import format_dec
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

# zlib's own default: the highest level takes several times as long, to save a few per cent.
GZIP_LEVEL = 6
# The rounding of a wider range's width could reach the size that counts as infinite.
_WIDEST = 0.999 * INFINITE


def write(model: Any, path: str | os.PathLike[str]) -> None:
    """Write the model as an MPS or LP file, and its structure as a ``.dec`` file beside it.

    Args:
        model: A linear Pyomo model, which may have integer variables. Without tags, the
            structure is the one that the solver would detect.
        path: A name that ends in ``.mps``, ``.lp``, ``.mps.gz`` or ``.lp.gz``. ``plan.mps`` and
            ``plan.mps.gz`` both get ``plan.dec``. Existing files are replaced only once both
            new ones are complete.
    """
    path = Path(path)
    kind = file_format(path)
    dec_path = without_gz(path).with_suffix(".dec")
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(path.parent))
    for target in (path, dec_path):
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

    # A move within one folder is atomic, so no reader ever sees half a file.
    with tempfile.TemporaryDirectory(prefix=".steep-", dir=path.parent) as folder:
        draft, dec_draft = Path(folder, f"model.{kind}"), Path(folder, "model.dec")
        write_lp(content, legal_names([model.local_name], "lp")[0], draft)
        dec_draft.write_bytes(dec.encode())
        if without_gz(path) != path:
            draft = _zipped(draft)
        draft.replace(path)
        dec_draft.replace(dec_path)


def write_lp(content: LpFile, title: str, path: Path) -> None:
    """Write an unzipped file. The names must be ones that the format can hold."""
    lines = mps_lines if file_format(path) == "mps" else lp_lines
    with PauseGC(), path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines(content, title))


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
    return LpFile(program, extraction.integer, legal_row_names(row_names, kind), col_names), rows


def _zipped(path: Path) -> Path:
    zipped = path.with_suffix(path.suffix + ".gz")
    with path.open("rb") as source, gzip.GzipFile(zipped, "wb", GZIP_LEVEL, mtime=0) as target:
        shutil.copyfileobj(source, target)
    return zipped
