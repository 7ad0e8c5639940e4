"""What the whole LP should cost by each kind of algorithm, in counted work."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.runtime.tuning import Tuning
from pyomo_steep.runtime.work import factorisations_work, pivot_work
from pyomo_steep.task.fill import fill_of


class Forecast:
    """The forecasts for one LP. The fill is slow to count, so that waits until it is needed."""

    def __init__(
        self,
        program: LinearProgram,
        presolved: Callable[[], tuple[LinearProgram, Partition]],
        algorithm: str,
        tuning: Tuning,
    ) -> None:
        self._presolved, self._algorithm, self._tuning = presolved, algorithm, tuning
        # Simplex takes about a pivot for each row. IPX updates a basis too, at a like cost.
        self._pivot = pivot_work(_size(program))
        self.pivoting = program.rows * self._pivot

    @property
    def is_small(self) -> bool:
        """Tell whether no algorithm could save enough to give up a vertex and a quick start."""
        return self.pivoting <= self._tuning.small_work

    @cached_property
    def factorising(self) -> float:
        program, partition = self._presolved()
        sample = _first_parts(program, partition, self._tuning.fill_nonzeros)
        flops = fill_of(sample.matrix).flops * program.matrix.nnz / max(sample.matrix.nnz, 1)
        # Heavy fill grows faster than the LP, and is worth the time of a full count.
        if sample is not program and factorisations_work(0, flops) > self._without_fill:
            flops = fill_of(program.matrix).flops
        return factorisations_work(_size(program), flops)

    def pivots_like(self, algorithm: str) -> int:
        """Return how many pivots cost as much as a solve by this algorithm, or a small one."""
        work = self._tuning.small_work
        if not self.is_small:
            by_ipx = self._tuning.pivoting_luck * self.pivoting
            work = max(work, by_ipx if algorithm == "ipx" else self.factorising)
        return round(work / self._pivot)

    def exceeds(self, work: float) -> bool:
        """Tell whether the whole LP should cost more than this, by the algorithm it would get."""
        if self._algorithm not in ("piqp", "hipo"):
            if self._tuning.pivoting_luck * self.pivoting <= work:
                return False
            if self._algorithm != "auto" or self.is_small:
                return True
        return self._without_fill > work or self.factorising > work

    @property
    def _without_fill(self) -> float:
        return factorisations_work(_size(self._presolved()[0]), 0.0)


def _size(program: LinearProgram) -> int:
    return program.matrix.nnz + program.rows + program.columns


def _first_parts(program: LinearProgram, partition: Partition, nonzeros: int) -> LinearProgram:
    """Return the LP of two or more parts that have so many nonzeros, with the shared columns."""
    part = partition.col_part[program.matrix.indices]
    sizes = np.bincount(part[part != SHARED], minlength=partition.count)
    last = max(1, int(np.searchsorted(np.cumsum(sizes), nonzeros)))
    if last >= partition.count - 1:
        return program
    _, rows = program.entries_in((partition.col_part != SHARED) & (partition.col_part <= last))
    return program.select(np.unique(rows), np.flatnonzero(partition.col_part <= last))
