"""The interface of a place where blocks are solved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.program.linear import Floats, Ints

# Requests give the arguments for each block, by its number.
Requests = Mapping[int, tuple[Any, ...]]


class BlocksLost(Exception):
    """Some blocks were rebuilt from their data, and remember no cut and no evaluation."""

    def __init__(self, blocks: list[int]) -> None:
        super().__init__(f"{len(blocks)} blocks were lost")
        self.blocks = blocks


class Executor(Protocol):
    def assign(self, blocks: Mapping[int, BlockData]) -> None:
        """Take on these blocks in place of any others."""

    def run(self, verb: str, requests: Requests) -> dict[int, Any]:
        """Call a method of `Block` on each block named, and return what each returns."""

    def update(
        self, blocks: Mapping[int, BlockData], keys: Mapping[int, Ints]
    ) -> dict[int, Floats]:
        """Take new numbers. The blocks with keys have changed, and renew those cuts."""

    def post(self, verb: str, requests: Requests) -> None:
        """Like `run`, for housekeeping that may wait to travel with the next request."""

    def rest(self) -> None:
        """End a solve: keep the blocks, but no thread."""

    def resume(self, threads: int | None) -> None:
        """Begin another solve with the same blocks."""

    def close(self) -> None: ...
