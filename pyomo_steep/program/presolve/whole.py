"""Presolve of the whole LP, before it is split.

Frameworks route their objective through rows such as ``cost[tech] == sum over all hours``. Split as
they stand, those tie all blocks together and leave them no cost of their own.

A column whose bounds merely happen to be equal stays: a Param may part them in the next solve.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.program.linear import Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Partition, row_span
from pyomo_steep.program.presolve.chain import Chain, Rewritten
from pyomo_steep.program.presolve.singletons import singleton_rows
from pyomo_steep.program.presolve.substitution import Definitions, Pivots, independent, substitute

# Definitions nest a few deep. Values that fix each other hour by hour would take a sweep each.
MOST_SWEEPS = 12
# A sweep rebuilds the whole matrix, so another is worth it if this share of the rows has gone.
WORTH_A_SWEEP = 0.01
# Dividing a row by a pivot under this share of its largest entry would magnify rounding.
SMALLEST_PIVOT = 1e-9


def presolve(program: LinearProgram, partition: Partition, kept: Mask | None = None) -> Chain:
    """Presolve the whole LP. The ``kept`` columns stay, as integers must."""
    chain = Chain.starting_at(program)
    may_go = np.ones(program.columns, dtype=bool) if kept is None else ~kept
    for _ in range(MOST_SWEEPS):
        before = chain
        chain = chain.then(fixed_columns(chain.program, may_go[chain.columns]))
        chain = chain.then(singleton_rows(chain.program))
        col_part = partition.col_part[chain.columns]
        chain = chain.then(_defined_columns(chain.program, col_part, may_go[chain.columns]))
        if not _worth_another(before, chain, partition.col_part):
            break
    # Where that leaves no block, the LP is tiny and better solved as it was split.
    blockless = (partition.col_part[chain.columns] == SHARED).all()
    return Chain.starting_at(program) if blockless else chain


def _worth_another(before: Chain, after: Chain, col_part: Ints) -> bool:
    """Tell whether a sweep has removed many rows, or anything that couples the parts."""
    if after is before:
        return False
    gone = np.isin(before.rows, after.rows, invert=True, kind="table")
    if np.count_nonzero(gone) > WORTH_A_SWEEP * len(gone):
        return True
    parts = col_part[before.columns]
    shared = np.count_nonzero(parts == SHARED) - np.count_nonzero(col_part[after.columns] == SHARED)
    linking = row_span(before.program.with_rows(np.flatnonzero(gone)), parts).linking
    return bool(shared or linking.any())


def remaining(partition: Partition, chain: Chain) -> Partition:
    if not chain.rewrites:
        return partition
    return replace(partition, col_part=partition.col_part[chain.columns])


def fixed_columns(program: LinearProgram, may_go: Mask) -> Rewritten | None:
    """Remove the columns that an equality of their own fixes within their bounds."""
    matrix = program.matrix
    rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & (program.row_lower == program.row_upper))
    columns, first = np.unique(matrix.indices[matrix.indptr[rows]], return_index=True)
    if not len(columns):
        return None
    pivots = Pivots(rows[first], columns.astype(np.int64), np.ones(len(first), dtype=bool))
    defined = Definitions.of(program, pivots.rows, pivots.columns)
    return substitute(program, pivots[~defined.floored & ~defined.capped & may_go[columns]])


def _defined_columns(program: LinearProgram, col_part: Ints, may_go: Mask) -> Rewritten | None:
    """Remove the columns that only name a sum, such as a cost or a total."""
    rows, columns, linking = _candidates(program, col_part)
    if not len(rows):
        return None
    defined = Definitions.of(program, rows, columns)
    cost = program.cost[columns]
    free = ~defined.floored & ~defined.capped
    # A capped total still couples the blocks, but they get its cost. A costly slack is no total.
    total = linking & (cost != 0) & np.where(cost > 0, ~defined.floored, ~defined.capped)
    sound = abs(defined.terms).max(axis=1).toarray().ravel() * SMALLEST_PIVOT <= 1
    pivots = Pivots(rows, columns, free)[defined.valid & sound & (free | total) & may_go[columns]]
    return substitute(program, independent(program, pivots))


def _candidates(program: LinearProgram, col_part: Ints) -> tuple[Ints, Ints, Mask]:
    """Return rows, each with a column that it may define, and whether the row is linking.

    The column lies in that row alone, or is shared and lies in one more that belongs to no part.
    """
    matrix = program.matrix
    uses = np.bincount(matrix.indices, minlength=program.columns)
    entries, rows = program.entries_in((uses == 1) | (uses == 2) & (col_part == SHARED))
    columns = matrix.indices[entries].astype(np.int64)
    touched, row = np.unique(rows, return_inverse=True)
    span = row_span(program.with_rows(touched), col_part)
    linking, local = span.linking[row], (~span.linking & (span.last != SHARED))[row]
    twice = linking & (np.bincount(columns, local, program.columns)[columns] == 0)
    equality = program.row_lower[rows] == program.row_upper[rows]
    possible = np.where(uses[columns] == 1, equality | (program.cost[columns] != 0), twice)

    # A row gets one try, with the column that is likeliest to be free.
    bounds = np.isfinite(program.col_lower[columns]) + 2 * np.isfinite(program.col_upper[columns])
    order = np.lexsort((uses[columns], col_part[columns] != SHARED, bounds, rows))
    order = order[possible[order]]
    first = order[np.diff(rows[order], prepend=-1) != 0]
    return rows[first], columns[first], linking[first]
