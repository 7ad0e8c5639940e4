"""Which rows of different blocks play the same role. Equal keys say so.

A poor alignment costs time and never the answer: it only fills the blocks' common pattern.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.newton.linear.numbering import numbered, paired, ranks
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import SHARED


def by_order(row_part: Ints) -> Ints:
    """Return keys from the order of the rows alone, before presolve has taken any away.

    A model writes one kind of row for all hours, and then the next. So a kind ends where the part's
    number falls, and a row's key is its kind and its rank in the part.
    """
    rows = np.flatnonzero(row_part != SHARED)
    parts = row_part[rows]
    kinds = np.cumsum(np.diff(parts, prepend=0) < 0)
    runs, firsts = numbered(paired(kinds, parts))
    rank, lengths = ranks(runs).astype(np.int64), np.bincount(runs)
    # Initial conditions make the first part differ at its start, so it is counted from its end.
    opening = np.flatnonzero((parts[firsts[:-1]] == 0) & (parts[firsts[1:]] == 1))
    shift = np.zeros(len(firsts), np.int64)
    shift[opening] = lengths[opening + 1] - lengths[opening]
    keys = np.full(len(row_part), -1)
    keys[rows] = paired(kinds + 1, rank + shift[runs])
    return keys
