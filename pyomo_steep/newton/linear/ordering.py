"""The order in which a block's nodes are eliminated."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from pyomo_steep.program.linear import Ints, Mask

LONG_COLUMN = 40  # Eliminating a column joins all its rows, so one with more of them waits.


def stable_order(graph: Any, early: Mask) -> Ints:
    """Order a graph's first nodes, with the ``early`` ones in front if they are short.

    With the columns first, the rows are left with the normal equations. Those are definite, and so
    stable in any order.
    """
    inner = len(early)
    own = graph[:inner, :inner]
    early = early & (np.diff(own.indptr) <= LONG_COLUMN)
    first, rest = np.flatnonzero(early), np.flatnonzero(~early)
    rows = own[rest]
    joined = rows[:, first]
    joined = (joined @ joined.T + rows[:, rest]).tocsr()
    return np.concatenate([first, rest[minimum_degree(joined)]])


def minimum_degree(graph: Any) -> Ints:
    """Dense nodes come last, as ordering them would take long and gain little."""
    degrees = np.diff(graph.indptr)
    dense = degrees > max(16, 5 * np.sqrt(len(degrees)))
    rest, last = np.flatnonzero(~dense), np.flatnonzero(dense)
    if len(rest) > 2:
        pattern = (graph[rest][:, rest] if len(last) else graph).astype(np.float64)
        # SciPy has this ordering only with a factorisation, here one that drops every entry.
        factor = spilu(
            (pattern + sparse.eye_array(len(rest)) * 1e9).T,
            drop_tol=1.0,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
        )
        rest = rest[np.argsort(factor.perm_c)]
    return np.concatenate([rest, last[np.argsort(degrees[last], kind="stable")]])
