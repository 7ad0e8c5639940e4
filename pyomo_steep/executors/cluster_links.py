"""Orders to the workers that hold a solver's blocks, each as a Dask task."""

from __future__ import annotations

import concurrent.futures
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from operator import methodcaller
from typing import Any

from distributed import KilledWorker

from pyomo_steep.executors import cluster_worker
from pyomo_steep.executors.cluster_tasks import (
    FIRST,
    POLL_SECONDS,
    ROLL_CALL_SECONDS,
    ClusterError,
    Roll,
    check_client,
    patience,
    running_workers,
    submit_packed,
    task_key,
)
from pyomo_steep.runtime.alarm import Alarm

STOP_SECONDS = 5.0  # A worker that ignores a stop for this long is given up.


class Link:
    """The tasks that keep a `Host` on one worker."""

    def __init__(self, client: Any, address: str, threads: int) -> None:
        self.address, self.threads, self._client = address, threads, client
        name = task_key("host")
        self._host = submit_packed(client, "blocks", address, cluster_worker.host_named, name)
        self._executor = client.get_executor(workers=[address])
        self._hold: Any = None
        self._holds = self._orders = 0

    @property
    def closed(self) -> bool:
        return self._host is None

    @property
    def held(self) -> bool:
        return self._hold is not None

    def hold(self) -> Future[str | None]:
        """Begin a solve. Once the worker has told its version, it can hear a stop."""
        self._holds += 1
        self._hold = self._client.submit(
            methodcaller("hold", self._holds),
            self._host,
            key=task_key("hold"),
            workers=[self.address],
            priority=FIRST,
        )
        return self._call("version", "version")

    def send(self, piece: bytes) -> Future[None]:
        return self._call("send", "receive", piece)

    def ask(self, verb: str, last_piece: bytes, seconds: float) -> Future[bytes | None]:
        self._orders += 1
        return self._call(verb, "serve", self._orders, seconds, last_piece)

    def release(self) -> None:
        """Stop any work, and keep the blocks."""
        hold, self._hold = self._hold, None
        if hold is not None:
            hold.release()

    def close(self) -> None:
        self.release()
        host, self._host = self._host, None
        if host is not None:
            host.release()

    def _call(self, name: str, method: str, *arguments: Any) -> Future[Any]:
        call = methodcaller(method, *arguments)
        future: Future[Any] = self._executor.submit(call, self._host, key=task_key(name))
        return future


class Links:
    """All the links of one executor. A worker that is lost has its link closed."""

    def __init__(self, client: Any, alarm: Alarm) -> None:
        self._client, self._alarm = client, alarm
        self._links: list[Link] = []
        self._had_some = False

    def connect(self) -> list[Link]:
        """Take on any new workers, and return the links to all."""
        while True:
            running = running_workers(self._client, self._alarm.check, self._had_some)
            self._links, self._had_some = self._open(), True
            known = {link.address for link in self._links}
            self._links += [Link(self._client, a, n) for a, n in running.items() if a not in known]
            self._hold()
            if links := [link for link in self._open() if link.address in running]:
                return links
            self._alarm.check()

    def ask(self, verb: str, orders: Mapping[Link, Iterator[bytes]]) -> dict[Link, bytes]:
        """Return the reply of each worker that is not lost."""
        self._hold()
        last = {link: next(order) for link, order in orders.items()}
        while more := {k: piece for k in last if not k.closed and (piece := next(orders[k], b""))}:
            self._results({link: link.send(last[link]) for link in more})
            last |= more
        seconds = self._alarm.remaining()
        asked = {link: link.ask(verb, last[link], seconds) for link in last if not link.closed}
        replies = self._results(asked, stoppable=seconds > 0)
        for link in [link for link, reply in replies.items() if reply is None]:
            link.close()
        return {link: reply for link, reply in replies.items() if reply is not None}

    def rest(self) -> None:
        for link in self._links:
            link.release()

    def close(self) -> None:
        """Never wait, as the garbage collector may call this from any thread."""
        for link in self._links:
            link.close()

    def _open(self) -> list[Link]:
        return [link for link in self._links if not link.closed]

    def _hold(self) -> None:
        check_client(self._client)
        greetings = {link: link.hold() for link in self._open() if not link.held}
        for link, greeting in self._finished(greetings).items():
            if error := greeting.exception():
                raise ClusterError(
                    f"The Dask worker {link.address} cannot load pyomo-steep ({error!r}). Install "
                    "'pyomo-steep[dask]' on every worker."
                )
            theirs, ours = greeting.result(), cluster_worker.package_version()
            if theirs and ours and theirs != ours:
                raise ClusterError(
                    f"The Dask worker {link.address} has pyomo-steep {theirs}, but this process "
                    f"has {ours}. Install the same version everywhere."
                )

    def _results(
        self, futures: Mapping[Link, Future[Any]], stoppable: bool = False
    ) -> dict[Link, Any]:
        return {link: done.result() for link, done in self._finished(futures, stoppable).items()}

    def _finished(
        self, futures: Mapping[Link, Future[Any]], stoppable: bool = False
    ) -> dict[Link, Future[Any]]:
        """Wait for these tasks. One that is bound to a lost worker would wait for ever."""
        waiting, called, stopped = dict(futures), time.monotonic(), float("inf")
        # Each worker was last seen to take tasks at this time.
        ran = dict.fromkeys(futures, called)
        try:
            while waiting:
                concurrent.futures.wait(waiting.values(), POLL_SECONDS)
                check_client(self._client)
                waiting = {link: future for link, future in waiting.items() if not future.done()}
                now = time.monotonic()
                if waiting and not self._alarm.remaining():
                    stopped = min(stopped, now)
                    for link in waiting if stoppable else ():
                        link.release()
                if waiting and now > called + ROLL_CALL_SECONDS:
                    called, roll = now, Roll.call(self._client)
                    ran |= {link: now for link in waiting if link.address in roll.running}
                    for link, future in waiting.items():
                        stuck = now > min(ran[link] + patience(), stopped + STOP_SECONDS)
                        if stuck or link.address not in roll.present:
                            future.cancel()
        finally:
            for future in waiting.values():
                future.cancel()
        for link, future in futures.items():
            if future.cancelled() or isinstance(future.exception(), KilledWorker):
                link.close()
        return {link: future for link, future in futures.items() if not link.closed}
