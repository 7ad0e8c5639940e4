"""Ids and ranks in one pass, where numpy would have to sort."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.newton.machine_code import kernel
from pyomo_steep.newton.vectors import Indices


def numbered(keys: NDArray[Any]) -> tuple[Indices, Indices]:
    """Return an id for each key, counted as they appear, and where each id appears first."""
    keys, bits = np.ascontiguousarray(keys, np.int64), max(4, (len(keys) // 8).bit_length())
    ids, firsts = np.empty(len(keys), np.int32), np.empty(len(keys), np.int32)
    while True:
        count = kernel("number")(len(keys), keys, bits, np.zeros(2**bits, np.int32), ids, firsts)
        if count >= 0:
            return ids, firsts[:count].copy()
        bits += 2


def paired(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.int64]:
    """Return one key for each pair of numbers that fit into 32 bits."""
    keys = first.astype(np.int64)
    keys <<= 32
    keys += second
    return keys


def ranks(keys: NDArray[Any]) -> Indices:
    """Count for each key the equal ones before it."""
    ids, firsts = numbered(keys)
    counts = np.empty(len(ids), np.int32)
    kernel("rank")(len(ids), ids, np.zeros(len(firsts), np.int32), counts)
    return counts
