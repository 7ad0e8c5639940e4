"""The numbers of one pattern's factors, batch by batch, and the tasks that work on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.newton.linear.elimination import Elimination, Panels
from pyomo_steep.newton.machine_code import kernel
from pyomo_steep.newton.vectors import LANES, Indices, aligned, whole_groups
from pyomo_steep.program.linear import Floats, Ints, Mask

MOST_TASKS = 32

Task = Callable[..., object]


class Factor:
    """A batch's share of a vector has the inner columns, the inner rows, and then the ports."""

    def __init__(
        self,
        elimination: Elimination,
        is_row: Mask,
        edges: tuple[Indices, Indices],
        lanes: int,
        batches: int,
    ) -> None:
        self.panels = panels = Panels.of(elimination, lanes)
        self.lanes, self.batches = lanes, batches
        self.position, self.row_groups = _positions(panels.turn, is_row, elimination.inner, lanes)
        self.nodes = len(self.row_groups) * LANES // lanes
        self.signs = np.ones(self.nodes)
        self.signs[self.position[~is_row]] = -1.0
        at_turn = np.empty_like(self.position)
        at_turn[panels.turn] = self.position
        self._rows = at_turn[panels.rows]

        offsets = panels.locate(*edges, panels.turn[:, None])
        order = np.argsort(offsets)
        self._offsets = offsets[order]
        self._entry_at = np.searchsorted(self._offsets, panels.value_at).astype(np.int32)
        self._ends = np.column_stack([self.position[ends[order]] for ends in edges])
        self._entry_of = np.empty(len(order), np.int64)
        self._entry_of[order] = np.arange(len(order))

        self.entries = aligned(1, batches * len(order) * lanes)[0]
        self.values = aligned(1, batches * int(panels.value_at[-1]) * lanes)[0]
        cuts = np.linspace(0, batches, min(batches, MOST_TASKS) + 1).astype(int).tolist()
        self._ranges = list(pairwise(cuts))
        tallest = int(np.diff(panels.row_at).max(initial=0))
        products = tallest if lanes == 1 else 0
        self._work = aligned(
            len(self._ranges), panels.widest * (1 + panels.widest + products) * lanes
        )
        self._places = np.empty((len(self._ranges), self.nodes + tallest), np.int32)

    @property
    def size(self) -> int:
        """Return its share of a vector."""
        return self.batches * self.nodes * self.lanes

    def node_places(self, members: NDArray[Any], slots: NDArray[Any]) -> Ints:
        places: Ints = self._lane_starts(self.nodes)[members] + self.position[slots] * self.lanes
        return places

    def entry_places(self, members: Indices, edges: Indices) -> Ints:
        return self._lane_starts(len(self._offsets))[members] + (self._entry_of * self.lanes)[edges]

    def schur_complement(self, batch: int) -> Floats:
        start = int(self.panels.value_at[self.panels.inner_count]) * self.lanes
        complement: Floats = self.values.reshape(self.batches, -1)[batch, start:]
        return complement

    def factorising(self, diagonal: Floats) -> list[Task]:
        """Return tasks that take the noise of a pivot, and whether the values are assembled."""
        own, call = self.panels, kernel("factorise", self.lanes)
        pattern = own.count, own.inner_count, own.first, own.row_at, self._rows, own.value_at
        lists = own.update_at, own.updates, self._entry_at, self._offsets, self.signs, self.nodes
        arguments = *pattern, *lists, self.entries, diagonal, self.values
        return [
            call.given(*arguments, places, work, own.widest, *batches)
            for places, work, batches in zip(self._places, self._work, self._ranges, strict=True)
        ]

    def substituting(self, direction: str, vector: Floats) -> list[Task]:
        own, call = self.panels, kernel(direction, self.lanes)
        pattern = own.count, own.inner_count, own.first, own.row_at, self._rows, own.value_at
        return [
            call.given(*pattern, self.nodes, self.values, work, vector, *batches)
            for work, batches in zip(self._work, self._ranges, strict=True)
        ]

    def multiplying(self, vector: Floats, result: Floats) -> list[Task]:
        arguments = len(self._offsets), self._ends, self.nodes, self.entries, vector, result
        call = kernel("subtract_product", self.lanes).given(*arguments)
        return [partial(call, *batches) for batches in self._ranges]

    def _lane_starts(self, stride: int) -> Ints:
        batch, lane = np.divmod(np.arange(self.batches * self.lanes), self.lanes)
        starts: Ints = batch * stride * self.lanes + lane
        return starts


def _positions(turn: Indices, is_row: Mask, inner: int, lanes: int) -> tuple[Indices, Mask]:
    """Return each slot's position, and for each group of `LANES` numbers whether it holds rows."""
    kinds = np.where(np.arange(len(turn)) < inner, is_row, 2)
    counts = np.bincount(kinds, minlength=3)
    groups = np.array([whole_groups(count * lanes) // LANES for count in counts])
    gaps = np.cumsum(groups * LANES // lanes - counts) - (groups * LANES // lanes - counts)
    order = np.lexsort((turn, kinds))
    position = np.empty(len(turn), np.int32)
    position[order] = np.arange(len(turn)) + np.repeat(gaps, counts)
    return position, np.repeat([False, True, False], groups)
