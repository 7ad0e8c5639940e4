"""Records of each request to the blocks: its seconds on one thread, or its bytes on a cluster."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from benchmarks.records import Call, Exchange
from pyomo_steep.blocks.block import Block
from pyomo_steep.executors.threads import ThreadExecutor
from pyomo_steep.modelling.scenarios.reading import Recipe


@contextmanager
def timed_calls(calls: list[Call]) -> Iterator[None]:
    serve, evaluate = ThreadExecutor.serve, Block.evaluate
    each: list[float] = []

    def timed_evaluate(*arguments: Any) -> Any:
        started = time.perf_counter()
        answer = evaluate(*arguments)
        each.append(time.perf_counter() - started)
        return answer

    def timed_serve(*arguments: Any) -> Any:
        each.clear()
        started = time.perf_counter()
        answers = serve(*arguments)
        if answers:
            calls.append(Call(len(answers), time.perf_counter() - started, max(each, default=0.0)))
        return answers

    with (
        patch.object(ThreadExecutor, "serve", timed_serve),
        patch.object(Block, "evaluate", timed_evaluate),
    ):
        yield


@contextmanager
def timed_builds(seconds: list[float]) -> Iterator[None]:
    read = Recipe.read

    def timed_read(*arguments: Any) -> Any:
        started = time.perf_counter()
        scenarios = read(*arguments)
        seconds.append(time.perf_counter() - started)
        return scenarios

    with patch.object(Recipe, "read", timed_read):
        yield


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
