"""Numbers that stay with a row or a column while others come, go or change places."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.program.linear import Floats, Ints

Key: TypeAlias = NDArray[np.uint64]
MISSING = -1


@dataclass(frozen=True, eq=False)
class Keys:
    rows: Key
    columns: Key

    def equals(self, other: Keys) -> bool:
        return np.array_equal(self.rows, other.rows) and np.array_equal(self.columns, other.columns)

    def places_in(self, old: Keys) -> tuple[Ints, Ints]:
        return places(self.rows, old.rows), places(self.columns, old.columns)


def mixed(first: NDArray[Any], second: NDArray[Any]) -> Key:
    """Hash pairs of whole numbers, with the finaliser of SplitMix64. Checkpoints rely on it."""
    z = first.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + second.astype(np.uint64)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    result: Key = z ^ (z >> np.uint64(31))
    return result


def distinct(keys: Key) -> Key:
    """Tell equal keys apart by their order."""
    if (np.diff(np.sort(keys)) != 0).all():
        return keys
    order = np.argsort(keys, kind="stable")
    repeat = np.empty(len(keys), dtype=np.int64)
    repeat[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return np.where(repeat > 0, mixed(keys, repeat), keys)


def places(new: Key, old: Key) -> Ints:
    """Return where each new key stands among the old ones, or ``MISSING``."""
    found = np.full(len(new), MISSING)
    # An edit mostly leaves both ends as they were, which spares sorting them.
    head = _common_start(new, old)
    tail = _common_start(new[head:][::-1], old[head:][::-1])
    found[:head] = np.arange(head)
    found[len(new) - tail :] = np.arange(len(old) - tail, len(old))
    new, old = new[head : len(new) - tail], old[head : len(old) - tail]
    if len(new) and len(old):
        asked, order = np.argsort(new), np.argsort(old)
        nearest = order[np.minimum(np.searchsorted(old[order], new[asked]), len(old) - 1)]
        found[head + asked] = np.where(old[nearest] == new[asked], head + nearest, MISSING)
    return found


def taken(values: NDArray[Any], where: Ints, otherwise: float) -> Floats:
    """Return the values at these places, and another where one is missing."""
    if not len(values):
        return np.full(len(where), otherwise)
    return np.where(where == MISSING, otherwise, values[where])


def _common_start(first: Key, second: Key) -> int:
    size = min(len(first), len(second))
    return int(np.argmax(np.append(first[:size] != second[:size], True)))
