"""Reads all scenarios in their order: one at a time, or as tasks on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from pyomo_steep.modelling.scenarios.reading import Recipe, Scenario
from pyomo_steep.modelling.stopping import check_limits

TASKS_PER_THREAD = 8  # enough to even out the loads, and for a lost worker to cost little
POLL_SECONDS = 0.05  # between looks at the time limit


def gathered(recipe: Recipe, names: Sequence[Any], client: Any) -> Iterator[Scenario]:
    if client is None:
        for name in names:
            check_limits()
            yield from recipe.read([name])
        return
    threads = max(1, sum(client.nthreads().values()))
    size = max(1, len(names) // (TASKS_PER_THREAD * threads))
    batches = [names[start : start + size] for start in range(0, len(names), size)]
    waiting = deque(client.submit(recipe.read, batch, pure=False) for batch in batches)
    try:
        for batch in batches:
            yield from _result(waiting[0], batch)
            waiting.popleft().release()
    finally:
        for future in waiting:
            future.release()


def _result(future: Any, names: Sequence[Any]) -> list[Scenario]:
    from distributed import KilledWorker, wait  # Dask is an extra

    while not future.done():
        check_limits()
        with suppress(TimeoutError):
            wait([future], POLL_SECONDS)
    try:
        scenarios: list[Scenario] = future.result()
    except KilledWorker as error:
        raise RuntimeError(
            f"Workers died again and again while they built the scenarios {names[0]!r} to "
            f"{names[-1]!r}. See the workers' logs: they may be short of memory."
        ) from error
    return scenarios
