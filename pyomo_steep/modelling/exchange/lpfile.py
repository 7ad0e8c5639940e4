"""MPS and LP files, parsed and written by HiGHS."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import highspy
import numpy as np
from scipy import sparse

from pyomo_steep.modelling.exchange.numbers import refuse_broken_numbers
from pyomo_steep.modelling.exchange.text import read_text
from pyomo_steep.program.linear import LinearProgram, Mask

Format: TypeAlias = Literal["mps", "lp"]

FORMATS: dict[str, Format] = {".mps": "mps", ".lp": "lp"}
# The least that HiGHS allows; by default it drops coefficients a thousand times as large.
SMALLEST_COEFFICIENT = 1e-12
# A broken file can draw a complaint for every line.
COMPLAINTS_SHOWN = 3
# Of HiGHS. Later ones refuse a broken number themselves.
LENIENT_VERSIONS = ("1.16.0",)


@dataclass(frozen=True, eq=False)
class LpFile:
    program: LinearProgram
    integer: Mask
    row_names: list[str]
    col_names: list[str]
    free_rows: frozenset[str] = frozenset()  # rows without bounds, which HiGHS leaves out


def file_format(path: Path) -> Format:
    suffix = without_gz(path).suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"{path} must end in .mps, .lp, .mps.gz or .lp.gz, to tell its format.")
    return FORMATS[suffix]


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_lp(path: Path) -> LpFile:
    text, kind = read_text(path), file_format(path)
    highs, complaints = _highs()
    # HiGHS gets plain UTF-8 under a plain name, whatever the user's file is like.
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"model.{kind}")
        plain.write_bytes(text.encode())
        status = highs.readModel(str(plain))
    said = _summary(complaints).replace(str(plain), str(path))
    if status == highspy.HighsStatus.kError:
        raise ValueError(f"{path} cannot be read as an {kind.upper()} file:\n{said}")

    lp = highs.getLp()
    row_names, col_names = lp.row_names_, lp.col_names_
    if (len(row_names), len(col_names)) != (lp.num_row_, lp.num_col_):
        raise ValueError(f"{path} uses one name twice:\n{said}")
    if len(set(row_names)) < len(row_names):
        raise ValueError(
            f"{path} has several rows named {Counter(row_names).most_common()[0][0]!r}."
        )
    if highs.getHessianNumNz():
        raise ValueError(f"{path} has a quadratic objective; only linear models can be read.")
    types = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, dtype=np.int64)
    integer = types == int(highspy.HighsVarType.kInteger)
    for column in np.flatnonzero(~integer & (types != int(highspy.HighsVarType.kContinuous))):
        raise ValueError(
            f"{path}: variable {col_names[column]!r} is semi-continuous; "
            "only continuous and integer variables can be read."
        )
    free_rows = _free_rows(text) if kind == "mps" else frozenset()
    if kind == "mps" and highs.version() in LENIENT_VERSIONS:
        refuse_broken_numbers(text, path, free_rows.union(row_names), set(col_names))
    if complaints:
        warnings.warn(f"While reading {path}:\n{said}", stacklevel=3)
    return LpFile(_program(lp), integer, row_names, col_names, free_rows)


def write_lp(content: LpFile, title: str, path: Path) -> None:
    """Write an unzipped file. The names must be ones that the format can hold."""
    program = content.program
    lp = highspy.HighsLp()
    lp.model_name_ = title
    lp.num_row_, lp.num_col_ = program.rows, program.columns
    lp.sense_ = highspy.ObjSense.kMinimize if program.sense == 1 else highspy.ObjSense.kMaximize
    lp.col_cost_, lp.offset_ = program.cost, program.offset
    lp.col_lower_, lp.col_upper_ = program.col_lower, program.col_upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.row_names_, lp.col_names_ = content.row_names, content.col_names
    matrix = program.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr.tolist(), matrix.indices.tolist()
    lp.a_matrix_.value_ = matrix.data.tolist()
    if content.integer.any():
        types = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [types[integer] for integer in content.integer.tolist()]

    highs, complaints = _highs()
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot write this model:\n{_summary(complaints)}")
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write the model:\n{_summary(complaints)}")


def _highs() -> tuple[highspy.Highs, list[str]]:
    """Return a silent HiGHS, and the list to which it adds its warnings and errors."""
    complaints: list[str] = []

    def listen(event: highspy.HighsCallbackEvent) -> None:
        level, _, message = event.message.partition(":")
        if level in ("WARNING", "ERROR"):
            complaints.append(message.strip())

    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.setOptionValue("large_matrix_value", np.inf)
    highs.cbLogging.subscribe(listen)
    return highs, complaints


def _summary(complaints: list[str]) -> str:
    if len(complaints) <= 2 * COMPLAINTS_SHOWN:
        return "\n".join(complaints)
    return "\n".join([*complaints[:COMPLAINTS_SHOWN], "...", *complaints[-COMPLAINTS_SHOWN:]])


def _program(lp: highspy.HighsLp) -> LinearProgram:
    stored = lp.a_matrix_
    arrays = (
        np.array(stored.value_, dtype=np.float64),
        np.array(stored.index_, dtype=np.int64),
        np.array(stored.start_, dtype=np.int64),
    )
    return LinearProgram(
        cost=np.array(lp.col_cost_, dtype=np.float64),
        matrix=sparse.csc_array(arrays, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        row_lower=np.array(lp.row_lower_, dtype=np.float64),
        row_upper=np.array(lp.row_upper_, dtype=np.float64),
        col_lower=np.array(lp.col_lower_, dtype=np.float64),
        col_upper=np.array(lp.col_upper_, dtype=np.float64),
        offset=lp.offset_,
        sense=1 if lp.sense_ == highspy.ObjSense.kMinimize else -1,
    )


def _free_rows(mps: str) -> frozenset[str]:
    rows = mps[: max(mps.find("\nCOLUMNS"), 0)]
    return frozenset(re.findall(r"\n[ \t]+N[ \t]+(\S+)", rows))
