"""The termination check: whether the ascent has an answer, and what each round has proved."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.advice import Finish
from pyomo_steep.ascent.proofs import Proofs
from pyomo_steep.ascent.view import View
from pyomo_steep.program.check import CHECK_TOLERANCE, Checked, gap_scale
from pyomo_steep.program.linear import Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.task.endings import Enough, Failed, GaveUp, RestoreExtremes
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress

CLOSEST_GAP = 1e-13  # Sums of doubles cannot show a smaller relative gap.


class Termination:
    def __init__(self, problem: Problem, scaling: Scaling, progress: Progress) -> None:
        self._problem, self._scaling, self.progress = problem, scaling, progress
        # The ascent aims at this share of the wanted gap, as unscaling and postsolve add rounding.
        self._aim = 0.5
        self.proofs = Proofs(problem, scaling)
        # This is an optimum that has passed the check, though some price does not fit its slack.
        self.unfinished: Checked | None = None
        # Finishing ends at this total work, and its next check is due at this gap.
        self._last_work = self._next_gap = np.inf

    def tolerance(self, value: float) -> float:
        """Return the gap that counts as closed at this value of the function."""
        if self.unfinished:
            return self._next_gap
        offset, size = self._problem.original.offset, max(1.0, abs(value))
        scale = gap_scale(self.objective(value) - offset, offset) / self._scaling.objective
        absolute = self._problem.abs_gap / self._scaling.objective
        wanted = max(self._problem.rel_gap * min(scale, size), absolute)
        return max(self._aim * wanted, CLOSEST_GAP * size)

    def check(
        self, view: View, stalled: bool, can_tighten: bool
    ) -> Checked | Finish | RestoreExtremes | Failed | Enough | GaveUp | None:
        """Check the incumbent and the certificate on the original LP, once they are close."""
        incumbent, certificate, problem = view.incumbent, view.certificate, self._problem
        if self.unfinished:
            return self._finished(view, self.unfinished, stalled, can_tighten)
        if incumbent and certificate:
            gap = incumbent.total - certificate.bound
            if stalled or gap <= self.tolerance(incumbent.total):
                ending = problem.check(solution := self._solution(view), final=stalled)
                if isinstance(ending, Checked) and ending.is_loose and problem.finishes:
                    return self._begin_to_finish(view, ending, gap)
                if ending:
                    return ending
                if can_tighten and not problem.keeps_to_rows(solution.x):
                    return Failed("scaling has hidden a violation")
                if -gap > CHECK_TOLERANCE * max(1.0, abs(incumbent.total)):
                    return Failed("a cut lies above the function")
                self._aim /= 10
        return Failed("the ascent has stalled at a point that fails the check") if stalled else None

    def _begin_to_finish(self, view: View, answer: Checked, gap: float) -> Finish:
        """Go on to the kink itself, where the prices are those of the point."""
        self.unfinished, self._next_gap = answer, max(gap, 0.0) / view.tuning.finishing_fall
        self._last_work = (1 + view.tuning.finishing_share) * view.work.total
        return Finish()

    def _finished(
        self, view: View, best: Checked, stalled: bool, can_tighten: bool
    ) -> Checked | Failed | None:
        """Return an answer once its prices fit, or the best one once the ascent can do no more."""
        # A huge cost elsewhere can close the gap in the first rounds, with the ascent still to do.
        spent = (
            view.work.total >= self._last_work and view.work.passes >= view.tuning.finishing_passes
        )
        if view.incumbent and view.certificate:
            gap = view.incumbent.total - view.bound
            stalled |= gap <= 0
            if stalled or spent or gap <= self._next_gap:
                self._next_gap = max(gap, 0.0) / view.tuning.finishing_fall
                answer = self._problem.check(self._solution(view), final=False)
                if isinstance(answer, Checked) and answer.looseness < best.looseness:
                    self.unfinished = best = answer
        if spent or not best.is_loose or (stalled and not can_tighten):
            return best
        return Failed("the cuts are too rough to show the kink") if stalled else None

    def _solution(self, view: View) -> Solution:
        found = view.solution(view.incumbent, view.certificate)
        return self._problem.restore(self._scaling.undo(found))

    def record(self, view: View, answer: Checked | None) -> None:
        """Close a round. Unless it has the answer, a limit may stop the solve here."""
        claimed, incumbent = self._bracket(view)
        if best := answer or self.unfinished:
            bound, incumbent = best.bound, self._problem.original.objective(best.solution.x)
        elif self.progress.diagnosing:
            bound = -np.inf
        else:
            bound = self.proofs.bound(view, incumbent - claimed)
            if self._problem.has_dropped or self.proofs.are_cheap(view):
                incumbent = self.proofs.incumbent(view)
        value, violation = self.objective(view.here.total), float(view.here.violations.sum())
        self.progress.record(value, bound, incumbent, view.moved, violation)
        if not answer:
            self.progress.check_limits()

    def objective(self, value: float) -> float:
        """Turn a value of the ascent's function into one of the LP's objective."""
        sign = -1 if self._problem.form.priced else 1
        return sign * value * self._scaling.objective + self._problem.form.program.offset

    def _bracket(self, view: View) -> tuple[float, float]:
        """Return the ascent's own bound on the LP's minimum, and its best feasible value."""
        lowest = np.inf if view.incumbent is None else view.incumbent.total
        low, high = self.objective(view.bound), self.objective(lowest)
        return (high, low) if self._problem.form.priced else (low, high)
