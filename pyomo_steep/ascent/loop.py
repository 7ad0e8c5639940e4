"""The ascent. Every directive and every step rule runs in this one loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np

from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.search import Evaluation, Search
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.linear import Floats

FIRST_REACH = 1e-3  # of a coordinate's size: how far step 0 looks at first for a feasible point
REACH_GROWTH = 4.0


class Referee(Protocol):
    """Judges the ascent from outside. Each method may end it with an exception."""

    def tolerance(self, value: float) -> float:
        """Return the gap that counts as closed at this value of the function."""

    def accepts(self, rule: Rule, direction: Proposal) -> bool:
        """Tell whether the best point and bound are an answer, so that this step is needless."""

    def record(self, rule: Rule, last: bool) -> None:
        """Close a round."""

    def tick(self, search: Search) -> None:
        """Hear that work has been done outside a round."""


def ascend(rule: Rule, referee: Referee) -> None:
    rule.start(referee)  # Step 0: find a point where every block has a finite optimum.
    while True:
        direction = rule.direction(referee.tolerance)  # Step 1: solve the restricted problem.
        optimal = referee.accepts(rule, direction)
        referee.record(rule, last=optimal)
        if optimal:
            return
        rule.step(direction)  # Step 2: move, and solve the blocks at the new point.


class Rule(ABC):
    """A way to choose directions and steps. It can start again from wherever it was."""

    here: Evaluation

    def __init__(self, search: Search, guess: Floats, units: Floats) -> None:
        self.search = search
        self.guess = guess  # of the coordinates: the start, and later the current point
        self.units = units  # the size of each coordinate's unit, in the model's own units
        self.moved = 0.0  # the length of the last step, in those units
        self.stalled = False  # whether the last round could neither move nor learn

    @abstractmethod
    def direction(self, tolerance: Callable[[float], float]) -> Proposal: ...

    @abstractmethod
    def step(self, direction: Proposal) -> None: ...

    def start(self, referee: Referee) -> None:
        """Go to the nearest point that the known rays allow, until the blocks find no new ray."""
        search, refused = self.search, None
        while True:
            point = self.near_guess()
            if refused is not None and np.array_equal(point, refused):
                raise SolverFailure("the blocks' rays do not lead away from a point they refuse")
            evaluation, refused = search.evaluate(point), point
            search.restricted.add(evaluation.cuts)
            self.guess = evaluation.point[: len(self.guess)]
            if np.isfinite(evaluation.total):
                break
            referee.tick(search)
        self.here, self.moved, self.stalled = evaluation, 0.0, False
        search.consider(evaluation)

    def renew(self) -> None:  # noqa: B027
        """Hear that another solve begins, from the cuts and the point of the last."""

    def reset(self, guess: Floats) -> None:
        """Forget an ascent that went astray."""
        self.guess = guess
        self.search.restart()
        self.search.penalties = self.search.first_penalties()

    def move_to(self, evaluation: Evaluation) -> None:
        point = evaluation.point[: len(self.guess)]
        self.moved = float(np.abs((point - self.guess) * self.units).max(initial=0.0))
        self.here, self.guess = evaluation, point
        if self.search.too_far(np.abs(point).max(initial=0.0)):
            raise SuspectedNoOptimum("the ascent runs away")

    def bound_without_box(self) -> None:
        """Let the search keep the best bound that the cuts at hand and the blocks' floors prove.

        The floors do not stay, as steps that heed them take more pivots.
        """
        search, centre = self.search, self._centre()
        restricted, count = search.restricted, len(search.restricted.cuts)
        if not count:
            return
        restricted.add(search.floors(centre))
        try:
            nowhere = np.zeros(len(search.shares))
            search.propose(centre, nowhere, self.box(np.full(len(self.guess), np.inf)))
        finally:
            restricted.drop(np.arange(len(restricted.cuts)) >= count)

    def sizes(self) -> Floats:
        """Return how far it is natural for each coordinate to move."""
        master, count = self.search.restricted.master, len(self.guess)
        size = np.abs(self.guess)
        typical = max(1.0, float(size.sum()) / max(count, 1))
        return np.minimum(size + typical, (master.col_upper - master.col_lower)[:count])

    def box(self, radius: Floats) -> Box:
        """Box the coordinates alone: the master's other columns and the changes move freely."""
        search = self.search
        radii = np.full(search.restricted.master.columns, np.inf)
        radii[search.coordinated] = radius[search.coordinated]
        return Box(radii, np.full(search.split.changes.shape[0], np.inf))

    def _centre(self) -> Floats:
        master = self.search.restricted.master
        centre = np.zeros(master.columns)
        centre[: len(self.guess)] = self.guess
        return np.clip(centre, master.col_lower, master.col_upper)

    def near_guess(self) -> Floats:
        search, centre = self.search, self._centre()
        values, reach = np.zeros(len(search.shares)), 0.0
        while (near := search.propose(centre, values, self.box(reach * self.sizes()))) is None:
            reach = max(search.tuning.first_reach, reach * REACH_GROWTH)
            if search.too_far(reach):
                raise SuspectedNoOptimum("no point satisfies the restricted problem")
        return centre + near.move
