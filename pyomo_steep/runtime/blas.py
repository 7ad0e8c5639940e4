"""BLAS on one thread. Its helpers spin after each product, on the cores that the blocks need.

They also split a sum by the machine's cores, which would change its rounding.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_Limited = list[tuple[Any, int]]  # Each library is listed with the number of threads that it had.

_lock = threading.Lock()
_for_the_process: _Limited = []
_users = 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread. The last thread to leave puts a process-wide setting back.

    MKL and builds on OpenMP have a setting for each thread, which that thread puts back.
    """
    global _users
    own: _Limited = []
    try:
        with _lock:
            _users += 1
            for library in _libraries():
                if (usual := library.num_threads or 1) > 1:
                    _set(library, 1)
                    (_for_the_process if _limits_all(library) else own).append((library, usual))
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                own += _for_the_process
                _for_the_process.clear()
            for library, usual in reversed(own):
                # Any other number is one that the user has chosen since.
                if library.num_threads == 1:
                    _set(library, usual)


def _set(library: Any, threads: int) -> None:
    """Set a library's number of threads.

    From 3.8 on, threadpoolctl ignores all threads but the one that has set OpenBLAS before.
    """
    disown = getattr(library, "clear_controlling_thread", lambda force: None)
    disown(force=True)
    library.set_num_threads(threads)
    disown(force=False)


@cache
def _limits_all(library: Any) -> bool:
    """Tell whether the limit that this thread has just set holds in other threads too."""
    with ThreadPoolExecutor(1) as other:
        return bool(other.submit(library.get_num_threads).result() == 1)


@cache
def _libraries() -> list[Any]:
    """Find the BLAS libraries once, as that takes milliseconds and they are all loaded by now."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
