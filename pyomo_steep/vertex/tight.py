"""What the primal and the dual push share: batches of blocks, and the solve of a tight program."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyomo_steep.blocks.highs import (
    BASIC,
    DUAL_SIMPLEX,
    LpStatus,
    Solver,
    SolverFailure,
    Vertex,
    basis_of,
)
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.slabs import side_by_side

# Neighbouring blocks share a tight program until it has so many variables. A smaller one costs more
# in Python and in coordinated quantities than it saves in each pivot.
LEAST_BATCH = 1_500
# A smaller share of a probe's move is rounding.
STILL = 1e-13
_AT_LOWER, _AT_UPPER = 0, 2


class Tight(NamedTuple):
    """A tight program, and the statuses that it starts from."""

    program: LinearProgram
    basic: Mask
    at_upper: Mask


class Pivoted(NamedTuple):
    basic: Mask
    vertex: Vertex


@dataclass
class Pivoting:
    """It solves the tight programs of one search for a vertex, and counts their pivots."""

    alarm: Alarm
    in_blocks: int = 0
    across: int = 0  # These pivots are in programs that span the blocks.
    _random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def weights(self, marks: Mask) -> Floats:
        """Return a weight for each mark, such that no moves cancel by chance."""
        weights = np.zeros(len(marks))
        weights[marks] = self._random.uniform(1, 2, np.count_nonzero(marks))
        return weights

    def blocks(self, tight: Callable[[int], Tight], count: int) -> list[Pivoted | None]:
        found = side_by_side(lambda batch: self._solved(tight(batch)), range(count))
        self.in_blocks += sum(pivots for _, pivots in found)
        return [pivoted for pivoted, _ in found]

    def whole(self, tight: Tight) -> Pivoted | None:
        pivoted, pivots = self._solved(tight)
        self.across += pivots
        return pivoted

    def _solved(self, tight: Tight) -> tuple[Pivoted | None, int]:
        """A failure leaves the work to the next, larger program."""
        try:
            solver = Solver(tight.program, self.alarm, DUAL_SIMPLEX)
            start_from(solver, tight)
            basic = solver.basic() if solver.solve() is LpStatus.OPTIMAL else None
        except SolverFailure:
            return None, 0
        return basic and Pivoted(np.concatenate(basic), solver.vertex()), solver.pivots


def start_from(solver: Solver, tight: Tight) -> None:
    statuses = np.where(tight.basic, BASIC, np.where(tight.at_upper, _AT_UPPER, _AT_LOWER))
    basis = basis_of(*np.split(statuses.astype(np.int8), [tight.program.columns]))
    basis.alien = True  # A part of a basis may be singular, even if it has the right size.
    solver.start_from(basis)


def batches(*parts: Ints) -> tuple[Ints, int]:
    """Return the batch of each part, with `SHARED` last, from the parts of some variables."""
    placed = np.concatenate(parts)
    sizes = np.bincount(placed[placed != SHARED])
    batch, count, held = np.full(len(sizes) + 1, SHARED), 0, LEAST_BATCH
    for part in np.flatnonzero(sizes).tolist():
        if held >= LEAST_BATCH:
            count, held = count + 1, 0
        batch[part], held = count - 1, held + sizes[part]
    return batch, count


def members(batch: Ints, count: int) -> Iterator[Ints]:
    order = np.argsort(batch, kind="stable")
    return iter(np.split(order, np.searchsorted(batch[order], np.arange(count)))[1:])
