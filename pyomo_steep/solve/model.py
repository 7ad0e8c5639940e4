"""A model as arrays, and the same in another order of its rows and columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Solution
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.order import Order


@dataclass(frozen=True, eq=False)
class Model:
    """Only with ``keys`` can work pass to a model of another shape, or come from elsewhere."""

    program: LinearProgram
    partition: Partition
    integer: Mask | None = None
    keys: Keys | None = None
    guess: Solution | None = None
    # It gives equal keys to rows that differ only in their part.
    roles: Callable[[], Ints] | None = None

    @property
    def has_integers(self) -> bool:
        return self.integer is not None and bool(self.integer.any())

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
        ranges=outcome.ranges
        and outcome.ranges.in_order(np.argsort(order.columns), np.argsort(order.rows)),
    )
