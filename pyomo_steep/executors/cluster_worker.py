"""What runs on a Dask worker: an executor of threads that lives as long as one connection does.

However the caller goes away, the connection closes, and that stops the work and frees the blocks.
"""

from __future__ import annotations

import asyncio
import pickle
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from distributed.comm.core import Comm
from distributed.protocol.serialize import to_serialize

from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.block import BlockData
from pyomo_steep.executors.cluster_basis import PlainBasis
from pyomo_steep.executors.cluster_heap import roomy_heap
from pyomo_steep.executors.executor import Requests
from pyomo_steep.executors.threads import ThreadExecutor

OPERATION = "pyomo_steep"  # the name of our handler on a worker
ORDER, STOP, REST = "order", "stop", "rest"  # the kinds of message; only an order is answered


@dataclass(frozen=True, eq=False)
class Order:
    threads: int
    blocks: dict[int, BlockData]  # that the worker does not have yet
    bases: dict[int, PlainBasis]  # for those to start from
    posts: list[tuple[str, Requests]]
    verb: str
    requests: Requests


def install(dask_worker: Any) -> str | None:
    """Let a worker accept our connections, and return its version of the package."""
    dask_worker.handlers[OPERATION] = _serve
    return package_version()


def package_version() -> str | None:
    try:
        return version("pyomo-steep")
    except PackageNotFoundError:  # run from a checkout that is not installed
        return None


async def _serve(comm: Comm) -> None:
    alarm = Alarm()
    executor = ThreadExecutor(alarm)
    # The event loop stays free for the worker's heartbeat, and to hear a stop.
    dispatcher = ThreadPoolExecutor(1, thread_name_prefix="steep")
    answering: set[asyncio.Task[None]] = set()

    async def answer(order: bytes) -> None:
        reply = await asyncio.wrap_future(dispatcher.submit(_carry_out, executor, order))
        with suppress(OSError):
            await comm.write({"reply": to_serialize(reply)})

    try:
        with roomy_heap(), suppress(OSError):
            while True:
                message = await comm.read()
                if message["kind"] == ORDER:
                    alarm.set(message["seconds"])
                    task = asyncio.create_task(answer(message.pop("order")))
                    answering.add(task)
                    task.add_done_callback(answering.discard)
                elif message["kind"] == STOP:
                    alarm.stop_requested = True
                else:
                    dispatcher.submit(executor.rest)
    finally:
        alarm.stop_requested = True
        for task in answering:
            task.cancel()
        with suppress(RuntimeError):  # the process is ending anyway
            dispatcher.submit(executor.close)
        dispatcher.shutdown(wait=False)
        comm.abort()


def _carry_out(executor: ThreadExecutor, packed: bytes) -> bytes:
    """Return the pickled results, or the pickled exception."""
    try:
        order: Order = pickle.loads(packed)
        executor.resume(order.threads)
        executor.adopt(order.blocks)
        for verb, requests in order.posts:
            executor.post(verb, requests)
        restored = {basis: basis.restored() for basis in set(order.bases.values())}
        bases = {number: restored[basis] for number, basis in order.bases.items()}
        results = executor.serve(order.verb, order.requests, bases)
        if order.verb == "basis":
            results = {number: PlainBasis.of(basis) for number, basis in results.items()}
        return pickle.dumps(results, pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        note = f"On a Dask worker:\n{traceback.format_exc()}"
        error.add_note(note)
        try:
            pickle.loads(reply := pickle.dumps(error))
        except Exception:
            return pickle.dumps(RuntimeError(note))
        return reply
