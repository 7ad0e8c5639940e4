"""One LP on its way to an algorithm, and the way back for solutions, with the final check."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    Checked,
    examine,
    primal_residual,
    proven_bound,
)
from pyomo_steep.program.coordinated import Form
from pyomo_steep.program.copies import Merged, merge_copies
from pyomo_steep.program.extremes import Dropping, without_extremes
from pyomo_steep.program.finishing import without_dust
from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Solution
from pyomo_steep.program.partition import Partition, with_strays_placed
from pyomo_steep.program.presolve.chain import Chain
from pyomo_steep.program.presolve.pinned import reduce_blocks, reduced_form, worth_reducing
from pyomo_steep.program.presolve.whole import presolve, remaining
from pyomo_steep.program.reach import Reach
from pyomo_steep.program.scaling import ROUGH_SWEEPS, Scaling
from pyomo_steep.program.trivial import without_rounding_faults
from pyomo_steep.runtime.tuning import Tuning
from pyomo_steep.task.endings import RestoreExtremes
from pyomo_steep.task.settings import Settings

# A smaller value of a column whose huge cost was capped is rounding, and pays no penalty.
SLIGHT = CHECK_TOLERANCE / 10
# A point that violates the LP by more than this shows that a dropped number matters.
GROSS_VIOLATION = CHECK_TOLERANCE * 1e4


@dataclass(frozen=True, eq=False)
class Problem:
    """The fields up to `coordinated` are the stages of the LP, in order."""

    original: LinearProgram  # The original LP is always a minimisation.
    partition: Partition
    tidied: LinearProgram  # Bounds that cross by rounding alone are mended.
    solved: LinearProgram  # Extreme numbers are dropped.
    merged: Merged  # Copies of a variable are merged.
    presolved: Chain  # Newton steps and the solvers of the whole LP start from here.
    coordinated: Form  # The LP is rewritten for a directive.
    reducing: bool  # It says whether the pinned blocks are presolved too, which gives `form`.
    earlier_reduction: Chain | None  # The last LP's blocks were presolved by it.
    rel_gap: float
    abs_gap: float
    tuning: Tuning
    # These original columns are integers, which go to the master and which presolve keeps.
    integer: Mask | None

    @classmethod
    def of(
        cls,
        program: LinearProgram,
        partition: Partition,
        settings: Settings,
        earlier: Problem | None = None,
        tidied: LinearProgram | None = None,
        dropping: Dropping = Dropping.ALL,
        integer: Mask | None = None,
        known: str | None = None,
    ) -> Problem:
        """State an LP, repeating an earlier problem's presolve if possible to stay warm."""
        tidied = tidied or without_rounding_faults(program)
        solved = without_extremes(tidied, dropping) or tidied
        # The paper's rules are there to show its path, which runs on the LP as written.
        placed = (
            partition
            if settings.uses_a_rule_of_the_paper
            else with_strays_placed(solved, partition)
        )
        merged = merge_copies(solved, placed)
        kept = None if integer is None else merged.marks(integer)
        if kept is not None:
            merged = merged.sharing(kept)
        if earlier and not _same_marks(earlier.integer, integer):
            earlier = None
        presolving = (
            settings.presolve and partition.count > 1 and not settings.uses_a_rule_of_the_paper
        )
        presolved = Chain.starting_at(merged.program)
        if presolving:
            presolved = _presolved(merged, kept, earlier)
        form = coordinate(
            presolved.program, remaining(merged.partition, presolved), settings.method, known
        )
        alike = earlier and np.array_equal(earlier.coordinated.col_block, form.col_block)
        reusable = earlier.reduction if earlier and alike and earlier._has_reduced else None
        stages = merged, presolved, form, presolving, reusable
        return cls(
            program,
            partition,
            tidied,
            solved,
            *stages,
            settings.rel_gap,
            settings.abs_gap or 0.0,
            settings.tuning,
            integer,
        )

    @property
    def reduction(self) -> Chain:
        return self._reduced[0]

    @property
    def form(self) -> Form:
        """Return what the ascent on cuts solves. It is made only when that needs it."""
        return self._reduced[1]

    @cached_property
    def _reduced(self) -> tuple[Chain, Form]:
        form, earlier = self.coordinated, self.earlier_reduction
        if self.reducing and not form.priced and worth_reducing(form):
            chain = (earlier and earlier.again(form.program)) or reduce_blocks(form)
            if not (reduced := reduced_form(form, chain)).blockless:
                return chain, reduced
        return Chain.starting_at(form.program), form

    @property
    def _has_reduced(self) -> bool:
        return "_reduced" in vars(self) and self.form.reduced

    @property
    def integer_in_form(self) -> Mask:
        marks = np.zeros(self.coordinated.program.columns, dtype=bool)
        if self.integer is not None:
            kept = self.presolved.columns
            marks[: len(kept)] = self.merged.marks(self.integer)[kept]
        return marks[self.reduction.columns]

    @property
    def presolved_parts(self) -> Ints:
        return self.merged.partition.col_part[self.presolved.columns]

    @property
    def has_dropped(self) -> bool:
        return self.solved is not self.tidied

    @property
    def dropping(self) -> Dropping:
        """Return which kinds of extreme numbers this LP really lacks."""
        if self.solved.matrix is not self.tidied.matrix:
            return Dropping.ALL
        return Dropping.HUGE if self.has_dropped else Dropping.NONE

    @property
    def simplified(self) -> bool:
        return bool(self.presolved.rewrites) or self.form.reduced

    def restore(self, solution: Solution) -> Solution:
        """Turn a solution of the form into one of the original LP."""
        inner, solution = self.presolved.program, self.reduction.undo(solution)
        return self.postsolved(Solution(solution.x[: inner.columns], solution.duals[: inner.rows]))

    def postsolved(self, solution: Solution) -> Solution:
        """Turn a solution of the presolved LP into one of the original."""
        return self.merged.restore(self.presolved.undo(solution))

    def in_presolved(self, solution: Solution) -> Solution:
        """Undo `postsolved`. An unknown dual, which is NaN, counts as 0."""
        duals = np.nan_to_num(solution.duals)[self.merged.rows]
        return self.presolved.redo(Solution(solution.x[self.merged.columns], duals))

    def in_form(self, solution: Solution) -> Solution:
        """Undo `restore`. NaN is unknown, though a single unknown dual counts as 0."""
        found = self.reduction.redo(self.coordinated.extended(self.in_presolved(solution)))
        known = np.isfinite(solution.duals).any()
        return found if known else replace(found, duals=np.full(len(found.duals), np.nan))

    def feasible(self, x: Floats) -> Floats | None:
        """Turn a point of the form into one of the original LP, if it is feasible there."""
        x = self.reduction.undo_point(x)[: self.presolved.program.columns]
        return self.accepted(self.merged.restore_x(self.presolved.undo_point(x)))

    def accepted(self, x: Floats) -> Floats | None:
        """Return a point of the original LP within its bounds, if it then keeps to the rows."""
        x = self._within_bounds(x)
        return x if primal_residual(self.original, x) <= CHECK_TOLERANCE else None

    def keeps_to_rows(self, x: Floats) -> bool:
        return self.accepted(x) is not None

    def check(self, solution: Solution, final: bool) -> Checked | RestoreExtremes | None:
        """Check a solution of the original LP.

        When the arithmetic allows no better, a ``final`` one may have the check's own tolerance
        for its gap.
        """
        unclipped, solution = solution.x, replace(solution, x=self._within_bounds(solution.x))
        checked = examine(self.original, solution, self._reach)
        gap = max(self.rel_gap, CHECK_TOLERANCE) if final else self.rel_gap
        if abs(self.original.objective(solution.x) - checked.bound) <= self.abs_gap:
            gap = np.inf
        if checked.residuals.within(gap):
            return self._dusted(checked, gap)
        if self.dropping is Dropping.ALL and (final or not checked.residuals.within(np.inf)):
            return RestoreExtremes()
        if self.has_dropped and self._needs_what_was_dropped(unclipped):
            return RestoreExtremes()
        return None

    @property
    def finishes(self) -> bool:
        """Tell whether each price is to fit its own slack. A wider gap asks for speed instead."""
        return self.rel_gap <= Settings.rel_gap and not self.abs_gap

    def _dusted(self, checked: Checked, gap: float) -> Checked:
        """Let users read 0 and not 3e-13, unless the answer then fails the check."""
        solution = without_dust(self.tidied, checked.solution, self._scaling)
        if solution is checked.solution:
            return checked
        clean = examine(self.original, solution, self._reach)
        kept = clean.residuals.within(gap) and (checked.is_loose or not clean.is_loose)
        return clean if kept else checked

    @cached_property
    def _scaling(self) -> Scaling:
        return Scaling.of(self.solved, ROUGH_SWEEPS)

    def _needs_what_was_dropped(self, x: Floats) -> bool:
        paid = (np.abs(x[self.solved.cost != self.tidied.cost]) > SLIGHT).any()
        return bool(paid) or primal_residual(self.tidied, x) > GROSS_VIOLATION

    def bound(self, duals: Floats) -> float:
        return proven_bound(self.original, duals, self._reach)

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.original)

    def _within_bounds(self, x: Floats) -> Floats:
        if self.has_dropped:  # A huge penalty must not be paid on rounding.
            x = np.where((self.solved.cost != self.tidied.cost) & (np.abs(x) <= SLIGHT), 0.0, x)
        x = np.clip(x, self.tidied.col_lower, self.tidied.col_upper)
        x += 0.0  # This turns -0.0, which users would see printed, into 0.0.
        return x


def _same_marks(first: Mask | None, second: Mask | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


def _presolved(merged: Merged, kept: Mask | None, earlier: Problem | None) -> Chain:
    chain = None
    if earlier and np.array_equal(earlier.merged.partition.col_part, merged.partition.col_part):
        simplified = earlier.presolved.rewrites or earlier._has_reduced
        chain = earlier.presolved.again(merged.program) if simplified else None
    return chain or presolve(merged.program, merged.partition, kept)
