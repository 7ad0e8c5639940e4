"""A list of records that shows as a table."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from pyomo_steep.display.page import Grid, Page, Section
from pyomo_steep.display.words import number

Record = TypeVar("Record")

# Rows that are shown: of a table that is one of several on a page, and of a table on its own.
ROWS_IN_PAGE = 12
ROWS_ALONE = 30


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
    largest: Callable[[Record], float] | None = None,
) -> Grid:
    """Format a table. A long one keeps its largest records or, without a measure, its two ends."""
    records: Sequence[Record | None] = table
    footer = "" if table else "(no rows)"
    if len(table) > most and largest:
        records = heapq.nlargest(most, table, key=largest)
        footer = f"... the {most} largest of {len(table):,} rows"
    elif len(table) > most:
        records = [*table[: most // 2], None, *table[-(most // 2) :]]
        footer = f"({len(table):,} rows)"
    values = [
        ["..." if record is None else getattr(record, field) for field in table._columns]
        for record in records
    ]
    first = values[0] if values else table._columns
    numeric = [not isinstance(value, str) for value in first]
    return Grid(table._columns, [[_cell(v) for v in row] for row in values], numeric, footer)


def _cell(value: str | float | None) -> str:
    return value if isinstance(value, str) else number(value)
