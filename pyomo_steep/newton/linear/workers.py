"""Threads for the kernels. The tasks never depend on their number, and so no result does."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


class Workers:
    """Outside `running`, the calling thread does all tasks."""

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._threads = 1

    @contextmanager
    def running(self, threads: int) -> Iterator[None]:
        with ThreadPoolExecutor(max(threads - 1, 1), thread_name_prefix="steep") as pool:
            self._pool, self._threads = pool, threads
            try:
                yield
            finally:
                self._pool, self._threads = None, 1

    def run(self, tasks: Sequence[Callable[[], object]]) -> None:
        waiting = iter(tasks)

        def work() -> None:
            for task in waiting:
                task()

        others = range(min(self._threads, len(tasks)) - 1)
        futures = [self._pool.submit(work) for _ in others] if self._pool else []
        work()
        for future in futures:
            if not future.cancel():
                future.result()
