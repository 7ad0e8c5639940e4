"""Connections from the calling process straight to Dask workers, on the client's event loop.

A task through the scheduler costs more than a small round does, and could not be interrupted.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import logging
import threading
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from distributed.protocol.serialize import to_serialize

from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.executors import cluster_worker

POLL_SECONDS = 0.02  # between looks at the alarm
ROLL_CALL_SECONDS = 1.0  # between asking the scheduler who is left, while a reply is awaited
STOP_SECONDS = 5.0  # a worker that ignores a stop for so long is given up
SPARE_CONNECTIONS = 16  # of the client's pool, left for its own use

T = TypeVar("T")
Job = Callable[[], Coroutine[Any, Any, T]]

logger = logging.getLogger("pyomo.steep_ascent")


class ClusterError(RuntimeError):
    """The Dask cluster cannot do the work."""


class Link:
    """The connection to one worker. Its methods run on the event loop."""

    def __init__(self, client: Any, address: str, threads: int) -> None:
        self.address, self.threads, self._client = address, threads, client
        self._comm: Any = None
        self.closed = False

    async def open(self) -> bool:
        """Connect, and tell whether that worked."""
        replies = await self._client.run(
            cluster_worker.install, workers=[self.address], on_error="return"
        )
        theirs, ours = replies[self.address], cluster_worker.package_version()
        if isinstance(theirs, OSError):  # it has just died
            return False
        if isinstance(theirs, Exception):
            raise ClusterError(
                f"The Dask worker {self.address} cannot load pyomo-steep ({theirs!r}). Install "
                "'pyomo-steep[dask]' on every worker."
            )
        if theirs and ours and theirs != ours:
            raise ClusterError(
                f"The Dask worker {self.address} has pyomo-steep {theirs}, but this process has "
                f"{ours}. Install the same version everywhere."
            )
        try:
            self._comm = await self._client.rpc.connect(self.address)
        except OSError as error:
            logger.warning("The Dask worker %s cannot be reached: %s", self.address, error)
            return False
        await self._comm.write({"op": cluster_worker.OPERATION, "reply": False})
        return True

    async def ask(self, order: bytes, seconds: float) -> bytes:
        if self.closed:
            raise OSError("the connection is closed")
        message = {"kind": cluster_worker.ORDER, "seconds": seconds, "order": to_serialize(order)}
        await self._comm.write(message)
        reply: bytes = (await self._comm.read())["reply"]
        return reply

    async def tell(self, kind: str) -> None:
        if self._comm is not None:
            with suppress(OSError):  # the next order finds that out
                await self._comm.write({"kind": kind})

    def close(self) -> None:
        comm, self._comm, self.closed = self._comm, None, True
        if comm is not None:
            comm.abort()
            if comm in self._client.rpc.occupied.get(self.address, ()):
                self._client.rpc.reuse(self.address, comm)  # gives the pool its place back


class Links:
    """All the connections of one executor. Its public methods are for the solving thread."""

    def __init__(self, client: Any, alarm: Alarm) -> None:
        self._client, self._alarm = client, alarm
        self._loop: asyncio.AbstractEventLoop = client.loop.asyncio_loop
        self._turn = asyncio.Lock()  # an exchange may outlive the call that Ctrl-C cut short
        self._links: list[Link] = []

    def connect(self) -> tuple[list[Link], int]:
        """Connect to any new workers. Return all open links, and how many workers there are."""
        return self._wait_for(self._connect)

    def ask(self, orders: Mapping[Link, bytes]) -> dict[Link, bytes]:
        """Return each worker's reply. A worker that was lost has none, and its link is closed."""
        seconds = self._alarm.remaining()
        jobs = {link: partial(link.ask, order, seconds) for link, order in orders.items()}
        return self._wait_for(partial(self._gather, jobs, STOP_SECONDS))

    def rest(self) -> None:
        async def tell(_: threading.Event) -> None:
            for link in self._links:
                await link.tell(cluster_worker.REST)

        with suppress(ClusterError):
            self._start(tell, threading.Event())

    def close(self) -> None:
        """Hang up without waiting, as the garbage collector may call this from any thread."""

        def hang_up() -> None:
            for link in self._links:
                link.close()

        with suppress(RuntimeError):  # the client has closed its loop, and its connections
            self._loop.call_soon_threadsafe(hang_up)

    def _check_client(self) -> None:
        if self._client.status != "running":
            raise ClusterError("The Dask client is closed, or has lost its scheduler.")

    def _start(
        self, work: Callable[[threading.Event], Coroutine[Any, Any, T]], left: threading.Event
    ) -> concurrent.futures.Future[T]:
        async def in_turn() -> T:
            async with self._turn:
                return await work(left)

        self._check_client()
        return asyncio.run_coroutine_threadsafe(in_turn(), self._loop)

    def _wait_for(self, work: Callable[[threading.Event], Coroutine[Any, Any, T]]) -> T:
        left = threading.Event()  # set once nobody waits for the result
        try:
            future = self._start(work, left)
            while not concurrent.futures.wait([future], POLL_SECONDS).done:
                self._check_client()
            if future.cancelled() or future.exception():
                self._check_client()
            return future.result()
        finally:
            left.set()

    async def _connect(self, left: threading.Event) -> tuple[list[Link], int]:
        try:
            workers = await self._client.scheduler.ncores_running()
        except OSError as error:
            raise ClusterError(f"The Dask scheduler cannot be reached: {error}") from error
        self._links = [link for link in self._links if not link.closed]
        pool = self._client.rpc
        room = max(0, pool.limit - pool.active - SPARE_CONNECTIONS)
        addresses = sorted(workers.keys() - {link.address for link in self._links})[:room]
        new = [Link(self._client, address, workers[address]) for address in addresses]
        self._links += new
        opened: dict[Link, bool] = {}
        try:
            opened = await self._gather({link: link.open for link in new}, 0.0, left)
        finally:
            for link in new:
                if not opened.get(link):
                    link.close()
        return [link for link in self._links if not link.closed], len(workers)

    async def _gather(
        self, jobs: Mapping[Link, Job[T]], patience: float, left: threading.Event
    ) -> dict[Link, T]:
        """Run a job on each link, and close the links whose worker is gone."""
        tasks = {link: asyncio.create_task(job()) for link, job in jobs.items()}
        watchers = [
            asyncio.create_task(self._call_the_roll(tasks)),
            asyncio.create_task(self._pass_on_stop(tasks, patience, left)),
        ]
        try:
            await asyncio.gather(*tasks.values(), return_exceptions=True)
        finally:
            for watcher in watchers:
                watcher.cancel()
        results = {}
        for link, task in tasks.items():
            if task.cancelled() or isinstance(task.exception(), OSError):
                link.close()
            else:
                results[link] = task.result()
        return results

    async def _call_the_roll(self, tasks: Mapping[Link, asyncio.Task[T]]) -> None:
        """Give up a worker once the scheduler has: a frozen one never closes its connection."""
        while True:
            await asyncio.sleep(ROLL_CALL_SECONDS)
            with suppress(Exception):  # without a scheduler, the workers close by themselves
                present = await asyncio.shield(self._client.scheduler.ncores())
                for link, task in tasks.items():
                    if link.address not in present:
                        task.cancel()

    async def _pass_on_stop(
        self, tasks: Mapping[Link, asyncio.Task[T]], patience: float, left: threading.Event
    ) -> None:
        while self._alarm.remaining() and not left.is_set():
            await asyncio.sleep(POLL_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while True:  # again and again, as a stop can overtake a large order
                    busy = [link for link, task in tasks.items() if not task.done()]
                    await asyncio.gather(*(link.tell(cluster_worker.STOP) for link in busy))
                    await asyncio.sleep(POLL_SECONDS)
        for task in tasks.values():
            task.cancel()
