"""A solve with a checkpoint runs in the order of rows and columns that the file has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.order import Order
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Solution
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Model:
    """All that the engine is told of a model, row by row and column by column."""

    program: LinearProgram
    partition: Partition
    integer: Mask | None
    keys: Keys | None
    guess: Solution | None
    roles: Callable[[], Ints] | None  # It gives equal keys to rows that differ only in their part.

    def in_order(self, order: Order) -> Model:
        rows, columns, keys, guess = order.rows, order.columns, self.keys, self.guess
        roles = self.roles
        return Model(
            order.program(self.program),
            order.partition(self.partition),
            None if self.integer is None else self.integer[columns],
            keys and Keys(keys.rows[rows], keys.columns[columns]),
            guess and Solution(guess.x[columns], guess.duals[rows]),
            (lambda: roles()[rows]) if roles else None,
        )


def in_own_order(outcome: Outcome, order: Order) -> Outcome:
    def back(values: Floats | None, places: Ints) -> Floats | None:
        if values is None:
            return None
        own = np.empty(len(values))
        own[places] = values
        return own

    return replace(
        outcome,
        x=back(outcome.x, order.columns),
        duals=back(outcome.duals, order.rows),
        ray=back(outcome.ray, order.columns),
        conflict=None if outcome.conflict is None else order.rows[outcome.conflict],
        crossed=None if outcome.crossed is None else order.columns[outcome.crossed],
    )
