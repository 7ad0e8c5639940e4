"""MPS files in the free format, which every reader takes for the same model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.names import objective_name
from pyomo_steep.formats.numbers import range_width, spelled


def mps_lines(content: LpFile, title: str, comment: str) -> Iterator[str]:
    """Yield the file's lines. The names must be legal, each range finite, and the constant 0."""
    program, objective = content.program, objective_name(content.row_names)
    rows = [
        (name, *_row(lower, upper))
        for name, lower, upper in zip(
            content.row_names, program.row_lower.tolist(), program.row_upper.tolist(), strict=True
        )
    ]
    yield f"NAME          {title}"
    yield f"* {comment}"
    if program.sense == -1:
        yield from ("OBJSENSE", "  MAX")
    yield from ("ROWS", f" N  {objective}")
    yield from (f" {kind}  {name}" for name, kind, _, _ in rows)
    yield "COLUMNS"
    yield from _columns(content, objective)
    yield "RHS"
    yield from (_line("", "RHS_V", name, spelled(rhs)) for name, _, rhs, _ in rows if rhs)
    if ranges := [_line("", "RANGE", name, width) for name, _, _, width in rows if width]:
        yield from ("RANGES", *ranges)
    yield "BOUNDS"
    for name, lower, upper, integer in zip(
        content.col_names,
        program.col_lower.tolist(),
        program.col_upper.tolist(),
        content.integer.tolist(),
        strict=True,
    ):
        for kind, value in _bounds(lower, upper, integer):
            yield _line(kind, "BOUND", name, value)
    yield "ENDATA"


def _line(kind: str, first: str, second: str, value: str) -> str:
    # Short names stand in the fixed format's columns, so that readers which guess agree.
    return f" {kind:2} {first:8}  {second:8}  {value}"


def _row(lower: float, upper: float) -> tuple[str, float, str]:
    """Return the row's type, its right-hand side and the width of its range, if it has one."""
    if lower == upper:
        return "E", lower, ""
    # A reader computes the other end from the width, whose rounding would swamp the smaller end.
    kind, near, far = ("G", lower, upper) if abs(lower) < abs(upper) else ("L", upper, lower)
    return kind, near, "" if math.isinf(far) else range_width(near, far)


def _columns(content: LpFile, objective: str) -> Iterator[str]:
    matrix = content.program.matrix.tocsc()
    rows, values = matrix.indices.tolist(), matrix.data.tolist()
    among_integers = False
    for name, cost, integer, (start, end) in zip(
        content.col_names,
        content.program.cost.tolist(),
        content.integer.tolist(),
        pairwise(matrix.indptr.tolist()),
        strict=True,
    ):
        if integer != among_integers:
            among_integers = integer
            yield _marker("INTORG" if integer else "INTEND")
        if cost or start == end:
            yield _line("", name, objective, spelled(cost))
        for entry in range(start, end):
            yield _line("", name, content.row_names[rows[entry]], spelled(values[entry]))
    if among_integers:
        yield _marker("INTEND")


def _marker(word: str) -> str:
    return _line("", "MARKER", "'MARKER'", f"{'':15}'{word}'")


def _bounds(lower: float, upper: float, integer: bool) -> Iterator[tuple[str, str]]:
    """Yield the bounds, leaving out only those on whose default all readers agree."""
    if lower == upper:
        yield "FX", spelled(lower)
    elif integer and (lower, upper) == (0, 1):
        yield "BV", ""
    elif (lower, upper) == (-math.inf, math.inf):
        yield "FR", ""
    else:
        if lower == -math.inf:
            yield "MI", ""
        elif lower or upper < 0:
            yield "LO", spelled(lower)
        if upper != math.inf:
            yield "UP", spelled(upper)
        elif integer:
            yield "PL", ""
