"""Batches of neighbouring blocks, and their parts of a matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import Ints, Matrix
from pyomo_steep.program.partition import SHARED

# Neighbouring blocks share a batch until it has so many variables. A smaller one costs more in
# Python and in coordinated quantities than it saves in each pivot.
LEAST_BATCH = 1_500


def batches(*parts: Ints) -> tuple[Ints, int]:
    """Return the batch of each part, with `SHARED` last, from the parts of some variables."""
    placed = np.concatenate(parts)
    sizes = np.bincount(placed[placed != SHARED])
    batch, count, held = np.full(len(sizes) + 1, SHARED), 0, LEAST_BATCH
    for part in np.flatnonzero(sizes).tolist():
        if held >= LEAST_BATCH:
            count, held = count + 1, 0
        batch[part], held = count - 1, held + sizes[part]
    return batch, count


def members(batch: Ints, count: int) -> list[Ints]:
    """List the indices in each batch that has any."""
    order = np.argsort(batch, kind="stable")
    groups = np.split(order, np.searchsorted(batch[order], np.arange(count)))[1:]
    return [group for group in groups if len(group)]


def compact(matrix: Matrix, rows: Ints) -> tuple[Ints, Matrix]:
    """Return the columns that some rows touch, and those rows in just these columns.

    Unlike scipy's indexing, it makes no pass over all columns, which would add up over the batches.
    """
    part = matrix[rows]
    columns, places = np.unique(part.indices, return_inverse=True)
    entries = part.data, places.astype(part.indices.dtype), part.indptr
    return columns.astype(np.int64), sparse.csr_array(entries, (len(rows), len(columns)))
