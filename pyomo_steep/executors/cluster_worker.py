"""What runs on a Dask worker: an executor of threads, held as the result of a task.

So Dask frees the blocks when the caller drops that task, or goes away.
"""

from __future__ import annotations

import pickle
import threading
import traceback
import weakref
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.blocks.highs import release_threads
from pyomo_steep.executors.cluster_basis import PlainBasis
from pyomo_steep.executors.cluster_orders import Edit, unpacked
from pyomo_steep.executors.cluster_tasks import wait_until_released
from pyomo_steep.executors.threads import ThreadExecutor
from pyomo_steep.runtime.alarm import Alarm

_hosts: weakref.WeakValueDictionary[str, Host] = weakref.WeakValueDictionary()


def package_version() -> str | None:
    try:
        return version("pyomo-steep")
    except PackageNotFoundError:  # The package may run from a checkout that is not installed.
        return None


def host_named(name: str) -> Host:
    return _hosts.setdefault(name, Host(name))


class Host:
    """One solver's blocks on one worker. Its public methods are run as tasks."""

    def __init__(self, name: str) -> None:
        self._name, self._alarm = name, Alarm()
        self._executor = ThreadExecutor(self._alarm)
        self._served = 0
        self._pieces: list[bytes] = []
        self._holds = self._last_released = 0
        self._working, self._signalling = threading.Lock(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Solvers cannot travel. A host that Dask moves, or spills between solves, is empty."""
        return host_named, (self._name,)

    def version(self) -> str | None:
        return package_version()

    def hold(self, number: int) -> None:
        """Last as long as the solve. The caller releases this task to stop the work at hand."""
        with self._signalling:
            self._holds = max(self._holds, number)
        wait_until_released()
        with self._signalling:
            self._last_released = max(self._last_released, number)
            self._alarm.stop_requested |= number == self._holds
        with self._working:
            self._executor.rest()

    def receive(self, piece: bytes) -> None:
        self._pieces.append(piece)

    def serve(self, number: int, seconds: float, last_piece: bytes) -> bytes | None:
        """Return the reply to an order, or nothing if this host has missed earlier ones."""
        with self._working:
            packed, self._pieces = b"".join([*self._pieces, last_piece]), []
            if number != self._served + 1:
                return None
            self._served = number
            with self._signalling:
                self._alarm.set(seconds)
                self._alarm.stop_requested = 0 < self._holds == self._last_released
            try:
                return _carry_out(self._executor, packed)
            finally:
                release_threads()  # The thread is Dask's, and other tasks may run HiGHS on it.


def _carry_out(executor: ThreadExecutor, packed: bytes) -> bytes:
    """Return the pickled results, or the pickled exception."""
    try:
        order, cargo = unpacked(packed)
        executor.resume(order.threads)
        executor.adopt({n: data for n, data in cargo.items() if isinstance(data, BlockData)})
        for verb, requests in order.posts:
            executor.post(verb, requests)
        restored = {basis: basis.restored() for basis in set(order.bases.values())}
        bases = {number: restored[basis] for number, basis in order.bases.items()}
        requests = dict(order.requests)
        for number, edit in cargo.items():
            if isinstance(edit, Edit):
                requests[number] = edit.applied_to(executor.data[number]), *requests[number]
        results = executor.serve(order.verb, requests, bases)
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
