"""The whole model by HiGHS's MIP solver, within a small tree of our own.

HiGHS gets the model in its natural units, and no M that its tolerances cannot bear. Mostly its
integer assignment passes the check, and the tree is one node. Otherwise the tree branches it away.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import LpStatus, Options, SolverFailure
from pyomo_steep.blocks.highs_mip import Listener, MipEnd, solve_mip
from pyomo_steep.integer.bounds import AIM, Closed, GlobalBounds, NoAssignment
from pyomo_steep.integer.proposers import Node
from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.conditioned import Conditioned
from pyomo_steep.program.integers import rounded, substituted
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, magnitudes
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.endings import Failed, Suspected
from pyomo_steep.task.outcome import MIP, Outcome, Status
from pyomo_steep.task.task import Task

NOTABLE_RISE = 0.01  # A rise of the bound by this share of the gap is recorded as a round.
# A search for a first point gets so many nodes, as HiGHS's own does from a partial start.
GUESSING_NODES = 500


@dataclass(frozen=True, eq=False)
class WholeMip:
    model: tuple[LinearProgram, Mask]
    global_bounds: GlobalBounds
    solve_at: Callable[[Floats], Outcome]  # This solves the LP with the integers fixed.
    starts: Iterable[Floats]
    careful: bool
    name: str = MIP
    activity = Activity.MIP

    def run(self, task: Task) -> Closed | NoAssignment | Suspected | Failed:
        return _Tree(self, task).run(self.starts)


class _Tree:
    def __init__(self, mip: WholeMip, task: Task) -> None:
        (self._program, self._integer), self._solve_at = mip.model, mip.solve_at
        self._global_bounds, self._alarm = mip.global_bounds, task.progress.alarm
        global_bounds, settings, careful = mip.global_bounds, task.settings, mip.careful
        passed = settings.passed.taken(integers=True)
        # The user's limits end the search for the optimum, and none of the searches that serve it.
        self._limits = {name: passed[name] for name in passed if name.startswith("mip_max_")}
        tuned = {name: passed[name] for name in passed if name not in self._limits}
        self._options: Options = {
            **({"presolve": "off"} if careful else tuned),
            "mip_feasibility_tolerance": CHECK_TOLERANCE,  # At 1e-9 HiGHS gives false bounds.
        }
        # Only `mip_gap` is relative to the objective with its constant, as HiGHS's own gap is.
        self._gap = max(settings.mip_gap, 0.0 if self._program.offset else settings.rel_gap)
        self._numbers = count(0, -1)
        self._open: list[Node] = []
        self._closed = np.inf  # This is the least bound of the closed nodes.
        self._recorded = -np.inf, global_bounds.value

    def run(self, starts: Iterable[Floats]) -> Closed | NoAssignment | Suspected | Failed:
        global_bounds, program, integer = self._global_bounds, self._program, self._integer
        root = self._node(-np.inf, program.col_lower[integer], program.col_upper[integer])
        try:
            for start in starts:
                self._complete(root, start[integer])
            self._root = root, global_bounds.value, (model := self._conditioned(root))
            if model and model.big.any():  # The cost of any assignment limits the Ms.
                self._guess(model)
            self._open.append(root)
            while self._open:
                self._explore(heapq.heappop(self._open))
                self._raise_bound(np.inf)
                self._record_if_notable()
        except SolverFailure as failure:
            return Failed(str(failure))
        except SuspectedNoOptimum as suspicion:
            return Suspected(str(suspicion))
        if global_bounds.point is not None:
            return Closed(global_bounds.point)
        return (
            NoAssignment()
            if self._closed == np.inf
            else Failed("no integer assignment passes the check")
        )

    def _complete(self, root: Node, assignment: Floats) -> None:
        """Look for a point that has the known values of an assignment."""
        assignment = np.clip(np.round(assignment), root.lower, root.upper)
        known = np.isfinite(assignment)
        bounds = np.where(known, assignment, root.lower), np.where(known, assignment, root.upper)
        if known.any() and (model := self._conditioned(self._node(-np.inf, *bounds))):
            self._guess(model)

    def _guess(self, model: Conditioned) -> None:
        """Take only the points of a search whose bounds do not hold for the model."""

        def hear(x: Floats | None, _bound: float) -> None:
            self._global_bounds.offer_scaled(x, model.units)
            self._record_if_notable()

        try:
            end = self._solve(
                model, model.with_guessed_ms(), hear, {"mip_max_nodes": GUESSING_NODES}
            )
        except SolverFailure:
            return
        hear(end.point, -np.inf)

    def _explore(self, node: Node) -> None:
        global_bounds = self._global_bounds
        if node.bound >= global_bounds.cutoff:
            return self._close(node.bound)
        same = self._root[0] is node and self._root[1] == global_bounds.value
        model = self._root[2] if same else self._conditioned(node)
        if model is None:
            return
        unit = model.units.objective

        def hear(x: Floats | None, bound: float) -> None:
            self._global_bounds.offer_scaled(x, model.units)
            if bound < np.inf:
                self._raise_bound(max(node.bound, unit * bound))
            self._record_if_notable()

        if model.big.any():  # Presolve would multiply the small factors into the big M again.
            end = self._solve(model, model.geared(), hear, self._limits | {"presolve": "off"})
        else:
            start = (
                None if global_bounds.point is None else global_bounds.point / model.units.column
            )
            end = self._solve(model, model.scaled, hear, self._limits, start)
        if end.status is None:
            hear(end.point, end.bound)
            global_bounds.progress.stop_at_iteration_limit()
        if end.status is LpStatus.INFEASIBLE:
            return self._refuted(node)
        if end.status is not LpStatus.OPTIMAL or end.point is None:
            return self._without_a_bound(node, model)
        node = replace(node, bound=max(node.bound, unit * end.bound))
        hear(end.point, end.bound)
        if node.bound >= global_bounds.cutoff:
            return self._close(node.bound)
        return self._mend(node, model, rounded(end.point, self._integer), end.point)

    def _mend(self, node: Node, model: Conditioned, x: Floats, unrounded: Floats) -> None:
        """Branch or close where HiGHS's assignment fails the check, or costs over its bound."""
        lp, free = model.scaled, node.lower < node.upper
        activity = lp.matrix @ x
        missed = np.maximum(np.maximum(lp.row_lower - activity, activity - lp.row_upper), 0.0)
        blame = (magnitudes(lp.matrix).T @ missed + np.abs(x - unrounded))[self._integer]
        outcome = None
        if missed.max(initial=0.0) <= CHECK_TOLERANCE or not free.any():
            outcome = self._solve_at(x)
            if outcome.status is Status.UNBOUNDED:
                raise SuspectedNoOptimum("an integer assignment leaves an unbounded LP")
        if outcome is None or free.any():
            if self._global_bounds.closes(self._global_bounds.value, node.bound):
                return self._close(node.bound)
            column = int(np.where(free, blame, -1.0).argmax())
            return self._branch(node, column, x[self._integer][column])
        if outcome.status is not Status.INFEASIBLE:
            progress = self._global_bounds.progress
            proved = None if outcome.bound is None else progress.signed(outcome.bound)
            self._close(node.bound if proved is None else proved)

    def _refuted(self, node: Node) -> None:
        if self._holds_the_best(node):
            raise SolverFailure("HiGHS's MIP solver calls a feasible model infeasible")

    def _without_a_bound(self, node: Node, model: Conditioned) -> None:
        """Handle a node that HiGHS calls unbounded, branching first if a big M may bound it."""
        big = np.bincount(model.scaled.matrix.indices, model.big, len(self._integer))
        if big.any():
            column = int(big[self._integer].argmax())
            return self._branch(node, column, np.clip(0, node.lower[column], node.upper[column]))
        costless = replace(model.scaled, cost=np.zeros(len(self._integer)), offset=0.0)
        end = self._solve(model, costless, lambda *_: None, {})
        if end.status is LpStatus.INFEASIBLE:
            return self._refuted(node)
        self._global_bounds.offer_scaled(end.point, model.units)
        raise SuspectedNoOptimum("HiGHS's MIP solver calls it unbounded")

    def _branch(self, node: Node, column: int, value: float) -> None:
        for child in node.around(column, value, self._numbers):
            heapq.heappush(self._open, child)

    def _close(self, bound: float) -> None:
        self._closed = min(self._closed, bound)

    def _node(self, bound: float, lower: Floats, upper: Floats) -> Node:
        return Node(bound, next(self._numbers), lower, upper)

    def _conditioned(self, node: Node) -> Conditioned | None:
        """Return None if the node's fixed values break a row by themselves."""
        program, integer, global_bounds = self._program, self._integer, self._global_bounds
        lower, upper = program.col_lower.copy(), program.col_upper.copy()
        lower[integer], upper[integer] = node.lower, node.upper
        left = substituted(replace(program, col_lower=lower, col_upper=upper), lower == upper)
        if left is None:
            return None
        model = Conditioned.of(left, integer)
        if global_bounds.point is None or not model.big.any():
            return model
        return Conditioned.of(
            left, integer, global_bounds.value + global_bounds.blur(global_bounds.value)
        )

    def _holds_the_best(self, node: Node) -> bool:
        x = self._global_bounds.point
        assignment = None if x is None else x[self._integer]
        return assignment is not None and bool(
            ((node.lower <= assignment) & (assignment <= node.upper)).all()
        )

    def _solve(
        self,
        model: Conditioned,
        program: LinearProgram,
        hear: Listener,
        options: Options,
        start: Floats | None = None,
    ) -> MipEnd:
        # HiGHS gets slightly closer gaps than ours, as it rounds its value in another way.
        aim, absolute = AIM * AIM, self._global_bounds.allowed(0.0) / model.units.objective
        gaps = {"mip_rel_gap": aim * self._gap, "mip_abs_gap": aim * absolute}
        options = self._options | gaps | options
        columns = len(self._integer)
        integer = np.append(self._integer, np.ones(program.columns - columns, dtype=bool))

        def own(x: Floats | None) -> Floats | None:
            return None if x is None else x[:columns]

        end = solve_mip(program, integer, self._alarm, options, lambda x, b: hear(own(x), b), start)
        return replace(end, point=own(end.point))

    def _raise_bound(self, present: float) -> None:
        bounds = (
            present,
            self._closed,
            self._global_bounds.value,
            *(n.bound for n in self._open[:1]),
        )
        if (bound := min(bounds)) < np.inf:
            self._global_bounds.raise_bound(bound)

    def _record_if_notable(self) -> None:
        global_bounds, (bound, value) = self._global_bounds, self._recorded
        size = global_bounds.gap if global_bounds.point is not None else abs(global_bounds.bound)
        risen = global_bounds.bound > bound and global_bounds.bound - bound >= NOTABLE_RISE * size
        if risen or global_bounds.value < value:
            self._recorded = global_bounds.bound, global_bounds.value
            global_bounds.record()
