"""The executor that keeps its blocks on a pool of threads."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pyomo_steep.blocks.block import Block, BlockData
from pyomo_steep.blocks.pinned import PinnedBlock
from pyomo_steep.blocks.priced import PricedBlock
from pyomo_steep.blocks.reduced import ReducedBlock
from pyomo_steep.executors.executor import Requests
from pyomo_steep.executors.seeding import Shape, seeded_batches
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.slabs import cores
from pyomo_steep.runtime.tuning import TUNING, Tuning

# Below this size a block's solve is mostly Python, and threads only fight over the GIL.
THREADED_SIZE = 500


class ThreadExecutor:
    def __init__(self, alarm: Alarm, threads: int | None = None, tuning: Tuning = TUNING) -> None:
        self._tuning = tuning
        self.threads, self._alarm = threads, alarm
        self.data: dict[int, BlockData] = {}
        self._shapes: dict[int, Shape] = {}
        self._blocks: dict[int, Block] = {}
        # These messages wait for their block's next request.
        self._posts: dict[int, list[tuple[str, tuple[Any, ...]]]] = {}
        self._pool: ThreadPoolExecutor | None = None

    def assign(self, blocks: Mapping[int, BlockData]) -> None:
        self.close()
        self.adopt(blocks)

    def adopt(self, blocks: Mapping[int, BlockData]) -> None:
        """Take on more blocks. Each is built when it is first asked for something."""
        self.data.update(blocks)
        for number in blocks:  # The block may have come before, with other numbers.
            self._shapes[number] = self.data[number].shape
            self._blocks.pop(number, None)
            self._posts.pop(number, None)

    def run(self, verb: str, requests: Requests) -> dict[int, Any]:
        results: dict[int, Any] = {}
        for batch, donors in seeded_batches(self._shapes, requests, self._blocks, self._tuning):
            bases = {donor: self._ready(donor).basis() for donor in set(donors.values())}
            starts = {number: bases[donor] for number, donor in donors.items()}
            results |= self.serve(verb, {number: requests[number] for number in batch}, starts)
        return {number: results[number] for number in requests}

    def update(
        self, blocks: Mapping[int, BlockData], keys: Mapping[int, Ints]
    ) -> dict[int, Floats]:
        return self.run("update", {number: (blocks[number], own) for number, own in keys.items()})

    def post(self, verb: str, requests: Requests) -> None:
        for number in requests.keys() & self._blocks.keys():
            self._posts.setdefault(number, []).append((verb, requests[number]))

    def rest(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def resume(self, threads: int | None) -> None:
        self.threads = threads

    def close(self) -> None:
        self.rest()
        self.data, self._shapes, self._blocks, self._posts = {}, {}, {}, {}

    def serve(self, verb: str, requests: Requests, bases: Mapping[int, Any]) -> dict[int, Any]:
        """Serve these blocks side by side. A new one starts from the basis given for it."""
        if verb == "update":
            self.data |= {number: request[0] for number, request in requests.items()}
        results: dict[int, Any] = {}
        errors: dict[int, Exception] = {}
        queue = iter(list(requests.items()))

        def work() -> None:
            # Every block is served whatever another raises, so the threads change nothing.
            for number, arguments in queue:
                try:
                    block = self._ready(number, bases.get(number))
                    results[number] = getattr(block, verb)(*arguments)
                except Exception as error:
                    errors[number] = error

        threads = self.threads or cores()
        largest = max((self.data[number].size for number in requests), default=0)
        helpers = min(threads, len(requests)) - 1 if largest >= THREADED_SIZE else 0
        if helpers > 0 and self._pool is None:
            self._pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="steep")
        futures = [self._pool.submit(work) for _ in range(helpers)] if self._pool else []
        try:
            work()
        finally:
            # After a second Ctrl-C, the helper threads must find nothing more to start.
            for _ in queue:
                pass
            for future in futures:
                future.result()
        if errors:
            try:
                raise errors[min(errors)]
            finally:
                # The errors' tracebacks lead back here, and would keep the blocks alive.
                errors.clear()
        return results

    def _ready(self, number: int, basis: Any = None) -> Block:
        """Return a block that is up to date. Its housekeeping is done here, beside other solves."""
        block = self._blocks.get(number) or self._build(number, basis)
        for verb, arguments in self._posts.pop(number, ()):
            getattr(block, verb)(*arguments)
        return block

    def _build(self, number: int, basis: Any) -> Block:
        self._alarm.check()
        data = self.data[number]
        kind = PricedBlock if data.priced else ReducedBlock if data.reduced else PinnedBlock
        block = self._blocks[number] = kind(data, self._alarm)
        if basis is not None:
            block.start_from(basis)
        return block
