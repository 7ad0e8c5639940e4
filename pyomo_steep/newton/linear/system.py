"""The bordered system of a Newton step, behind `factor` and `solve`.

    K = [ D_columns  A'     ]      The diagonal is negative for columns, and positive for rows.
        [ A          D_rows ]

Each block is factorised by itself, and hands the border its Schur complement: its curvature in the
coordinated quantities. The border's own factorisation is then the restricted problem.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np

from pyomo_steep.newton.linear.analysis import Analysis, border_places
from pyomo_steep.newton.linear.factor import Factor, Task
from pyomo_steep.newton.linear.workers import Workers
from pyomo_steep.newton.machine_code import kernel
from pyomo_steep.newton.vectors import aligned
from pyomo_steep.program.linear import Floats, Matrix
from pyomo_steep.runtime.blas import serial_blas

NOISE = 1e-15  # A pivot grows by this share of its terms, which rounding may have cancelled.


class System:
    """Its vectors have an order of their own, with gaps. `place` says where each node lies."""

    def __init__(self, analysis: Analysis) -> None:
        blocks, self.workers = analysis.blocks, Workers()
        families = sorted(analysis.families, key=lambda family: -family.work / family.batches)
        self._blocks = [
            Factor(own.elimination, own.is_row, own.edges, own.lanes, own.batches)
            for own in families
        ]
        border_rows = blocks.border >= blocks.columns
        self._border = border = Factor(analysis.border, border_rows, analysis.edges, 1, 1)
        self._factors = factors = [*self._blocks, border]
        self._starts = starts = [0, *accumulate(factor.size for factor in factors)]
        self.size = starts[-1]
        groups = [np.tile(factor.row_groups, factor.batches) for factor in factors]
        self.is_row = np.concatenate(groups).astype(np.int32)  # It goes by groups of lanes.

        self.place = np.empty(len(blocks.of_node), np.int64)
        self.place[blocks.border] = starts[-2] + border.position
        at_border = border_places(blocks)
        turns = np.append(border.panels.turn, np.int32(-1))
        alone = np.zeros(len(analysis.entries), np.int32)
        own_places = border.entry_places(alone, np.arange(len(alone), dtype=np.int32))
        self._entries = [(border, own_places, analysis.entries)]
        self._assembling: list[Task] = []
        ports, owners = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for family, factor, start in zip(families, self._blocks, starts, strict=False):
            places = factor.node_places(family.node_members, family.node_slots)
            self.place[family.nodes] = start + places
            places = factor.entry_places(family.entry_members, family.entry_edges)
            self._entries.append((factor, places, family.entries))
            members, slots = np.nonzero(family.ports >= 0)
            ports.append(start + factor.node_places(members, family.inner + slots))
            owners.append(self.place[family.ports[members, slots]])
            self._assemble(factor, turns[at_border[family.ports]])
        self._ports, self._owners = np.concatenate(ports), np.concatenate(owners)

        trees = [(len(own.blocks), own.elimination) for own in families] + [(1, analysis.border)]
        entries = sum(count * tree.entries for count, tree in trees)
        products = sum(count * tree.products for count, tree in trees)
        self.products_per_entry = products / (entries + 1)
        self.diagonal, self.right = aligned(2, self.size)
        self._factorising = self._tasks(Factor.factorising, self.diagonal)
        self._forward, self._backward = (
            self._tasks(partial(_substituting, direction), self.right)
            for direction in ("forward", "backward")
        )

    def load(self, matrix: Matrix) -> None:
        """Take the values of a matrix with the pattern that was analysed."""
        for factor, places, entries in self._entries:
            factor.entries[places] = matrix.data[entries]

    def factor(self) -> None:
        """Factorise with the present `diagonal`."""
        *blocks, border = self._factorising
        self.workers.run([partial(_factorised, task) for task in blocks])
        self._border.values.fill(0.0)
        for task in self._assembling:
            task()
        border(NOISE, 1)

    def solve(self) -> None:
        """Replace `right` by the solution for it."""
        self.workers.run(self._forward[:-1])
        self._gather(self.right)
        self._forward[-1]()
        self._backward[-1]()
        self.right[self._ports] = self.right[self._owners]
        self.workers.run(self._backward[:-1])
        self.right[self._ports] = 0.0

    def solved(self, right: Floats) -> Floats:
        """Return the solution for a right side, both in the order of the nodes."""
        waiting = self.right.copy()
        self.right.fill(0.0)
        self.right[self.place] = right
        self.solve()
        solution: Floats = self.right[self.place]
        self.right[:] = waiting
        return solution

    def subtracting(self, vector: Floats, result: Floats) -> Callable[[], None]:
        """Return a function that sets the result to minus the product with K less its diagonal."""
        tasks = self._tasks(Factor.multiplying, vector, result)

        def subtract() -> None:
            vector[self._ports] = vector[self._owners]
            result.fill(0.0)
            self.workers.run(tasks)
            vector[self._ports] = 0.0
            self._gather(result)

        return subtract

    def _gather(self, vector: Floats) -> None:
        np.add.at(vector, self._owners, vector[self._ports])
        vector[self._ports] = 0.0

    def _tasks(self, make: Callable[..., list[Task]], *vectors: Floats) -> list[Task]:
        """Return the tasks of all blocks, and last the border's one."""
        return [
            task
            for factor, start in zip(self._factors, self._starts, strict=False)
            for task in make(factor, *(vector[start : start + factor.size] for vector in vectors))
        ]

    def _assemble(self, factor: Factor, turns: np.ndarray) -> None:
        """Find where each entry of a family's Schur complements goes in the border."""
        pairs, lanes = factor.panels.schur_pairs(), factor.lanes
        padded = np.full((factor.batches * lanes, turns.shape[1]), -1, np.int32)
        padded[: len(turns)] = turns
        known: dict[bytes, np.ndarray] = {}
        for batch in range(factor.batches):
            own = np.ascontiguousarray(padded[batch * lanes : (batch + 1) * lanes].T)
            if (key := own.tobytes()) not in known:
                known[key] = self._border.panels.locate(*pairs, own)
            terms, totals = factor.schur_complement(batch), self._border.values
            self._assembling.append(kernel("add_at").given(len(terms), known[key], terms, totals))


def _factorised(task: Task) -> None:
    with serial_blas():  # Some builds of BLAS have a number of threads for each of ours.
        task(NOISE, 0)


def _substituting(direction: str, factor: Factor, vector: Floats) -> list[Task]:
    return factor.substituting(direction, vector)
