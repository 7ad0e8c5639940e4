"""An LP in the order that it was saved in. Presolve then makes the same choices again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.warm.keys import MISSING, Keys


@dataclass(frozen=True, eq=False)
class Order:
    """The permutation that puts a model's rows, columns and parts as a checkpoint has them."""

    rows: Ints  # `rows` and `columns` give the model's own index at each new position.
    columns: Ints
    parts: Ints  # This gives each of the model's parts its new number, and ends with `SHARED`.

    @classmethod
    def of(cls, keys: Keys, partition: Partition, saved: Keys, saved_parts: Ints) -> Order:
        rows, columns = keys.places_in(saved)
        rank = np.arange(partition.count)
        # The order of divisions matters, as neighbours may share a solver.
        if partition.kind == "divisions":
            known = (columns != MISSING) & (partition.col_part != SHARED)
            earlier = np.full(partition.count, np.iinfo(np.int64).max)
            np.minimum.at(earlier, partition.col_part[known], saved_parts[columns[known]])
            rank = np.argsort(np.argsort(earlier, kind="stable"))
        return cls(_sorted_like(rows), _sorted_like(columns), np.append(rank, SHARED))

    @property
    def is_the_same(self) -> bool:
        return all(
            (np.diff(order) > 0).all() for order in (self.rows, self.columns, self.parts[:-1])
        )

    def program(self, program: LinearProgram) -> LinearProgram:
        ordered = program.select(self.rows, self.columns)
        ordered.matrix.sort_indices()
        return ordered

    def partition(self, partition: Partition) -> Partition:
        return replace(partition, col_part=self.parts[partition.col_part[self.columns]])


def _sorted_like(places: Ints) -> Ints:
    """Keep each new member behind the one that it follows in the model."""
    before = np.maximum.accumulate(np.where(places != MISSING, np.arange(len(places)), 0))
    return np.argsort(places[before], kind="stable")
