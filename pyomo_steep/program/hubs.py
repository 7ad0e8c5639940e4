"""Share the columns that a tag puts into one part, although that makes the split much wider.

A capacity that is declared in the first week's block makes a linking row of each hour that it
limits. Shared, it is one coordinated quantity.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.linear import Ints, LinearProgram, with_values
from pyomo_steep.program.partition import SHARED, row_span

FEWEST_ROWS = 3  # A column in fewer linking rows is an ordinary hand-over.
# A column with so many rows in each part that it serves is a capacity. With fewer it may be the
# state of a node in a tree, unless it serves most parts.
ROWS_PER_PART = 8
FEW_SHARED = 200  # So many shared columns are cheap to coordinate, whichever parts touch them.
GATE_SHARE = 0.5  # A gate's rows hold this many shared columns, each counted by its share of them.
MOSTLY_INSIDE = 4  # A part gives up its gates only if it has so many columns for each.


def with_hubs_shared(program: LinearProgram, col_part: Ints, count: int) -> Ints:
    # Equalities between copies have a rewrite of their own, which also merges the copies.
    lengths = np.diff(program.matrix.indptr)
    ties = (lengths == 2) & (program.row_lower == 0) & (program.row_upper == 0)
    linking = np.flatnonzero(row_span(program, col_part).linking & ~ties)
    if len(linking) < FEWEST_ROWS:
        return col_part
    across = program.with_rows(linking)
    rows, columns = across.entry_rows(), across.matrix.indices.astype(np.int64)

    def per_column(weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(columns, weights, program.columns)

    uses = per_column()
    hubs = (uses >= FEWEST_ROWS) & (col_part != SHARED)
    # The terms of a running total lie in many rows too, but each of those has as many such terms.
    hubs &= uses * uses > 2 * per_column(np.bincount(rows, hubs[columns])[rows])
    if not hubs.any():
        return col_part

    span = row_span(across, np.where(hubs, SHARED, col_part))
    home = np.where(span.linking, SHARED, span.last)[rows]
    freed = hubs[columns] & (home != SHARED) & (home != col_part[columns])
    pairs = np.unique(columns[freed] * count + home[freed])
    served, frees = np.bincount(pairs // count, minlength=program.columns), per_column(freed)
    many = (2 * served > count) | (frees >= ROWS_PER_PART * served)
    hubs &= (served > 1) & many & (2 * frees > uses)
    # A part that consists of such columns, as the root of a tree may, was meant to hand them on.
    sizes = np.bincount(col_part + 1, minlength=count + 1)
    hubs &= (2 * np.bincount(col_part + 1, hubs, count + 1) <= sizes)[col_part + 1]
    return np.where(hubs, SHARED, col_part)


def with_gates_shared(program: LinearProgram, col_part: Ints) -> Ints:
    """Share each column that alone joins its part to several short shared columns.

    A typical day's closing level is such a column. It enters the seasonal store's row on each day
    that it stands for, and once it is shared, the part no longer touches all those days' levels.
    """
    shared = col_part == SHARED
    if np.count_nonzero(shared) < FEW_SHARED:
        return col_part
    pattern = with_values(program.matrix, np.ones(program.matrix.nnz))
    uses = np.maximum(pattern.T @ np.ones(program.rows), 1)
    shares = (pattern @ ~shared == 1) * (pattern @ (shared / uses))
    gates = (pattern.T @ shares >= GATE_SHARE) & (pattern.T @ (shares > 0) > 1)
    # A small part may have nothing but such columns, and must not dissolve.
    sizes = np.bincount(col_part + 1)
    gates &= (MOSTLY_INSIDE * np.bincount(col_part + 1, gates) <= sizes)[col_part + 1]
    return np.where(gates, SHARED, col_part)
