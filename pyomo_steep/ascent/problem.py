"""One LP on its way to the ascent, and the way back for solutions, with the final check."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.check import CHECK_TOLERANCE, Residuals, primal_residual, residuals
from pyomo_steep.program.coordinated import Form
from pyomo_steep.program.copies import Merged, merge_copies
from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.trivial import without_rounding_faults


@dataclass(frozen=True, eq=False)
class Checked:
    solution: Solution
    residuals: Residuals


@dataclass(frozen=True, eq=False)
class Problem:
    original: LinearProgram  # a minimisation
    partition: Partition
    tidied: LinearProgram
    merged: Merged
    form: Form
    rel_gap: float

    @classmethod
    def of(
        cls, program: LinearProgram, partition: Partition, method: str, rel_gap: float
    ) -> Problem:
        tidied = without_rounding_faults(program)
        merged = merge_copies(tidied, partition)
        form = coordinate(merged.program, merged.partition, method)
        return cls(program, partition, tidied, merged, form, rel_gap)

    def restore(self, solution: Solution) -> Solution:
        """Turn a solution of the form into one of the original LP."""
        inner = self.merged.program
        return self.merged.restore(
            Solution(solution.x[: inner.columns], solution.duals[: inner.rows])
        )

    def feasible(self, x: Floats) -> Floats | None:
        """Turn a point of the form into one of the original LP, if it is feasible there."""
        x = self._within_bounds(self.merged.restore_x(x[: self.merged.program.columns]))
        return x if primal_residual(self.original, x) <= CHECK_TOLERANCE else None

    def check(self, solution: Solution, final: bool) -> Checked | None:
        """Check a solution of the original LP.

        When the arithmetic allows no better, a ``final`` one may have the check's own tolerance
        for its gap.
        """
        solution = replace(solution, x=self._within_bounds(solution.x))
        errors = residuals(self.original, solution)
        gap = max(self.rel_gap, CHECK_TOLERANCE) if final else self.rel_gap
        return Checked(solution, errors) if errors.within(gap) else None

    def _within_bounds(self, x: Floats) -> Floats:
        # Adding zero turns -0.0, which users would see printed, into 0.0.
        return np.clip(x, self.tidied.col_lower, self.tidied.col_upper) + 0.0
