"""Share the columns that a tag puts into one part, although they serve many.

A capacity that is declared in the first week's block makes a linking row of each hour that it
limits. Shared, it is one coordinated quantity.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, row_span

FEWEST_ROWS = 3  # A column in fewer linking rows is an ordinary hand-over.
# A column with so many rows in each part that it serves is a capacity. With fewer it may be the
# state of a node in a tree, unless it serves most parts.
ROWS_PER_PART = 8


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
