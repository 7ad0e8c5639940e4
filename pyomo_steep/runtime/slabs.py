"""Work on a large LP in slabs, side by side. Their temporary arrays are small, and stay in cache.

The slabs depend on the LP alone, so the result does not depend on the number of threads.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import pairwise, starmap
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

SLAB = 2**16  # Every slab but the last has at least about so many entries.
MOST_SLABS = 32  # Slabs are few, as some work on each takes a pass over all columns.

_Slab = TypeVar("_Slab")
_Result = TypeVar("_Result")
_threads: ContextVar[int] = ContextVar("threads", default=1)


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def sharing_slabs(threads: int | None) -> Iterator[None]:
    """Let so many threads, or one for each core, take the slabs of what this thread computes."""
    token = _threads.set(threads or cores())
    try:
        yield
    finally:
        _threads.reset(token)


def slabs(size: int) -> list[slice]:
    step = max(SLAB, -(-size // MOST_SLABS))
    return [slice(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def row_slabs(matrix: sparse.csr_array[Any, tuple[int, int]]) -> list[slice]:
    """Return bands of rows with about a slab of entries each."""
    ends = {int(np.searchsorted(matrix.indptr, span.start)) for span in slabs(matrix.nnz)[1:]}
    return list(starmap(slice, pairwise([0, *sorted(ends - {matrix.shape[0]}), matrix.shape[0]])))


def band(
    matrix: sparse.csr_array[Any, tuple[int, int]], rows: slice
) -> sparse.csr_array[Any, tuple[int, int]]:
    """Return consecutive rows without copying their entries."""
    if rows.stop - rows.start == matrix.shape[0]:
        return matrix
    pointers = matrix.indptr[rows.start : rows.stop + 1]
    part = sparse.csr_array((len(pointers) - 1, matrix.shape[1]), dtype=matrix.dtype)
    entries = slice(pointers[0], pointers[-1])
    part.data, part.indices = matrix.data[entries], matrix.indices[entries]
    part.indptr = pointers - pointers[0]
    return part


def side_by_side(work: Callable[[_Slab], _Result], spans: Sequence[_Slab]) -> list[_Result]:
    threads = min(_threads.get(), len(spans))
    if threads <= 1:
        return list(map(work, spans))
    with ThreadPoolExecutor(threads, thread_name_prefix="steep") as pool:
        # Each gets the caller's context, which holds numpy's error settings.
        futures = [pool.submit(copy_context().run, work, span) for span in spans]
        return [future.result() for future in futures]
