"""Finds the rows that close a cycle of stages, as a store's first hour does that follows its last.

Such a row hands its later stage's terms on to the earlier one. It is known by running against the
hand-overs between the stages that it spans, with the same kinds of columns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import TypeAlias

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Partition, row_span

# Rows or columns of one kind, such as a store's levels in all hours, get the same text.
KindOf: TypeAlias = Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Unrolled:
    """A program with one more stage, in which each cycle begins anew with copies of its columns."""

    program: LinearProgram
    partition: Partition
    original: Ints  # Each column is this one of the program as written, or a copy of it.


@dataclass(frozen=True, eq=False)
class _Link:
    """A row between just two stages."""

    row: int
    kind: str
    first: int
    last: int
    # For each kind of column, these hold the row's last in one stage and its first in the other.
    early: dict[str, int]
    late: dict[str, int]


_HandOvers: TypeAlias = dict[tuple[int, str, str], list[_Link]]


def unrolled(
    program: LinearProgram, partition: Partition, row_kind: KindOf, column_kind: KindOf
) -> Unrolled:
    col_part, met = _with_end_stocks(program, partition.col_part)
    links = list(_links(program, col_part, row_kind, lambda j: column_kind(met.get(j, j))))
    closing = _closing(program, links)
    home = np.full(program.rows, partition.count)
    home[[link.row for link in closing]] = [link.first for link in closing]
    matrix, columns = program.matrix, program.matrix.indices.copy()
    moved = col_part[columns] == program.per_entry(home)
    # A closing stock is its stage's to hand on, and any other shared column stays shared.
    parts = partition.col_part.copy()
    handed = [column for link in closing for column in link.late.values()]
    parts[handed] = col_part[handed]
    copied, places = np.unique(columns[moved], return_inverse=True)
    columns[moved] = program.columns + places
    original = np.append(np.arange(program.columns), copied)
    if not closing:
        return Unrolled(program, partition, original)
    entries = matrix.data.copy(), columns, matrix.indptr
    matrix = sparse.csr_array(entries, (program.rows, len(original)))
    matrix.sort_indices()
    lower, upper = program.col_lower[original], program.col_upper[original]
    cost = np.pad(program.cost, (0, len(copied)))
    parts = np.append(parts, np.full(len(copied), partition.count))
    return Unrolled(
        replace(program, cost=cost, matrix=matrix, col_lower=lower, col_upper=upper),
        Partition(partition.kind, parts, partition.count + 1),
        original,
    )


def _with_end_stocks(program: LinearProgram, col_part: Ints) -> tuple[Ints, dict[int, int]]:
    """Find the shared columns that may be a store's content before a cycle, or after it.

    Each has rows in two stages, and one row only compares it with another column. Return the parts
    with each in the stage of its other row, and for each the column that it is compared with.
    """
    entries, rows = program.entries_in(col_part == SHARED)
    stages = row_span(program, col_part).last[rows]
    columns = program.matrix.indices[entries]
    chosen = (stages != SHARED) & (np.bincount(columns, stages != SHARED)[columns] == 2)
    uses = defaultdict(list)
    for column, stage, row in zip(columns[chosen], stages[chosen], rows[chosen], strict=True):
        uses[int(column)].append((stage, row))
    parts, met = col_part.copy(), {}
    for column, both in uses.items():
        for (stage, _), (other_stage, row) in permutations(sorted(both, reverse=True)):
            others = [j for j in _columns_of(program, row) if j != column]
            if stage != other_stage and len(others) == 1:
                parts[column], met[column] = stage, others[0]
    return parts, met


def _links(
    program: LinearProgram, col_part: Ints, row_kind: KindOf, column_kind: KindOf
) -> Iterator[_Link]:
    span = row_span(program, col_part)
    entries, rows = program.entries_at(span.linking)
    parts = col_part[program.matrix.indices[entries]]
    longer = rows[(span.first[rows] < parts) & (parts < span.last[rows])]
    for row in np.setdiff1d(rows, longer).tolist():
        columns, first, last = _columns_of(program, row), int(span.first[row]), int(span.last[row])
        early = {column_kind(j): j for j in columns if col_part[j] == first}
        late = {column_kind(j): j for j in reversed(columns) if col_part[j] == last}
        yield _Link(row, row_kind(row), first, last, early, late)


def _closing(program: LinearProgram, links: list[_Link]) -> list[_Link]:
    hand_overs: _HandOvers = defaultdict(list)
    spans = defaultdict(set)
    for link in links:
        spans[link.kind].add((link.first, link.last))
        if link.last == link.first + 1:
            for giver, taker in product(link.early, link.late):
                hand_overs[link.first, giver, taker].append(link)

    def closes(link: _Link, giver: str, taker: str) -> bool:
        first, last = link.first, link.last
        if not all((stage, giver, taker) in hand_overs for stage in range(first, last)):
            return False
        if last > first + 1:
            # Rows that reach back by a fixed lag overlap each other, and cycles do not.
            return not any(
                a < first < b < last or first < a < last < b for a, b in spans[link.kind]
            )
        if (first - 1, giver, taker) in hand_overs or (last, giver, taker) in hand_overs:
            return False
        # In a cycle of two stages, the hand-over joins their inner ends and this row the outer.
        is_equality = program.row_lower[link.row] == program.row_upper[link.row]
        return any(
            link.early[taker] < other.early[giver] and other.late[taker] < link.late[giver]
            for other in hand_overs[first, giver, taker]
            if is_equality or other.kind == link.kind
        )

    return [
        link
        for link in links
        if any(closes(link, *pair) for pair in product(link.late, link.early))
    ]


def _columns_of(program: LinearProgram, row: int) -> list[int]:
    matrix = program.matrix
    return sorted(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())
