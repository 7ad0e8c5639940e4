"""Reads all scenarios in their order, as tasks on a Dask cluster."""

from __future__ import annotations

import concurrent.futures
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from operator import methodcaller
from pickle import PicklingError
from typing import Any

from distributed import KilledWorker

from pyomo_steep.executors.cluster_tasks import (
    POLL_SECONDS,
    ROLL_CALL_SECONDS,
    ClusterError,
    check_client,
    running_workers,
    submit_packed,
    task_key,
)
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.scenarios.reading import Recipe, Scenario
from pyomo_steep.modelling.stopping import check_limits

TASKS_PER_THREAD = 8  # This many tasks even out the loads, and make a lost worker cost little.
# A task builds at most this many scenarios, as it cannot be stopped or shared once it runs.
LARGEST_TASK = 32


def gathered(recipe: Recipe, names: Sequence[Any], client: Any) -> Iterator[Scenario]:
    threads = sum(running_workers(client, check_limits, had_some=False).values())
    size = min(max(1, len(names) // (TASKS_PER_THREAD * threads)), LARGEST_TASK)
    batches = [names[start : start + size] for start in range(0, len(names), size)]
    try:  # The functions are pickled only once, as they may carry much data.
        sent = submit_packed(client, "recipe", None, Recipe, recipe.build, recipe.shared)
    except (PicklingError, TypeError) as error:
        raise ModelError(f"build and shared cannot be sent to the workers: {error}") from error
    executor = client.get_executor()
    waiting = deque(
        executor.submit(methodcaller("read", batch), sent, key=task_key("build"), priority=-k)
        for k, batch in enumerate(batches)
    )
    try:
        for batch in batches:
            yield from _result(client, waiting[0], batch)
            waiting.popleft()
    finally:
        for future in waiting:
            future.cancel()
        sent.release()


def _result(client: Any, future: Future[list[Scenario]], names: Sequence[Any]) -> list[Scenario]:
    called = time.monotonic()
    while not future.done():
        check_limits()
        if time.monotonic() > called + ROLL_CALL_SECONDS:
            running_workers(client, check_limits, had_some=True)
            called = time.monotonic()
        concurrent.futures.wait([future], POLL_SECONDS)
    check_client(client)
    try:
        return future.result()
    except KilledWorker as error:
        raise ClusterError(
            f"Workers died again and again while they built the scenarios {names[0]!r} to "
            f"{names[-1]!r}. See the workers' logs: they may be short of memory."
        ) from error
    except (ImportError, AttributeError) as error:
        # Such errors within `build` already name their scenario.
        raise ClusterError(
            f"A Dask worker cannot load build or shared ({error!r}). Install their module and "
            "'pyomo-steep[dask]' on every worker."
        ) from error
