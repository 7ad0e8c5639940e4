"""What a solve has cost: by the clock for the report, and by counted work for decisions."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

# These constants model the time, in seconds of one present-day core. An LP's size counts its
# nonzeros, rows and columns. Decisions rest on the model and not the clock, so that solves repeat.

# A call to HiGHS takes this long on the smallest LP, without any pivot.
CALL = 1.5e-4
# Each unit of the LP's size adds this to a call.
CALL_PER_SIZE = 6e-8
# A pivot takes this long on the smallest LP.
PIVOT = 6e-6
# Each unit of the LP's size adds this to a pivot.
PIVOT_PER_SIZE = 2e-9
# A Newton step towards an analytic centre takes this long for each entry of its system.
NEWTON_PER_ENTRY = 2e-8
# An interior-point solve of the whole LP takes this long for each unit of its size.
INTERIOR_PER_SIZE = 4.5e-6
# Each flop of one factorisation adds this to such a solve, which makes fifty or so of them.
INTERIOR_PER_FLOP = 2.5e-8
# From cold on a conflict, each pivot lengthens the chain of rows that the next one must follow.
CHAIN_PER_PIVOT = 2e-8
# The Python around a solve of the restricted problem, or around a Newton step, takes this long.
PYTHON = 1e-3
# This much passes between a solve of the blocks and that of the restricted problem.
BETWEEN = 1.5e-3


def pivot_work(size: float) -> float:
    return PIVOT + PIVOT_PER_SIZE * size


def simplex_work(size: float, pivots: float) -> float:
    return CALL + CALL_PER_SIZE * size + pivots * pivot_work(size)


def chain_work(size: float, pivots: float) -> float:
    return PYTHON + simplex_work(size, 0) + pivots * (PIVOT + CHAIN_PER_PIVOT * pivots)


def chain_pivots(work: float) -> int:
    """Return about how many pivots on a conflict take this work."""
    return int(min(max(work, 0.0) / CHAIN_PER_PIVOT, 1e18) ** 0.5)


def factorisations_work(size: float, flops: float) -> float:
    return INTERIOR_PER_SIZE * size + INTERIOR_PER_FLOP * flops


class WorkCounter:
    def __init__(self, sizes: NDArray[Any]) -> None:
        self.sizes = sizes  # These are the sizes of the blocks.
        self._rates = [(simplex_work(size, 0), pivot_work(size)) for size in sizes.tolist()]
        self.seconds: dict[str, float] = defaultdict(float)
        self.blocks = self.restricted = self.between = 0.0
        self.pivots = 0  # This counts the simplex pivots in the blocks.
        self.passes = 0.0  # This is the mean number of solves of a block.
        # These hold the work of the latest request to the blocks, and to the restricted problem.
        self.last_blocks = self.last_restricted = 0.0
        # This tells whether pivots took more of the blocks' latest work than the calls did.
        self.mostly_pivots = False

    @property
    def total(self) -> float:
        return self.blocks + self.restricted + self.between

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - started

    def count_restricted(self, size: int, pivots: int) -> None:
        self.last_restricted = PYTHON + simplex_work(size, pivots)
        self.restricted += self.last_restricted

    def count_newton(self, steps: int, entries: int) -> None:
        self.restricted += steps * (PYTHON + NEWTON_PER_ENTRY * entries)

    def count_blocks(self, taken: Mapping[int, int]) -> None:
        """Count one request to the blocks, from the pivots that each has taken."""
        self.between += BETWEEN
        self.passes += len(taken) / len(self.sizes)
        calls = pivots = 0.0
        for block, count in taken.items():
            call, pivot = self._rates[block]
            calls += call
            self.pivots += count
            pivots += count * pivot
        self.last_blocks, self.mostly_pivots = calls + pivots, pivots > calls
        self.blocks += self.last_blocks
