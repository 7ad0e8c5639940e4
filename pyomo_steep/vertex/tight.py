"""The solve of tight programs, which are what is left of an LP on one of its optimal faces."""

from __future__ import annotations

from collections.abc import Callable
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
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.slabs import side_by_side

# A smaller share of a probe's move is rounding.
STILL = 1e-13
AT_LOWER, AT_UPPER = 0, 2  # These are HiGHS's codes.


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
    statuses = np.where(tight.basic, BASIC, np.where(tight.at_upper, AT_UPPER, AT_LOWER))
    basis = basis_of(*np.split(statuses.astype(np.int8), [tight.program.columns]))
    basis.alien = True  # A part of a basis may be singular, even if it has the right size.
    solver.start_from(basis)
