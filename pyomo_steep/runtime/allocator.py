"""Spares a solve the page faults of its many short-lived vectors."""

from __future__ import annotations

from functools import cache

import numpy as np

LARGEST_REUSED = 31 * 2**20  # glibc reuses no block that has much more than so many bytes.


@cache
def reuse_large_blocks() -> None:
    """Free one large block, which is never touched.

    glibc maps each block afresh until it has seen a larger one freed. A fresh block faults on each
    page, which would take a twentieth of a solve. Other allocators are not affected.
    """
    np.empty(LARGEST_REUSED, np.uint8)
