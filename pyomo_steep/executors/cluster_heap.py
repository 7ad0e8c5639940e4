"""Dask has glibc return freed memory at once. HiGHS would fault it in again for every solve."""

from __future__ import annotations

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_DEFAULT_MMAP_THRESHOLD = 128 * 1024
# The most that glibc would choose by itself, had Dask not set a threshold.
_ROOMY_MMAP_THRESHOLD, _ROOMY_TRIM_THRESHOLD = 32 * 2**20, 64 * 2**20

_lock = threading.Lock()
_users = 0


@contextmanager
def roomy_heap() -> Iterator[None]:
    """Keep freed memory for reuse, and put Dask's setting back when the last user leaves."""
    global _users
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    chosen_by_user = "MALLOC_MMAP_THRESHOLD_" in os.environ
    if not trim.isdigit() or chosen_by_user or platform.libc_ver()[0] != "glibc":
        yield
        return
    with _lock:
        _users += 1
        _set_thresholds(_ROOMY_TRIM_THRESHOLD, _ROOMY_MMAP_THRESHOLD)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _set_thresholds(int(trim), _DEFAULT_MMAP_THRESHOLD)


def _set_thresholds(trim: int, mmap: int) -> None:
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_TRIM_THRESHOLD, trim)
    libc.mallopt(_M_MMAP_THRESHOLD, mmap)
