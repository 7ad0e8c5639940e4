"""The one owner of all that outlasts a solve: warm solvers, the last answer and checkpoints."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_steep.blocks.highs import BASIC
from pyomo_steep.executors.executor import BlocksLost
from pyomo_steep.integer.memory import SearchMemory
from pyomo_steep.program.extremes import Dropping
from pyomo_steep.program.linear import Floats, Solution, same_pattern
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.solve.algorithms import Algorithms
from pyomo_steep.solve.model import Model
from pyomo_steep.task.outcome import STOPS, Outcome, Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings
from pyomo_steep.vertex.tight import AT_UPPER
from pyomo_steep.vertex.variables import VariableStatuses
from pyomo_steep.warm.checkpoint import Checkpoint
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.saved import Saved
from pyomo_steep.warm.start import WarmStart, are_related

_NOTHING = Solution(np.empty(0), np.empty(0))


class Memory:
    """A solve calls `recall`, `lp_problem` if it has an LP, `begin` and `end`, in this order."""

    def __init__(self) -> None:
        self.alarm = Alarm()  # The blocks keep it, so all solves must share it.
        self.algorithms = Algorithms(self.alarm)
        self.search = SearchMemory()
        self.problem: Problem | None = None  # It is the last one, whose presolve can be repeated.
        self._last: tuple[Model, Settings] | None = None
        self._solution = _NOTHING  # It belongs to the last minimisation.
        self.vertex: VariableStatuses | None = None  # It is the basis of the last vertex.
        self._turned_to_prices, self._dropping = (
            False,
            Dropping.ALL,
        )  # The last LP has needed these.
        self._spare: Saved | None = None  # It dates from before an edit that left no optimum.
        # The rest describe the solve that is under way.
        self._file: Checkpoint | None = None
        self._saved: Saved | None = None
        self._is_related = False
        self._method, self._first_dropping = "", Dropping.ALL

    def recall(self, model: Model, file: Checkpoint | None) -> None:
        """Find what a model has to do with the last one, or else with saved work."""
        keys, last, self._file = model.keys, self._last, file
        old_keys = last[0].keys if last and self.problem else None
        self._is_related = related = bool(keys and old_keys and are_related(keys, old_keys))
        saved = None if related else _related(keys, file.found if file else None, self._spare)
        if saved:
            self.close()
            self._turned_to_prices, self._dropping = (
                saved.turned_to_prices,
                Dropping(saved.dropping),
            )
        elif not (related or (last and same_pattern(last[0].program.matrix, model.program.matrix))):
            self._turned_to_prices, self._dropping = False, Dropping.ALL
        self._saved = saved

    def lp_problem(self, model: Model, settings: Settings) -> Problem:
        """State an LP in the way that has served for the last one."""
        known = self._method_with_cuts(settings)
        if self._turned_to_prices and settings.may_turn_to_prices:
            settings = replace(settings, method="price")
        program, partition = model.program.minimising(), model.partition
        return Problem.of(
            program, partition, settings, self.problem, None, self._dropping, known=known
        )

    def begin(self, model: Model, settings: Settings, problem: Problem) -> None:
        """Give the algorithms their warm start. An edit that they cannot take in is transferred."""
        if self._is_related and self._needs_a_transfer(model, settings, problem):
            self._saved = self._saved_at_rest(settings.tuning.transferred_idle, cross_over=True)
            self.algorithms.close()
        keys, saved = model.keys, self._saved
        # The solvers know more of the last answer than its values say.
        own = model.guess is not None and np.array_equal(model.guess.x, self._solution.x)
        guess = None if own else model.guess
        start = WarmStart(keys, saved, guess) if keys and (saved or guess) else None
        last = self._solution if len(self._solution.x) == model.program.columns else None
        # The paper's rules are there to show its path, so they start cold.
        self.algorithms.begin(
            model, None if settings.uses_a_rule_of_the_paper else start, last, problem, settings
        )
        if start:
            kept = (WarmStart(keys, saved, None).solution.x,) if saved else self.search.starts
            self.search.starts = ((start.solution.x,) if guess else ()) + kept
        self._last, self._spare = (model, settings), None
        self._method, self._first_dropping = problem.coordinated.method, problem.dropping
        if self._file and keys:
            self._file.order, self._file.found = (keys, model.partition.col_part), None

    def after_round(self, point: Floats | None) -> None:
        """Write the checkpoint if that is due. A search for whole values has a best ``point``."""
        assert self._last is not None
        (model, settings), file = self._last, self._file
        if file and file.is_due(model.program.rows + model.program.columns):
            solution = _NOTHING if point is None else Solution(point, np.empty(0))
            file.write(partial(self._gathered, solution, settings.tuning.fewest_idle_solves))

    def bases(self) -> list[VariableStatuses]:
        """Return bases that may be optimal. The last vertex comes first, to keep the plan."""
        known = [self.vertex] if self.vertex else []
        if whole := self.algorithms.whole.saved(cross_over=False):
            codes = np.append(whole.columns, whole.rows)
            known.append(VariableStatuses(codes == BASIC, codes == AT_UPPER))
        return known

    def end(self, outcome: Outcome, problem: Problem, point: Floats | None, rounds: int) -> None:
        """Keep what a solve of the minimisation has found, and write it to the checkpoint."""
        assert self._last is not None
        self.problem, saved, self._saved = problem, self._saved, None
        self._turned_to_prices |= outcome.plan.method != self._method
        if not outcome.plan.integers and problem.dropping < self._first_dropping:
            self._dropping = problem.dropping
        parts = point if outcome.x is None else outcome.x, outcome.duals
        self._solution = Solution(*(np.empty(0) if part is None else part for part in parts))
        # A solve that stops before its first round knows less than the work that it was given.
        stopped = outcome.status in STOPS and bool(rounds or not saved)
        if self._file and (outcome.status is Status.OPTIMAL or stopped):
            self.alarm.set(np.inf)
            self._file.write(partial(self._saved_at_rest, self._last[1].tuning.fewest_idle_solves))
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_TROUBLE):
            starts = self.search.starts
            self.close()  # Huge penalties and far points are a poor start for the next solve.
            self._spare, self.search.starts = saved, starts
        self.algorithms.cuts.rest()

    def close(self) -> None:
        """Free the solvers. The next solve starts afresh."""
        self.problem, self.search, self._solution = None, SearchMemory(), _NOTHING
        self._spare = self._saved = self.vertex = None
        self.algorithms.close()

    def _method_with_cuts(self, settings: Settings) -> str | None:
        """Return the directive that there are cuts for, unless the user had asked for it."""
        if self._saved:
            return self._saved.ascent.method if self._saved.ascent else None
        by_choice = self._is_related and self._last and self._last[1].method == settings.method
        return self._method if by_choice and self.algorithms.cuts.ascent else None

    def _needs_a_transfer(self, model: Model, settings: Settings, problem: Problem) -> bool:
        """Tell whether the LP has changed in more than the solvers at hand can take in."""
        assert self._last and model.keys and self._last[0].keys
        if not model.keys.equals(self._last[0].keys):
            return True
        before = self._last[1]
        same = all(
            getattr(before, name) == getattr(settings, name)
            for name in ("method", "step", "absorb", "whole", "presolve")
        )
        return same and not self.algorithms.resume(problem, settings)

    def _saved_at_rest(self, idle: int, cross_over: bool = False) -> Saved | None:
        with suppress(BlocksLost, Stopped):
            return self._gathered(self._solution, idle, cross_over)
        self.algorithms.close()  # The ascent has not heard of the loss.
        return self._gathered(self._solution, idle)

    def _gathered(self, solution: Solution, idle: int, cross_over: bool = False) -> Saved | None:
        assert self._last is not None
        model, algorithms, finished = self._last[0], self.algorithms, bool(len(solution.duals))
        whole = algorithms.whole.saved(cross_over) if finished else None
        live = algorithms.cuts.ascent
        layers = self.search.layers if live and self.search.scaling is live.scaling else ()
        ascent = None if whole else algorithms.cuts.saved(idle, layers, finished)
        waypoints = algorithms.newton.waypoints()
        if not model.keys or not (whole or ascent or waypoints or len(solution.x)):
            return None
        turning = bool(ascent and ascent.priced and self._method != "price")
        lp = model.keys, model.partition.col_part, solution.x, solution.duals
        return Saved(
            *lp, self._turned_to_prices or turning, self._dropping, ascent, whole, waypoints
        )


def _related(keys: Keys | None, *candidates: Saved | None) -> Saved | None:
    return next((s for s in candidates if s and keys and are_related(keys, s.keys)), None)
