"""A sequence of rewrites: how it is built, undone, and repeated on new numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from pyomo_steep.program.check import clean_reduced_costs
from pyomo_steep.program.linear import (
    Floats,
    Ints,
    LinearProgram,
    Matrix,
    Solution,
    all_indices,
    same_pattern,
)


class Duals(NamedTuple):
    of_rows: Floats
    reduced_costs: Floats


class Rewrite(Protocol):
    """What one rule did to a minimisation. It keeps only what its undo needs."""

    @property
    def rows(self) -> Ints:
        """Return the earlier index of each row that is left."""

    @property
    def columns(self) -> Ints:
        """Return the earlier index of each column that is left."""

    def undo_point(self, x: Floats) -> Floats: ...

    def undo_duals(self, duals: Duals) -> Duals: ...

    def redo_duals(self, duals: Floats) -> Floats: ...

    def again(self, program: LinearProgram) -> Rewritten | None:
        """Make the same choices on other numbers, or return None if those forbid them."""


class Rewritten(NamedTuple):
    program: LinearProgram
    rewrite: Rewrite


@dataclass(frozen=True, eq=False)
class Chain:
    program: LinearProgram  # This is the LP after all rewrites.
    rows: Ints  # This is the original index of each remaining row.
    columns: Ints
    rewrites: tuple[Rewrite, ...]
    _pattern: Matrix  # This is the original LP's matrix.

    @classmethod
    def starting_at(cls, program: LinearProgram) -> Chain:
        rows, columns = all_indices(program.rows), all_indices(program.columns)
        return cls(program, rows, columns, (), program.matrix)

    def then(self, step: Rewritten | None) -> Chain:
        if step is None:
            return self
        return replace(
            self,
            program=step.program,
            rows=self.rows[step.rewrite.rows],
            columns=self.columns[step.rewrite.columns],
            rewrites=(*self.rewrites, step.rewrite),
        )

    def again(self, program: LinearProgram) -> Chain | None:
        """Repeat the chain on new numbers, so that the result has the same rows and columns."""
        if not same_pattern(self._pattern, program.matrix):
            return None
        chain = Chain.starting_at(program)
        for rewrite in self.rewrites:
            step = rewrite.again(chain.program)
            if step is None:
                return None
            chain = chain.then(step)
        return chain

    def undo_point(self, x: Floats) -> Floats:
        for rewrite in reversed(self.rewrites):
            x = rewrite.undo_point(x)
        return x

    def redo(self, solution: Solution) -> Solution:
        duals = solution.duals
        for rewrite in self.rewrites:
            duals = rewrite.redo_duals(duals)
        return Solution(solution.x[self.columns], duals)

    def undo(self, solution: Solution) -> Solution:
        if not self.rewrites:
            return solution
        # Rounding in a reduced cost must not become the dual of a row with a far bound.
        duals = Duals(solution.duals, clean_reduced_costs(self.program, solution.duals))
        for rewrite in reversed(self.rewrites):
            duals = rewrite.undo_duals(duals)
        return Solution(self.undo_point(solution.x), duals.of_rows)


def spread(values: Floats, places: Ints, size: int) -> Floats:
    """Return a vector with these values in these places, and zeros elsewhere."""
    vector = np.zeros(size)
    vector[places] = values
    return vector


def others(removed: Ints, size: int) -> Ints:
    kept = np.ones(size, dtype=bool)
    kept[removed] = False
    return np.flatnonzero(kept)
