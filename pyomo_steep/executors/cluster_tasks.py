"""What all our work on a Dask cluster needs: its workers, and tasks that keep them there."""

from __future__ import annotations

import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle
import dask.config
from dask.utils import parse_timedelta
from distributed import get_worker, secede

POLL_SECONDS = 0.02  # The alarm, or a task, is looked at this often.
ROLL_CALL_SECONDS = 0.25  # The scheduler is asked this often which workers are there.
FIRST = 100  # A task that takes no thread gets this priority, so that it does not wait for one.


class ClusterError(RuntimeError):
    """The Dask cluster cannot do the work."""


def check_client(client: Any) -> None:
    if client.status != "running":
        raise ClusterError("The Dask client is closed, or has lost its scheduler.")


def patience() -> float:
    """Return the seconds for which a worker may take to start, or to come out of a pause."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


@dataclass(frozen=True)
class Roll:
    # Each worker that takes tasks has its number of threads here, by its address.
    running: dict[str, int]
    present: frozenset[str]  # This includes the workers that are paused or retiring.

    @classmethod
    def call(cls, client: Any) -> Roll:
        check_client(client)
        workers = client.scheduler_info(n_workers=-1).get("workers", {})
        running = sorted(a for a, worker in workers.items() if worker["status"] == "running")
        return cls({a: workers[a]["nthreads"] for a in running}, frozenset(workers))


def running_workers(client: Any, check: Callable[[], None], had_some: bool) -> dict[str, int]:
    """Wait for a first worker, as one may be restarting or an adaptive cluster may start one."""
    deadline = time.monotonic() + patience()
    while not (roll := Roll.call(client)).running:
        check()
        if time.monotonic() < deadline:
            time.sleep(ROLL_CALL_SECONDS)
        elif roll.present:
            raise ClusterError("All Dask workers are paused: they may be short of memory.")
        elif had_some:
            raise ClusterError(
                f"All Dask workers were lost, and none came back in {patience():g} s."
            )
        else:
            raise ClusterError(
                f"The Dask cluster has no running workers, and none came in {patience():g} s. "
                "Start some, and call client.wait_for_workers(n) before solving."
            )
    return roll.running


def task_key(name: str) -> str:
    """The dashboard groups tasks by what comes before the digits."""
    return f"steep-{name}-{uuid.uuid4().hex}"


def submit_packed(
    client: Any, name: str, address: str | None, function: Callable[..., Any], *arguments: Any
) -> Any:
    """Call a function, on this worker if it is there. The scheduler need not be able to load it."""
    packed = cloudpickle.dumps(_Call(function, arguments))
    where = {} if address is None else {"workers": [address], "allow_other_workers": True}
    return client.submit(pickle.loads, packed, key=task_key(name), priority=FIRST, **where)


@dataclass(frozen=True)
class _Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


@contextmanager
def reserved(client: Any) -> Iterator[None]:
    """Keep the scheduler from taking its workers for idle while the caller works alone."""
    addresses: list[str | None] = [*Roll.call(client).present] or [None]
    tasks = [submit_packed(client, "solve", a, wait_until_released) for a in addresses]
    try:
        yield
    finally:
        for task in tasks:
            task.release()


def wait_until_released() -> None:
    """Let this task last until its client drops it or goes away. It takes none of the threads."""
    worker = get_worker()
    key = worker.get_current_task()
    secede()
    # Dask cannot interrupt a running task, and only marks it.
    while worker.status.name in ("running", "paused", "closing_gracefully"):
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            return
        time.sleep(POLL_SECONDS)
