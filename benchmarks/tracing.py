"""Counts the bytes of each request to the blocks on a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from benchmarks.records import Exchange


@contextmanager
def counted_bytes(exchanges: list[Exchange]) -> Iterator[None]:
    from pyomo_steep.executors.cluster import ClusterExecutor  # Dask is an extra
    from pyomo_steep.executors.cluster_links import Links

    exchange, ask = ClusterExecutor._exchange, Links.ask
    blocks = 0

    def counted_exchange(executor: ClusterExecutor, verb: str, requests: Any, *rest: Any) -> Any:
        nonlocal blocks
        blocks = len(requests) if verb == "evaluate" else 0
        return exchange(executor, verb, requests, *rest)

    def counted_ask(links: Links, verb: str, orders: Any) -> Any:
        sizes: list[int] = []

        def counted(piece: bytes) -> bytes:
            sizes.append(len(piece))
            return piece

        replies = ask(links, verb, {link: map(counted, order) for link, order in orders.items()})
        exchanges.append(Exchange(sum(sizes), sum(map(len, replies.values())), blocks))
        return replies

    with (
        patch.object(ClusterExecutor, "_exchange", counted_exchange),
        patch.object(Links, "ask", counted_ask),
    ):
        yield
