"""Arrays that kernels can read a whole vector register at a time."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.program.linear import Floats

LANES = 8  # Eight doubles fill the widest vector register, and a cache line.

Indices: TypeAlias = NDArray[np.int32]


def whole_groups(size: int) -> int:
    """Round a size up to a multiple of `LANES`."""
    return -(-size // LANES) * LANES


def aligned(count: int, size: int) -> Floats:
    """Return so many vectors of zeros, each of which starts on a cache line."""
    # Vectors that lie a multiple of a page apart would compete for the same sets of the cache.
    stride = (whole_groups(size) // LANES | 1) * LANES
    memory = np.zeros(count * stride + LANES)
    start = -memory.ctypes.data // 8 % LANES
    return memory[start : start + count * stride].reshape(count, stride)[:, :size]
