"""Branch and cut with the integers in the restricted problem, so that the blocks stay LPs.

The ascent solves the relaxation roughly. Then a proposer offers the integer assignments that look
best by the cuts so far. The blocks are solved only at those, and answer with more cuts.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyomo_steep.ascent.accelerators.choice import accelerators
from pyomo_steep.ascent.algorithm import Ascent, AscentOnCuts
from pyomo_steep.ascent.cuts import by_block
from pyomo_steep.ascent.view import View
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, SolverFailure
from pyomo_steep.executors.executor import BlocksLost
from pyomo_steep.integer.bounds import Closed, GlobalBounds, NoAssignment
from pyomo_steep.integer.memory import SearchMemory
from pyomo_steep.integer.pool import Pool
from pyomo_steep.integer.proposers import MipRounds, Proposer, Tree
from pyomo_steep.integer.rough import AtOneAssignment, Rough
from pyomo_steep.integer.tree_lp import TreeLp
from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.reach import LARGEST_QUANTITY
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.endings import Enough, Failed, GaveUp, Suspected
from pyomo_steep.task.outcome import ASCENT
from pyomo_steep.task.task import Task

Finding = Closed | NoAssignment | GaveUp | Suspected | Failed


@dataclass(frozen=True, eq=False)
class BranchAndCut:
    cuts: AscentOnCuts
    global_bounds: GlobalBounds
    memory: SearchMemory
    name: str = ASCENT
    activity = Activity.ASCENT

    def run(self, task: Task) -> Finding:
        try:
            ascent = self.cuts.unabsorbed(task)
        except SolverFailure as failure:
            return Failed(str(failure))
        return _Search(ascent, task, self.global_bounds, self.memory).run()


class _Search:
    def __init__(
        self, ascent: Ascent, task: Task, global_bounds: GlobalBounds, memory: SearchMemory
    ) -> None:
        self._loop, self._view, self._scaling = ascent.loop, ascent.loop.view, ascent.scaling
        self._task, self._global_bounds, self._memory = task, global_bounds, memory
        # A bound method would make a cycle, which keeps the search's arrays alive beside the next
        # LP's.
        self._overspent = partial(_overspent, self._view, task, global_bounds)
        self._rough = Rough(task.problem, ascent.scaling, global_bounds, self._overspent)
        split = self._view.split
        self._integers = np.flatnonzero(task.problem.integer_in_form[split.quantities])
        self._pool = Pool(split, self._view.tuning)
        self._visits: Counter[bytes] = Counter()  # This counts the visits to each assignment.
        self._newest_key = -1  # The pool has the ascent's cuts up to this key.
        self._inherited = memory.layers if memory.scaling is ascent.scaling else ascent.layers
        memory.scaling, memory.layers = ascent.scaling, self._pool.duals

    def run(self) -> Finding:
        try:
            for duals, ray in self._inherited:
                if np.abs(duals).max(initial=0.0) <= LARGEST_QUANTITY:
                    self._pool.add(duals, ray)
            while True:
                try:
                    return self._from_the_relaxation()
                except BlocksLost as lost:  # The pool and the incumbent outlive the lost blocks.
                    self._loop.rebuild(lost.blocks, self._global_bounds.progress.note)
        except SolverFailure as failure:
            return Failed(str(failure))
        except SuspectedNoOptimum as suspicion:
            return Suspected(str(suspicion))
        finally:
            self._global_bounds.progress.add(self._view.work)

    def _from_the_relaxation(self) -> Finding:
        view, loop = self._view, self._loop
        if self._task.settings.absorb and view.split.cuts_needed.mean() > view.tuning.most_cuts:
            return GaveUp("the split is too wide")
        relaxation = view.split.master(view.absorbed)
        loop.confine(relaxation.col_lower, relaxation.col_upper, view.coordinates)
        for start in self._memory.starts:
            self._try_the_assignment(start / self._global_bounds.units.column, relaxation)
        ending = loop.run(
            self._rough, accelerators(self._task, absorbing=False), self._task.attempt.patience
        )
        if not isinstance(ending, Enough):
            assert isinstance(ending, GaveUp | Suspected | Failed)
            return ending
        self._rough.record(view)
        self._take_cuts()
        self._tree_lp = TreeLp(view, self._integers, self._pool.groups, abs(view.bound))
        self._tree_lp.add(self._pool.latest(), for_good=True)
        return self._branch_and_cut()

    def _try_the_assignment(self, x: Floats, relaxation: LinearProgram) -> None:
        problem, view = self._task.problem, self._view
        solution = problem.in_form(Solution(x, np.zeros(problem.original.rows)))
        point = solution.x[view.split.quantities]
        point[self._integers] = np.round(point[self._integers])
        point = np.clip(point / view.units, relaxation.col_lower, relaxation.col_upper)
        if np.isfinite(point[self._integers]).all() and not view.too_far(np.nanmax(np.abs(point))):
            self._visit(np.where(np.isnan(point), view.coordinates, point), stay=True)

    def _branch_and_cut(self) -> Finding:
        view, global_bounds, tree_lp = self._view, self._global_bounds, self._tree_lp
        tuning, work, progress = view.tuning, view.work, global_bounds.progress
        proposer: Proposer = Tree(tree_lp, view)
        proposed = recorded = work.restricted
        while global_bounds.bound < global_bounds.cutoff and not proposer.exhausted:
            if verdict := self._overspent():
                return verdict
            rounds = len(progress.history)
            with work.timing("restricted problem"):
                proposals = proposer.propose(self._rough.function_value(global_bounds.cutoff))
            global_bounds.raise_bound(self._rough.objective(proposer.bound))
            if proposals and not sum(self._learn_from(x) for x in proposals):
                proposer.move_on()
            if isinstance(proposer, Tree):
                if proposals and global_bounds.point is not None:
                    proposer.reconsider()
                tree_lp.drop_idle(tuning.idle_nodes)
                proposed = work.restricted if proposals else proposed
                if work.restricted - proposed > tuning.tree_work:
                    progress.note(
                        "The tree finds no more assignments: HiGHS's MIP solver proposes them."
                    )
                    proposer = MipRounds(tree_lp, view, proposer.bound)
            if len(progress.history) > rounds:
                recorded = work.restricted
            elif work.restricted - recorded > tuning.silent_work:
                recorded = work.restricted
                global_bounds.record()
        global_bounds.raise_bound(self._rough.objective(proposer.bound))
        if global_bounds.point is not None:
            return Closed(global_bounds.point)
        return (
            NoAssignment()
            if global_bounds.bound == np.inf
            else Failed("no integer assignment passes the check")
        )

    def _learn_from(self, x: Floats) -> bool:
        """Tell whether a proposal has led to a new cut or a better point."""
        if self._cut_off(x):
            return True
        point, best = self._tree_lp.point(x), self._global_bounds.value
        assignment = (point[self._integers] + 0.0).tobytes()
        self._visits[assignment] += 1
        # Cuts alone are slow to place continuous coordinates, so an assignment that keeps coming
        # back gets an ascent.
        continuous = (
            len(self._view.coordinated) - np.isin(self._integers, self._view.coordinated).sum()
        )
        if continuous and self._visits[assignment] == 1 + max(1, self._pool.groups // continuous):
            self._ascend_at(point)
            if self._cut_off(x):
                return True
        self._visit(point)
        return self._cut_off(x) or self._global_bounds.value < best

    def _cut_off(self, x: Floats) -> bool:
        """Give the tree's LP the pool's cuts that a proposal violates. Tell if any was new."""
        tree_lp, pool = self._tree_lp, self._pool
        point, values = tree_lp.columns(x)
        value = self._rough.objective(tree_lp.unit * float(tree_lp.program.cost @ x))
        slight = self._view.tuning.slight_cut * self._global_bounds.allowed(value) / pool.groups
        with self._view.work.timing("restricted problem"):
            infeasible = tree_lp.add(pool.feasibility_cuts(point, SOLVER_TOLERANCE))
            return tree_lp.add(pool.above(point, values + slight / self._rough.unit)) or infeasible

    def _visit(self, point: Floats, stay: bool = False) -> None:
        view, best = self._view, self._rough.function_value(self._global_bounds.value)
        visit = self._loop.visit(point, self._pool.group_of, best, stay)
        self._pool.add(visit.duals)
        if visit.rays is not None:
            self._pool.add(visit.rays, ray=True)
        self._offer(visit.x)
        step = float(np.abs((point - view.coordinates) * view.units).max())
        self._global_bounds.record(self._rough.objective(visit.total), step)

    def _ascend_at(self, point: Floats) -> None:
        view, loop, integers = self._view, self._loop, self._integers
        lower, upper = view.master.col_lower.copy(), view.master.col_upper.copy()
        start = view.coordinates.copy()
        start[integers] = lower[integers] = upper[integers] = point[integers]
        loop.confine(lower, upper, start)
        rough = AtOneAssignment(
            self._task.problem, self._scaling, self._global_bounds, self._overspent
        )
        ending = loop.run(rough, accelerators(self._task, absorbing=False), patience=1.0)
        if isinstance(ending, Enough):
            self._take_cuts()
            if view.incumbent:
                self._offer(view.solution(view.incumbent, None).x)
            rough.record(view)
        # Feasibility cuts will rule out the assignment if it is infeasible.
        elif not isinstance(ending, GaveUp):
            loop.go_back_to(start, self._task.attempt.patience)

    def _take_cuts(self) -> None:
        """Give the pool the ascent's new cuts, and last the mixture that proves its bound."""
        view = self._view
        new = view.cuts[view.cuts.key > self._newest_key]
        self._newest_key = int(new.key.max(initial=self._newest_key))
        age = np.zeros(len(new), dtype=np.int64)
        for held in by_block(new.block, len(view.weights)):
            age[held] = np.arange(len(held))[::-1]
        for layer in range(min(int(age.max(initial=-1)) + 1, view.tuning.taken_layers)):
            self._pool.add(view.duals_behind(new[age == layer]))
        self._pool.add(view.solution(None, view.certificate).duals)

    def _offer(self, x: Floats | None) -> None:
        if x is not None:
            point = self._task.problem.feasible(x * self._scaling.column)
            self._global_bounds.offer_scaled(point, self._global_bounds.units)


def _overspent(view: View, task: Task, global_bounds: GlobalBounds) -> GaveUp | None:
    budget = view.tuning.search_grace + view.tuning.search_patience * task.forecast.pivoting
    if task.settings.absorb and global_bounds.progress.work + view.work.total > budget:
        return GaveUp("the search has cost several solves of the whole LP")
    return None
