"""How far the costs and the rows' bounds of an LP may move before its optimal basis changes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask

Ends: TypeAlias = tuple[Floats, Floats]


class Rangeable(Protocol):
    """An optimal basis of a minimisation. A move's ends lie on either side of 0."""

    def cost_moves(self, columns: Ints) -> Ends: ...

    def activity_moves(self, rows: Ints) -> Ends:
        """Return how far each of these nonbasic activities may be moved."""

    def row_statuses(self, rows: Ints) -> tuple[Mask, Mask]:
        """Mark the rows that are basic, and those that are at their upper bounds."""


@stored("ranges")
@dataclass(frozen=True, eq=False)
class Ranges:
    """Each end is a value of the cost or bound itself, in the model's sense, and may be infinite.

    Nothing is ranged until it is read, and a basic column or a binding row then costs a solve with
    the basis. So call `of_columns` and `of_rows` for just the indices that are needed. The four
    attributes range all columns or all rows, once, which can take minutes on a large LP.

    The object has its own basis, so it can be pickled and no later solve changes it.
    """

    basis: Rangeable
    sense: int
    cost: Floats
    row_lower: Floats
    row_upper: Floats
    activity: Floats
    # The basis and the arrays above have each of the model's columns and rows in these places.
    columns: Ints
    rows: Ints

    @classmethod
    def of(cls, program: LinearProgram, x: Floats, basis: Rangeable) -> Ranges:
        sides = program.row_lower, program.row_upper
        activity = np.clip(program.matrix @ x, *sides)
        places = np.arange(program.columns), np.arange(program.rows)
        return cls(basis, program.sense, program.cost, *sides, activity, *places)

    def in_order(self, columns: Ints, rows: Ints) -> Ranges:
        """Return the ranges of just these columns and rows, in the order given."""
        return replace(self, columns=self.columns[columns], rows=self.rows[rows])

    def of_columns(self, indices: ArrayLike) -> Ends:
        """Return the least and the greatest cost of each column at which the plan stays optimal."""
        columns = self.columns[np.asarray(indices, dtype=np.int64)]
        down, up = self.basis.cost_moves(columns)
        down, up = (down, up) if self.sense == 1 else (-up, -down)
        return self.cost[columns] + down + 0.0, self.cost[columns] + up + 0.0

    def of_rows(self, indices: ArrayLike) -> Ends:
        """Return the least and the greatest bound of each row at which its dual holds.

        Both sides of an equality move. Otherwise the binding side does, as far as the other one.
        A slack row's nearer side may come as close as the activity, and go outward without end.
        """
        rows = self.rows[np.asarray(indices, dtype=np.int64)]
        lower, upper, activity = self.row_lower[rows], self.row_upper[rows], self.activity[rows]
        basic, at_upper = self.basis.row_statuses(rows)
        at_upper = np.where(basic, upper - activity <= activity - lower, at_upper)
        bound = np.where(at_upper, upper, lower)
        least, most = np.where(at_upper, activity, -np.inf), np.where(at_upper, np.inf, activity)
        least[np.isinf(bound)] = -np.inf
        equal = lower >= upper
        least[equal] = most[equal] = bound[equal]
        down, up = self.basis.activity_moves(rows[~basic])
        least[~basic], most[~basic] = bound[~basic] + down, bound[~basic] + up
        least = np.where(at_upper & ~equal, np.maximum(least, lower), least)
        return least + 0.0, np.where(at_upper | equal, most, np.minimum(most, upper)) + 0.0

    @property
    def cost_from(self) -> Floats:
        return self._of_all_columns[0]

    @property
    def cost_to(self) -> Floats:
        return self._of_all_columns[1]

    @property
    def bound_from(self) -> Floats:
        return self._of_all_rows[0]

    @property
    def bound_to(self) -> Floats:
        return self._of_all_rows[1]

    @cached_property
    def _of_all_columns(self) -> Ends:
        return self.of_columns(np.arange(len(self.columns)))

    @cached_property
    def _of_all_rows(self) -> Ends:
        return self.of_rows(np.arange(len(self.rows)))
