"""BLAS on one thread. Its helpers spin after each product, on the cores that the blocks need.

They also split a sum by the machine's cores, which would change its rounding.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """The setting is the whole process's, so the last solve to leave puts it back."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@cache
def _libraries() -> Any:
    """Those of numpy and scipy are loaded by now, and the search takes milliseconds."""
    return ThreadpoolController().select(user_api="blas")
