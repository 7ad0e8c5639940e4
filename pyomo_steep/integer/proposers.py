"""Two ways to find the integer assignments that look best by the cuts so far."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Protocol

import numpy as np

from pyomo_steep.ascent.view import View
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, LpStatus, SolverFailure
from pyomo_steep.blocks.highs_mip import solve_mip
from pyomo_steep.integer.tree_lp import TreeLp
from pyomo_steep.program.linear import Floats

NEARLY_WHOLE = 1e-6  # A value this near a whole number is tried as one before it is branched on.


class Proposer(Protocol):
    """A source of assignments to try. Its values are those of the ascent's function."""

    @property
    def bound(self) -> float:
        """Return a value that no assignment lies below."""

    @property
    def exhausted(self) -> bool: ...

    def propose(self, cutoff: float) -> list[Floats]:
        """Work for a while, and return solutions of the tree's LP that lie below the cutoff."""

    def move_on(self) -> None:
        """Go past the last solutions, which have given no new cut and no better point."""


@dataclass(frozen=True, order=True)
class Node:
    bound: float
    number: int  # Numbers fall, so the latest of equal bounds comes first.
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)

    def around(self, column: int, value: float, numbers: Iterator[int]) -> Iterator[Node]:
        """Yield the nodes in which an integer is below a whole value, above it, and at it."""
        ends = (self.lower[column], value - 1), (value + 1, self.upper[column]), (value, value)
        for least, most in ends:
            if least <= most:
                lower, upper = self.lower.copy(), self.upper.copy()
                lower[column], upper[column] = least, most
                yield Node(self.bound, next(numbers), lower, upper)


class Tree:
    """One best-first branch-and-bound tree on the warm LP, which outlasts the arrival of cuts."""

    def __init__(self, tree_lp: TreeLp, view: View) -> None:
        self._tree_lp, self._tuning = tree_lp, view.tuning
        self._numbers, program = count(0, -1), tree_lp.program
        bounds = program.col_lower[tree_lp.integers], program.col_upper[tree_lp.integers]
        self._open: list[Node] = []
        # This node is solved before any in the heap.
        self._next: Node | None = Node(-np.inf, next(self._numbers), *bounds)
        self._closed = np.inf  # This is the least bound of the closed nodes.
        self._values = np.empty(0)  # The integers have these values in the last solution.

    @property
    def bound(self) -> float:
        return min([self._closed, *(node.bound for node in (self._next, *self._open[:1]) if node)])

    @property
    def exhausted(self) -> bool:
        return self._next is None and not self._open

    def propose(self, cutoff: float) -> list[Floats]:
        tree_lp = self._tree_lp
        for _ in range(self._tuning.nodes_at_a_time):
            if self.exhausted or self.bound >= cutoff:
                break
            node, self._next = self._next or heapq.heappop(self._open), None
            relaxed = tree_lp.solve(node.lower, node.upper) if node.bound < cutoff else None
            if relaxed is not None:
                node = replace(node, bound=max(node.bound, relaxed.bound))
            if node.bound >= cutoff:
                self._closed = min(self._closed, node.bound)
            elif relaxed is not None:
                self._values = relaxed.x[tree_lp.integers]
                if self._fractions().max() <= NEARLY_WHOLE:
                    self._next = node
                    return [relaxed.x]
                self._branch(node, diving=cutoff == np.inf)
        return []

    def reconsider(self) -> None:
        """Let the last proposal's node wait its turn, since new cuts may have raised it."""
        node, self._next = self._next, None
        if node and (relaxed := self._tree_lp.solve(node.lower, node.upper)):
            heapq.heappush(self._open, replace(node, bound=max(node.bound, relaxed.bound)))

    def move_on(self) -> None:
        node, self._next = self._next, None
        assert node is not None
        if self._fractions().max() > 0:
            self._branch(node, diving=False)
        else:
            self._closed = min(self._closed, node.bound)

    def _fractions(self) -> Floats:
        return np.abs(self._values - np.round(self._values))

    def _branch(self, node: Node, diving: bool) -> None:
        """Dive until there is a first assignment, so that a limit leaves something to use."""
        column = int(self._fractions().argmax())
        value, lower, upper = self._values[column], node.lower.copy(), node.upper.copy()
        lower[column], upper[column] = np.ceil(value), np.floor(value)
        down = Node(node.bound, next(self._numbers), node.lower, upper)
        up = Node(node.bound, next(self._numbers), lower, node.upper)
        heapq.heappush(self._open, down)
        if diving:  # Rounding up mostly adds capacity, and so is likelier to be feasible.
            self._next = up
        else:
            heapq.heappush(self._open, up)


class MipRounds:
    """HiGHS's MIP solver, anew for each proposal, for where a plain tree grows too large."""

    def __init__(self, tree_lp: TreeLp, view: View, bound: float) -> None:
        self._tree_lp, self._view = tree_lp, view
        self.bound, self.exhausted = bound, False
        self._exact = False  # Solves are rough until one gives nothing new.

    def propose(self, cutoff: float) -> list[Floats]:
        tree_lp, tuning, unit = self._tree_lp, self._view.tuning, self._tree_lp.unit
        gap = 0.0 if self._exact else tuning.proposal_gap * (cutoff - self.bound)
        options = {
            "mip_rel_gap": 0.0 if np.isfinite(gap) else tuning.first_proposal_gap,
            "mip_abs_gap": gap / unit if np.isfinite(gap) else 0.0,
            "objective_bound": cutoff / unit,
            "mip_feasibility_tolerance": 10 * SOLVER_TOLERANCE,
        }
        integer = np.isin(np.arange(tree_lp.program.columns), tree_lp.integers)
        found: list[Floats] = []

        def hear(x: Floats | None, _bound: float) -> None:
            found.extend([] if x is None else [x])

        end = solve_mip(tree_lp.program, integer, self._view.alarm, options, hear)
        self._view.work.count_restricted(tree_lp.size, end.pivots)
        # The cuts give the relaxation a bound, so that `EITHER` means infeasible.
        if end.status is LpStatus.UNBOUNDED:
            raise SolverFailure("the cuts give the restricted problem no bound")
        bound = unit * end.bound if end.status is LpStatus.OPTIMAL else np.inf
        self.bound = max(self.bound, min(bound, cutoff))
        hear(end.point, end.bound)
        below = [x for x in reversed(found) if unit * float(tree_lp.program.cost @ x) < cutoff]
        if not below:
            self.move_on()
        return below

    def move_on(self) -> None:
        self.exhausted, self._exact = self._exact, True
