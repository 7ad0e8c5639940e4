"""A coordinated form cut into its blocks and its master, and a solution put together again."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.cutting import Blocks
from pyomo_steep.ascent.layout import Layout
from pyomo_steep.program.dual import dual_program
from pyomo_steep.program.linear import (
    Floats,
    Ints,
    LinearProgram,
    Mask,
    Matrix,
    Solution,
    largest_below,
)

STAND_IN_FOR_INFINITY = 1e6  # A number this many times the typical one stands for infinity.


@dataclass(frozen=True, eq=False)
class Split:
    priced: bool
    reduced: bool
    program: LinearProgram  # This is the form's LP after scaling.
    blocks: Blocks
    coordinates: list[Ints]  # Each block depends on these columns of the master.
    rows: list[Ints]  # These are the program's rows in each block, and last in the master.
    columns: list[Ints]
    parts: Floats  # This counts the model's parts in each block.

    @classmethod
    def of(cls, layout: Layout, program: LinearProgram) -> Split:
        kind, blocks = (layout.priced, layout.reduced), Blocks(layout, program)
        members = layout.coordinates, layout.rows, layout.columns
        return cls(*kind, program, blocks, *members, layout.parts)

    def parts_in(self, blocks: Mask) -> int:
        """Count the model's parts that these blocks hold; a piece of one counts as one."""
        return math.ceil(round(float(self.parts[blocks].sum()), 6))

    @property
    def quantities(self) -> Ints:
        """List the program's rows (prices) or columns (pins) that lead the master's columns."""
        return self.rows[-1] if self.priced else self.columns[-1]

    def first_guess(self) -> Floats:
        """Return zero prices, or pins amid their bounds, as a corner is seldom feasible."""
        if self.priced:
            return np.zeros(len(self.quantities))
        lower, upper = (
            self.program.col_lower[self.quantities],
            self.program.col_upper[self.quantities],
        )
        guess: Floats = np.clip(0.0, lower, upper)
        bounded = upper - lower < STAND_IN_FOR_INFINITY
        guess[bounded] = (lower[bounded] + upper[bounded]) / 2
        return guess

    @cached_property
    def extent(self) -> float:
        """Return the largest number in the data that a coordinate might have to match."""
        program = self.program
        sides = program.row_lower, program.row_upper, program.col_lower, program.col_upper
        numbers = (program.cost,) if self.priced else sides
        return largest_below(STAND_IN_FOR_INFINITY, numbers)

    @cached_property
    def cuts_needed(self) -> Floats:
        """Return each block's share of the cuts that fix a vertex: one for each coordinate."""
        return np.array([(1 / self._uses[coordinates]).sum() for coordinates in self.coordinates])

    @cached_property
    def _uses(self) -> Ints:
        """Count the blocks that depend on each coordinate."""
        return np.bincount(np.concatenate([[], *self.coordinates]).astype(np.int64))

    @cached_property
    def changes(self) -> Matrix:
        """Return the matrix that gives the change of each state variable across a stage.

        A stage that takes in as many quantities as it hands on is presumed to list them alike.
        """
        first = np.full(len(self.quantities), len(self.blocks))
        for block, coordinates in reversed(list(enumerate(self.coordinates))):
            first[coordinates] = block
        pairs = [np.empty((2, 0), dtype=np.int64)]
        for block, coordinates in enumerate(() if self.priced else self.coordinates):
            state = coordinates[self._uses[coordinates] == 2]
            taken, handed = state[first[state] < block], state[first[state] == block]
            if len(taken) == len(handed):
                pairs.append(np.array([handed, taken]))
        later, earlier = np.hstack(pairs)
        identity = sparse.eye_array(len(self.quantities), format="csr")
        return sparse.csr_array(identity[later] - identity[earlier])

    def coordinated(self, absorbed: Mask) -> Mask:
        """Mark the quantities on which a block depends that has not been absorbed."""
        marked = np.zeros(len(self.quantities), dtype=bool)
        for block in np.flatnonzero(~absorbed):
            marked[self.coordinates[block]] = True
        return marked

    def master(self, absorbed: Mask) -> LinearProgram:
        """Return the master as a minimisation over the coordinates.

        Under prices that is the dual of III:(5), so that one restricted problem serves all three
        directives. With absorbed blocks it is the dual of III:(8).
        """
        program = self.program.select(*self._master_members(absorbed))
        return dual_program(program) if self.priced else program

    def solution(
        self,
        absorbed: Mask,
        point: Floats,
        master_duals: Floats,
        recovered: Mapping[int, tuple[Floats, Floats]],
    ) -> Solution:
        """Join the master's point and duals with each block's own and weighted solutions."""
        x, duals = np.zeros(self.program.columns), np.zeros(self.program.rows)
        rows, columns = self._master_members(absorbed)
        if self.priced:
            x[columns], duals[rows] = -master_duals[: len(columns)], point[: len(rows)]
        else:
            x[columns], duals[rows] = point, master_duals
        for block, (own, mixed) in recovered.items():
            values, prices = (mixed, own) if self.priced else (own, mixed)
            x[self.columns[block][: len(values)]] = values
            duals[self.rows[block][: len(prices)]] = prices
        return Solution(x, duals)

    def _master_members(self, absorbed: Mask) -> tuple[Ints, Ints]:
        inside = [-1, *np.flatnonzero(absorbed)]
        return (
            np.concatenate([self.rows[block] for block in inside]),
            np.concatenate([self.columns[block] for block in inside]),
        )
