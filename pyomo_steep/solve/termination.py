"""The referee of a real solve: it checks answers, records rounds and decides on absorbing."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.absorbing import absorb_if_due, nearly_closed
from pyomo_steep.ascent.box import BoxStep
from pyomo_steep.ascent.effort import Effort
from pyomo_steep.ascent.loop import Rule
from pyomo_steep.ascent.restricted import Proposal
from pyomo_steep.ascent.search import Search
from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.program.check import CHECK_TOLERANCE, Checked, gap_scale
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.solve.choice import affords_level
from pyomo_steep.solve.problem import Problem
from pyomo_steep.solve.progress import Progress
from pyomo_steep.solve.proofs import Proofs
from pyomo_steep.solve.settings import Settings

FIRST_AIM = 0.5  # of the wanted gap, which leaves room for rounding on the way back
SHARPER_AIM = 0.1  # after each failed check
CLOSEST_GAP = 1e-13  # relative; sums of doubles cannot show less
# A model that suits pins has a feasible point long before so many rounds and so much work.
ROUNDS_TO_PIN, WORK_TO_PIN = 30, 3.0
ROUNDS_IN_A_BOX = 30  # where box steps suit a model, they need far fewer


class Crawling(Exception):
    """Box steps take too many rounds, and level steps are affordable."""


class HardToPin(Exception):
    """The blocks accept too few pins to find feasible ones. Prices need no such search."""


class Judge:
    answer: Checked

    def __init__(
        self, problem: Problem, scaling: Scaling, progress: Progress, settings: Settings
    ) -> None:
        self._problem, self._scaling, self._progress = problem, scaling, progress
        self._settings, self._aim = settings, FIRST_AIM
        self.proofs = Proofs(problem, scaling)
        self._may_turn = settings.may_turn_to_prices and not problem.form.priced
        self._may_level = settings.step == "auto" and affords_level(problem.form)

    def objective(self, value: float) -> float:
        """Turn a value of the search's function into one of the LP's objective."""
        sign = -1 if self._problem.form.priced else 1
        return sign * value * self._scaling.objective + self._problem.form.program.offset

    def bracket(self, search: Search) -> tuple[float, float]:
        """Return the search's own bound on the LP's minimum, and its best feasible value."""
        best = np.inf if search.best is None else search.best.total
        low, high = self.objective(search.bound), self.objective(best)
        return (high, low) if self._problem.form.priced else (low, high)

    def tolerance(self, value: float) -> float:
        offset, size = self._problem.original.offset, max(1.0, abs(value))
        scale = gap_scale(self.objective(value) - offset, offset) / self._scaling.objective
        absolute = self._problem.abs_gap / self._scaling.objective
        wanted = max(self._problem.rel_gap * min(scale, size), absolute)
        return max(self._aim * wanted, CLOSEST_GAP * size)

    def accepts(self, rule: Rule, direction: Proposal) -> bool:
        search, stalled = rule.search, rule.stalled
        best, proof = search.best, search.proof
        if best and proof and (stalled or best.total - proof.bound <= self.tolerance(best.total)):
            solution = self._problem.restore(self._scaling.undo(search.solution(best, proof)))
            if checked := self._problem.check(solution, final=stalled):
                self.answer = checked
                return True
            if search.can_sharpen and not self._problem.keeps_to_rows(solution.x):
                raise SolverFailure("scaling has hidden a violation")
            if proof.bound - best.total > CHECK_TOLERANCE * max(1.0, abs(best.total)):
                raise SolverFailure("a cut lies above the function")
            self._aim *= SHARPER_AIM
        if stalled:
            raise SolverFailure("the ascent has stalled at a point that fails the check")
        return False

    def record(self, rule: Rule, last: bool) -> None:
        claimed, incumbent = self.bracket(rule.search)
        if last:
            bound = self.answer.bound
            incumbent = self._problem.original.objective(self.answer.solution.x)
        elif self._progress.diagnosing:
            bound = -np.inf
        else:
            bound = self.proofs.bound(rule.search, incumbent - claimed)
            if self._problem.tamed or self.proofs.are_cheap(rule.search):
                incumbent = self.proofs.incumbent(rule.search)
        self._progress.record(self.objective(rule.here.total), bound, incumbent, rule.moved)
        if not last:
            self._progress.check_limits()
            self.tick(rule.search)
            if (
                self._may_level
                and _crawls(rule, len(self._progress.history))
                and self._settings.tuning.turn_to_level
            ):
                raise Crawling

    def tick(self, search: Search) -> None:
        if self._settings.absorb:
            absorb_if_due(search)
        if (
            self._may_turn
            and search.best is None
            and _hard_to_pin(search.effort)
            and self._settings.tuning.turn_to_prices
        ):
            raise HardToPin


def _crawls(rule: Rule, rounds: int) -> bool:
    if type(rule) is not BoxStep or rounds < ROUNDS_IN_A_BOX:
        return False
    return not (rule.search.absorbed.any() or nearly_closed(rule.search))


def _hard_to_pin(effort: Effort) -> bool:
    return effort.rounds > ROUNDS_TO_PIN and effort.restricted > max(effort.blocks, WORK_TO_PIN)
