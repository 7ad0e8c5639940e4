"""LP files in CPLEX's format."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from pyomo_steep.formats.dialects import OUR_LP_HEAD
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.names import objective_name
from pyomo_steep.formats.numbers import spelled

# A line is longer only if it holds a single term. Some readers stop at 510 characters.
_LINE_WIDTH = 100


def lp_lines(content: LpFile, title: str, comment: str) -> Iterator[str]:
    """Yield the file's lines. The names must be legal, no row a range, and the constant 0."""
    program, names, matrix = content.program, content.col_names, content.program.matrix
    unused = np.bincount(matrix.indices, minlength=program.columns) == 0
    listed = np.flatnonzero((program.cost != 0) | unused).tolist()
    costs = program.cost.tolist()
    terms = [_term(costs[column], names[column]) for column in listed]
    yield OUR_LP_HEAD
    yield f"\\ Problem name: {title}"
    yield f"\\ {comment}"
    yield "min" if program.sense == 1 else "max"
    yield from _wrapped(objective_name(content.row_names), terms)

    yield "st"
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    # Some readers want a variable in every row.
    filler = [_term(0.0, name) for name in names[:1]]
    for name, lower, upper, (start, end) in zip(
        content.row_names,
        program.row_lower.tolist(),
        program.row_upper.tolist(),
        pairwise(matrix.indptr.tolist()),
        strict=True,
    ):
        terms = [_term(values[entry], names[columns[entry]]) for entry in range(start, end)]
        yield from _wrapped(name, [*(terms or filler), _limit(lower, upper)])

    yield "bounds"
    for name, lower, upper in zip(
        names, program.col_lower.tolist(), program.col_upper.tolist(), strict=True
    ):
        if (lower, upper) != (0, math.inf):
            yield _bound(name, lower, upper)
    binary = content.integer & (program.col_lower == 0) & (program.col_upper == 1)
    for heading, chosen in (("binary", binary), ("general", content.integer & ~binary)):
        if chosen.any():
            yield heading
            yield from (f" {names[column]}" for column in np.flatnonzero(chosen).tolist())
    yield "end"


def _signed(value: float) -> str:
    return spelled(value) if value < 0 else f"+{spelled(value)}"


def _term(value: float, name: str) -> str:
    return f"{_signed(value)} {name}"


def _limit(lower: float, upper: float) -> str:
    if lower == upper:
        return f"= {spelled(lower)}"
    return f"<= {spelled(upper)}" if lower == -math.inf else f">= {spelled(lower)}"


def _bound(name: str, lower: float, upper: float) -> str:
    if (lower, upper) == (-math.inf, math.inf):
        return f" {name} free"
    if lower == upper or upper == math.inf:
        return f" {name} {_limit(lower, upper)}"
    return f" {spelled(lower)} <= {name} <= {spelled(upper)}"


def _wrapped(label: str, pieces: Iterable[str]) -> Iterator[str]:
    line = f" {label}:"
    for piece in pieces:
        if len(line) + len(piece) >= _LINE_WIDTH:
            yield line
            line = ""
        line = f"{line} {piece}"
    yield line
