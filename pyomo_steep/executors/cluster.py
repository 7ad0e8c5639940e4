"""The executor whose blocks live on the workers of a Dask cluster, and survive the loss of one."""

from __future__ import annotations

import pickle
import weakref
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.executors.assignment import assign
from pyomo_steep.executors.cluster_links import Link, Links
from pyomo_steep.executors.cluster_orders import Cargo, Edit, WorkOrder
from pyomo_steep.executors.cluster_tasks import ClusterError
from pyomo_steep.executors.executor import BlocksLost, Requests
from pyomo_steep.executors.seeding import Shape, seeded_batches
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.tuning import TUNING, Tuning

# A block that is lost more often than this in one solve probably kills its workers.
MOST_LOSSES = 5


class ClusterExecutor:
    """A block gets a worker, and travels there, when it is first asked for something."""

    def __init__(
        self, client: Any, alarm: Alarm, threads: int | None = None, tuning: Tuning = TUNING
    ) -> None:
        self.threads, self._alarm, self._tuning = threads, alarm, tuning
        self._links = Links(client, alarm)
        weakref.finalize(self, self._links.close)
        # This mapping may build a block's data anew at each look-up.
        self._data: Mapping[int, BlockData] = {}
        self._shapes: dict[int, Shape] = {}
        self._sizes: dict[int, int] = {}
        self._homes: dict[int, Link] = {}
        self._posts: dict[Link, list[tuple[str, Requests]]] = defaultdict(list)
        self._lost: set[int] = set()  # The ascent has not yet heard that these blocks are lost.
        self._losses: Counter[int] = Counter()

    def assign(self, blocks: Mapping[int, BlockData]) -> None:
        self.close()
        self._data = blocks
        for number, data in blocks.items():
            self._shapes[number], self._sizes[number] = data.shape, data.size

    def run(self, verb: str, requests: Requests) -> dict[int, Any]:
        results: dict[int, Any] = {}
        for batch, donors in seeded_batches(self._shapes, requests, self._homes, self._tuning):
            bases = self._ask("basis", dict.fromkeys(donors.values(), ()), {})
            starts = {number: bases[donor] for number, donor in donors.items()}
            results |= self._ask(verb, {number: requests[number] for number in batch}, starts)
        return {number: results[number] for number in requests}

    def update(
        self, blocks: Mapping[int, BlockData], keys: Mapping[int, Ints]
    ) -> dict[int, Floats]:
        """Never fail half way: a lost block has no valid cut, and the next request tells of it."""
        old, self._data = self._data, blocks

        def edits(numbers: Iterable[int]) -> Iterator[tuple[int, Cargo]]:
            return ((number, Edit.between(old[number], blocks[number])) for number in numbers)

        housed = {number: (own,) for number, own in keys.items() if number in self._homes}
        results = self._exchange("update", housed, {}, edits)
        return {n: results.get(n, np.full(len(own), np.nan)) for n, own in keys.items()}

    def post(self, verb: str, requests: Requests) -> None:
        for link, share in _by_worker(requests, self._homes).items():
            self._posts[link].append((verb, share))

    def rest(self) -> None:
        self._links.rest()

    def resume(self, threads: int | None) -> None:
        self.threads = threads
        # A loss at the very end of the last solve may have gone unheeded.
        self._lost |= self._losses.keys() - self._homes.keys()
        self._losses.clear()

    def close(self) -> None:
        self._links.close()
        self._data, self._homes, self._lost = {}, {}, set()
        self._shapes, self._sizes = {}, {}
        self._posts.clear()

    def _ask(self, verb: str, requests: Requests, bases: Mapping[int, Any]) -> dict[int, Any]:
        """Return every block's result, or tell of all losses so far."""
        results = {} if self._lost else self._exchange(verb, requests, bases, self._if_new)
        if self._lost:
            lost, self._lost = sorted(self._lost), set()
            raise BlocksLost(lost)
        return results

    def _if_new(self, numbers: Iterable[int]) -> Iterator[tuple[int, Cargo]]:
        return ((number, self._data[number]) for number in numbers if number not in self._homes)

    def _exchange(
        self,
        verb: str,
        requests: Requests,
        bases: Mapping[int, Any],
        cargo: Callable[[Iterable[int]], Iterator[tuple[int, Cargo]]],
    ) -> dict[int, Any]:
        """Send one message to each worker concerned, and return the results that come back."""
        if not requests:
            return {}
        new = self._assign_workers([number for number in requests if number not in self._homes])
        homes, orders = self._homes | new, {}
        for link, share in _by_worker(requests, homes).items():
            threads = min(link.threads, self.threads or link.threads)
            starts = {number: bases[number] for number in share if number in bases}
            order = WorkOrder(threads, starts, self._posts.pop(link, []), verb, share)
            orders[link] = order.packed(cargo(share))
        replies = self._links.ask(verb, orders)
        self._homes = homes
        self._mourn(orders.keys() - replies.keys())

        results: dict[int, Any] = {}
        errors = []
        for packed in replies.values():
            if isinstance(reply := pickle.loads(packed), Exception):
                errors.append((isinstance(reply, Stopped), packed))
            else:
                results |= reply
        # A loss comes first: the other trouble will show itself again.
        if errors and (verb == "update" or not self._lost):
            # A copy is raised, as an error that this frame holds would keep the executor in a
            # cycle.
            raise pickle.loads(min(errors, key=lambda error: error[0])[1])
        return results

    def _mourn(self, links: Iterable[Link]) -> None:
        for link in links:
            self._posts.pop(link, None)
            blocks = [number for number, home in self._homes.items() if home is link]
            for number in blocks:
                del self._homes[number]
            self._lost.update(blocks)
            self._losses.update(blocks)
            if any(self._losses[number] > MOST_LOSSES for number in blocks):
                raise ClusterError(
                    f"The same blocks have lost their Dask worker {MOST_LOSSES + 1} times, last "
                    f"{link.address}. See the workers' logs: they may be short of memory."
                )

    def _assign_workers(self, new: list[int]) -> dict[int, Link]:
        if not new:
            return {}
        links = self._links.connect()
        position = {link: k for k, link in enumerate(links)}
        homes = {n: position[link] for n, link in self._homes.items() if link in position}
        assigned = assign(new, self._sizes, homes, [link.threads for link in links])
        return {number: links[k] for number, k in assigned.items()}


def _by_worker(requests: Requests, homes: Mapping[int, Link]) -> dict[Link, Requests]:
    shares: dict[Link, dict[int, tuple[Any, ...]]] = defaultdict(dict)
    for number, request in requests.items():
        if number in homes:
            shares[homes[number]][number] = request
    return dict(shares)
