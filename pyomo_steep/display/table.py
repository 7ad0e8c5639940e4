"""A list of records that shows as a table."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from pyomo_steep.display.page import Grid, Page, Section
from pyomo_steep.display.words import number
from pyomo_steep.pickles import stored

Record = TypeVar("Record")

# A table shows fewer rows as one of several on a page than on its own.
ROWS_IN_PAGE = 12
ROWS_ALONE = 30
# A table is not cut just to save this many rows.
SPARE_ROWS = 8
# A number this small, also beside the rest of its column, is rounding error and is shown as 0.
NOISE = 1e-11


class Shown:
    """Shows its page in ``print``, at a prompt and in a notebook."""

    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._page().text()

    def __str__(self) -> str:
        return repr(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return self._page().html()


@stored("table")
class Table(Shown, list[Record]):
    """A plain list of records with named fields, so ``pandas.DataFrame(table)`` just works."""

    def __init__(self, fields: Sequence[str], records: Iterable[Record] = ()) -> None:
        super().__init__(records)
        self._columns = tuple(fields)

    def _page(self) -> Page:
        return Page("", [Section(grid=grid(self, ROWS_ALONE))])


def grid(
    table: Table[Record],
    most: int = ROWS_IN_PAGE,
    largest: Callable[[Record], Any] | None = None,
    without: Sequence[str] = (),
) -> Grid:
    """Format a table. A long one keeps its largest records or, without a measure, its two ends."""
    records: Sequence[Record] = table
    is_long = len(table) > most + SPARE_ROWS
    footer = "" if table else "(no rows)"
    if is_long and largest:
        kept = heapq.nlargest(most, range(len(table)), key=lambda i: largest(table[i]))
        records = [table[i] for i in sorted(kept)]
        footer = f"(the {most} largest of {len(table):,} rows)"
    elif is_long:
        records = [*table[: most // 2], *table[-(most // 2) :]]
        footer = f"({len(table):,} rows)"
    header = [field for field in table._columns if field not in without]
    columns = [[getattr(record, field) for record in records] for field in header]
    numeric = [not any(isinstance(value, str) for value in column) for column in columns]
    cells = [_numbers(c) if is_number else c for c, is_number in zip(columns, numeric, strict=True)]
    rows: list[Sequence[str]] = list(zip(*cells, strict=True))
    if is_long and not largest:
        rows.insert(most // 2, ["..."] * len(header))
    return Grid(header, rows, numeric, footer)


def _numbers(column: Sequence[float | None]) -> list[str]:
    noise = NOISE * min(1.0, max((abs(value) for value in column if value), default=0.0))
    return [number(0.0 if value and abs(value) < noise else value) for value in column]
