"""The LP as Newton steps see it: presolved further, scaled, and cut into blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_steep.newton.linear.alignment import by_order
from pyomo_steep.newton.linear.blocks import BlockGraph
from pyomo_steep.newton.linear.families import Alignment
from pyomo_steep.newton.start import doubt_at
from pyomo_steep.program.check import gap_scale
from pyomo_steep.program.linear import Ints, LinearProgram, Solution
from pyomo_steep.program.partition import row_span
from pyomo_steep.program.presolve.chain import Chain
from pyomo_steep.program.presolve.interior import with_an_interior
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.task.problem import Problem
from pyomo_steep.warm.saved import Waypoint


@dataclass(frozen=True, eq=False)
class Interior:
    problem: Problem
    chain: Chain  # It starts at the problem's presolved LP.
    col_part: Ints

    @classmethod
    def of(cls, problem: Problem, presolving: bool) -> Interior:
        col_part = problem.presolved_parts
        chain = with_an_interior(problem.presolved.program, col_part, presolving)
        return cls(problem, chain, col_part[chain.columns])

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.chain.program)

    @cached_property
    def program(self) -> LinearProgram:
        return self.scaling.apply(self.chain.program)

    @cached_property
    def blocks(self) -> BlockGraph:
        return BlockGraph.of(self.chain.program, self.col_part)

    def restore(self, point: Solution) -> Solution:
        """Turn a point of `program` into one of the original LP."""
        return self.problem.postsolved(self.chain.undo(self.scaling.undo(point)))

    def inside(self, point: Solution) -> Solution:
        """Undo `restore`."""
        return self.scaling.redo(self.chain.redo(self.problem.in_presolved(point)))

    def waypoint(self, point: Solution) -> Waypoint:
        restored = self.restore(point)
        doubt = doubt_at(self.program, self.inside(restored)) * self.scaling.objective
        return Waypoint(restored.x, restored.duals, doubt)

    def objective(self, value: float) -> float:
        """Turn a cost of `program` into a value of the original objective."""
        return value * self.scaling.objective + self.chain.program.offset

    def gap_scale(self, value: float) -> float:
        """Return what a gap is relative to at this cost, both in the units of `program`."""
        offset = self.problem.original.offset
        return gap_scale(self.objective(value) - offset, offset) / self.scaling.objective

    def has_the_blocks_of(self, other: Interior) -> bool:
        own, theirs = self.blocks, other.blocks
        return own.columns == theirs.columns and all(
            np.array_equal(getattr(own, name), getattr(theirs, name))
            for name in ("of_node", "entry_rows", "entry_columns")
        )


def alignments(problem: Problem, rows: Ints, roles: Alignment | None) -> list[Alignment]:
    """Align these presolved rows as they stood before presolve took other ones from each block."""
    merged, rows = problem.merged, problem.presolved.rows[rows]

    def in_order() -> Ints:
        return by_order(row_span(merged.program, merged.partition.col_part).last)[rows]

    return [in_order, lambda: roles()[merged.rows[rows]]] if roles else [in_order]
