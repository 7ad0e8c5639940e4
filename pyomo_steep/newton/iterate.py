"""The point of an interior-point method and its direction. `kernels/barrier.py` has the algebra."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_steep.newton.linear.system import System
from pyomo_steep.newton.machine_code import kernel
from pyomo_steep.newton.vectors import LANES, aligned
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Solution

CHUNK, MOST_CHUNKS = 4096, 32  # A thread takes at least so many groups of lanes at a time.
WEIGHTS = np.array([1.0, 0.6, 0.3, 0.1])  # A correction is tried with each of these.


class Errors(NamedTuple):
    primal: float  # This and the next are the lengths of the residuals.
    dual: float
    gap: float  # It is the sum of each slack times its dual.
    objective: float
    by_rows: float  # This and the next are what the residuals add to the objectives' distance.
    by_columns: float

    @property
    def dual_objective(self) -> float:
        return self.objective - self.gap - self.by_rows - self.by_columns

    @property
    def doubt(self) -> float:
        """Estimate how far the objective may be from the optimum."""
        return self.gap + abs(self.by_rows) + abs(self.by_columns)


class Lengths(NamedTuple):
    """How far the values and the duals can follow a direction, up to a full step."""

    primal: float
    dual: float


class Regularisation(NamedTuple):
    primal: float
    dual: float


class Leftover(NamedTuple):
    """The residuals that a full step would leave, and what each cause does to the objective."""

    primal: float
    dual: float
    by_dual_regularisation: float
    by_primal_regularisation: float
    by_rounding_in_rows: float
    by_rounding_in_columns: float


class Iterate:
    """It stays strictly within the bounds of columns and rows, and meets the rows in the end.

    The LP must have neither a fixed column nor a row without bounds.
    """

    def __init__(self, system: System, program: LinearProgram) -> None:
        self.system, self.program = system, program
        lower = np.append(program.col_lower, program.row_lower)
        upper = np.append(program.col_upper, program.row_upper)
        sides = np.isfinite([lower, upper]) & (lower < upper)
        # Side k belongs to this node, has this sign and bound, and lies at this place of t and z.
        kinds, self.side_nodes = np.nonzero(sides)
        self.side_signs = 1.0 - 2 * kinds
        self.side_bounds = np.append(lower[sides[0]], upper[sides[1]])
        self.lower, self.upper = lower, upper
        places = system.place[self.side_nodes]
        wanted = places // LANES * 2 + kinds
        present = np.zeros(2 * len(system.is_row), bool)
        present[wanted] = True
        before = np.append(0, np.cumsum(present))
        self.side_places = before[wanted] * LANES + places % LANES
        shape = system.is_row, before[::2].astype(np.int32), 1.0 - 2 * (np.flatnonzero(present) % 2)

        self._t, self._z, u, dt, dz = aligned(5, before[-1] * LANES)
        self._dt, self._dz = dt, dz
        self._q, self._cost, residual, inverse, dq = aligned(5, system.size)
        t, z, q, cost, right = self._t, self._z, self._q, self._cost, system.right
        groups = len(system.is_row)
        cuts = np.linspace(0, groups, min(groups // CHUNK + 1, MOST_CHUNKS) + 1).astype(int)
        self._chunks = [(k, *span) for k, span in enumerate(pairwise(cuts.tolist()))]
        sums = aligned(1, len(self._chunks) * 8 * LANES)[0]
        self._sums = sums.reshape(-1, 8, LANES)
        arguments = {
            "linearise": (t, z, u, q, cost, residual, inverse, system.diagonal, right, sums),
            "add_correction": (t, z, u, inverse, right, dq, dt, dz, sums),
            "weigh_correction": (t, z, u, inverse, right, dt, dz, WEIGHTS, sums),
            "aim": (t, z, u, inverse, right, dt, dz),
            "leftover": (z, u, q, residual, right, dq, dt, dz, sums),
            "advance": (t, z, q, cost, dq, dt, dz),
        }
        self._kernels = {name: kernel(name).given(*shape, *own) for name, own in arguments.items()}
        self._multiply_point = system.subtracting(q, residual)
        self._multiply_direction = system.subtracting(dq, right)

    @property
    def pairs(self) -> int:
        return len(self.side_nodes)

    def slacks_at(self, values: Floats) -> Floats:
        """Return each side's slack. It stays above 0 where rounding has swallowed a margin."""
        slacks: Floats = self.side_signs * (values[self.side_nodes] - self.side_bounds)
        np.maximum(slacks, np.spacing(np.abs(self.side_bounds)) + 1e-30, out=slacks)
        return slacks

    def move_to(self, values: Floats, duals: Floats, side_duals: Floats) -> None:
        """Take a value for each node, strictly within its bounds, and a dual for each row."""
        place, columns = self.system.place, self.program.columns
        self._t.fill(1.0)
        self._t[self.side_places] = self.slacks_at(values)
        self._z[self.side_places] = side_duals
        pulls = np.bincount(self.side_nodes, self.side_signs * side_duals, len(values))
        duals = np.where((self.lower < self.upper)[columns:], pulls[columns:], duals)
        self._q[place] = np.append(values[:columns], duals)
        self._cost[place] = np.append(self.program.cost, values[columns:])

    def solution(self) -> Solution:
        both = self._q[self.system.place]
        return Solution(both[: self.program.columns], both[self.program.columns :])

    def held_sides(self) -> Mask:
        """Guess which sides hold at the optimum: the last step shrank their slacks the more."""
        held: Mask = (self._dt * self._z < self._dz * self._t)[self.side_places]
        return held

    def linearise(self, regularisation: Regularisation) -> Errors:
        """Give the system its diagonal at this point, and the right side of the affine step."""
        self._multiply_point()
        self._run("linearise", *regularisation)
        primal, dual, *others = self._sums[:, :6].sum(axis=(0, 2)).tolist()
        return Errors(primal**0.5, dual**0.5, *others)

    def predict(self) -> float:
        """Make the affine step the direction. Return what its longest steps add to the gap."""
        self.system.solve()
        primal, dual = self._add(1.0, 1.0, afresh=True)
        by_primal, by_dual, by_both = self._sums[:, 2:5].sum(axis=(0, 2)).tolist()
        return float(primal * (by_primal + dual * by_both) + dual * by_dual)

    def aim(self, lengths: Lengths, low: float, high: float, most: float) -> None:
        """Find a correction that puts the products within a range after steps of these lengths."""
        self._run("aim", *lengths, low, high, most)
        self.system.solve()

    def weigh(self) -> Floats:
        """Return the primal and the dual lengths, with each of the `WEIGHTS` on the correction."""
        self._run("weigh_correction")
        lengths: Floats = -1 / np.minimum(self._sums.min(axis=(0, 2)), -1.0)
        return lengths.reshape(2, -1)

    def correct(self, primal_weight: float, dual_weight: float) -> Lengths:
        return self._add(primal_weight, dual_weight)

    def leftover(self, regularisation: Regularisation) -> Leftover:
        self._multiply_direction()
        self._run("leftover", *regularisation)
        primal, dual, *effects = self._sums[:, :6].sum(axis=(0, 2)).tolist()
        return Leftover(primal**0.5, dual**0.5, *effects)

    def refine(self) -> Lengths:
        """Correct the direction for the `leftover`."""
        self.system.solve()
        return self._add(1.0, 1.0)

    def advance(self, lengths: Lengths) -> None:
        self._run("advance", *lengths)

    def _add(self, primal_weight: float, dual_weight: float, afresh: bool = False) -> Lengths:
        self._run("add_correction", afresh, primal_weight, dual_weight)
        return Lengths(*(-1 / np.minimum(self._sums[:, :2].min(axis=(0, 2)), -1.0)).tolist())

    def _run(self, name: str, *numbers: float) -> None:
        call = self._kernels[name]
        self.system.workers.run([partial(call, *numbers, *chunk) for chunk in self._chunks])
