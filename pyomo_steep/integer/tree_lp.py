"""The restricted problem of a search's tree: the master, and summed cuts on groups of blocks.

Its columns are the master's, with integers in the model's own units, and then the groups' values.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.view import View
from pyomo_steep.blocks.highs import DUAL_SIMPLEX, LpStatus, Solver, SolverFailure
from pyomo_steep.integer.pool import NO_GROUP, Sums
from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.integers import whole_bounds
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Matrix, with_values

# Values are scaled down to this, as the solver's absolute tolerances would be lost in larger ones.
LARGEST_VALUE = 1e5


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The optimum within some bounds on the integers."""

    x: Floats
    bound: float  # The duals prove this bound.


class TreeLp:
    def __init__(self, view: View, integers: Ints, groups: int, size: float) -> None:
        """Build the LP for a function whose values are of about this ``size``."""
        self._view, self.integers, master = view, integers, view.master
        self.unit, self._width = max(1.0, size / LARGEST_VALUE), master.columns
        # These factors take this LP's columns to the master's.
        self._scale = np.ones(master.columns)
        self._scale[integers] = 1 / view.units[integers]
        lower, upper = master.col_lower / self._scale, master.col_upper / self._scale
        lower[integers], upper[integers] = whole_bounds(lower[integers], upper[integers])
        free = np.full(groups, np.inf)
        self.program = replace(
            master,
            cost=np.append(master.cost * self._scale / self.unit, np.ones(groups)),
            matrix=self._widened(master.matrix, master.columns + groups),
            col_lower=np.append(lower, -free),
            col_upper=np.append(upper, free),
            offset=0.0,
        )
        self._solver = Solver(self.program, view.alarm, DUAL_SIMPLEX)
        self._known: list[bytes] = []  # This holds a fingerprint of each cut.
        # This is the solve in which each row last had a dual.
        self._last_used = np.zeros(master.rows)
        self._kept, self.solves = master.rows, 0
        self._take(self.program)

    def point(self, x: Floats) -> Floats:
        """Return the master's columns, with the integers rounded."""
        own = x[: self._width].copy()
        own[self.integers] = np.round(own[self.integers])
        return own * self._scale

    def columns(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the master's columns as they are, and the groups' values."""
        return x[: self._width] * self._scale, x[self._width :] * self.unit

    def add(self, sums: Sums | None, for_good: bool = False) -> bool:
        """Add the cuts that are new, and tell whether there were any."""
        if sums is None:
            return False
        old, ray = self.program, sums.group == NO_GROUP
        fingerprints = sums.gradients @ np.sqrt(np.arange(2.0, self._width + 2))
        prints = [row.tobytes() for row in np.array([sums.group, sums.constant, fingerprints]).T]
        known = set(self._known)
        new = np.array([k for k, key in enumerate(prints) if key not in known], dtype=np.int64)
        if not len(new):
            return False
        self._known += [prints[k] for k in new]
        slopes = self._widened(sums.gradients[new], old.columns)
        ray, row = ray[new], np.repeat(np.arange(len(new)), np.diff(slopes.indptr))
        unit, largest = np.where(ray, 1.0, self.unit), np.ones(len(new))
        np.maximum.at(largest, row, np.abs(slopes.data) / unit[row])
        scale = largest**-0.5
        rows = np.append(row, np.flatnonzero(~ray))
        columns = np.append(slopes.indices, self._width + sums.group[new][~ray])
        values = np.append(-slopes.data / unit[row], np.ones(np.count_nonzero(~ray))) * scale[rows]
        floors, ceilings = sums.constant[new] * scale / unit, np.full(len(new), np.inf)
        self._solver.add_free_rows(len(new), rows, columns, values)
        self._solver.set_row_bounds(old.rows + np.arange(len(new)), floors, ceilings)
        added = sparse.csr_array((values, (rows, columns)), slopes.shape)
        matrix = sparse.vstack([old.matrix, added], format="csr")
        lower, upper = np.append(old.row_lower, floors), np.append(old.row_upper, ceilings)
        self._take(replace(old, matrix=matrix, row_lower=lower, row_upper=upper))
        self._last_used = np.append(self._last_used, np.full(len(new), self.solves))
        self._kept = self.program.rows if for_good else self._kept
        return True

    def drop_idle(self, solves: int) -> None:
        """Drop the cuts that had no dual in so many solves. The pool can make them again."""
        idle = self._last_used < self.solves - solves
        idle[: self._kept] = False
        if idle.any():
            self._solver.delete_rows(np.flatnonzero(idle))
            cuts = idle[len(idle) - len(self._known) :]
            self._known = [key for key, gone in zip(self._known, cuts, strict=True) if not gone]
            self._last_used = self._last_used[~idle]
            self._take(self.program.with_rows(np.flatnonzero(~idle)))

    def solve(self, lower: Floats, upper: Floats) -> Relaxed | None:
        """Solve with these bounds on the integers, and return None if that is infeasible."""
        solver, work, program = self._solver, self._view.work, self.program
        self.solves += 1
        solver.set_col_bounds(self.integers, lower, upper)
        status = solver.solve(bounded=True)
        work.count_restricted(self.size, solver.pivots)
        if status is LpStatus.INFEASIBLE:
            return None
        if status is not LpStatus.OPTIMAL:
            raise SolverFailure("the cuts give the restricted problem no bound")
        vertex = solver.vertex()
        x, duals = vertex.x, vertex.duals
        self._last_used[duals != 0] = self.solves
        self._lower[program.rows + self.integers] = lower
        self._upper[program.rows + self.integers] = upper
        bound = self._proven_bound(x, duals)
        x[self.integers] = np.clip(x[self.integers], lower, upper)
        return Relaxed(x, self.unit * bound)

    @property
    def size(self) -> int:
        return self.program.matrix.nnz + self.program.rows + self.program.columns

    def _proven_bound(self, x: Floats, duals: Floats) -> float:
        program = self.program
        prices = np.append(duals, program.cost - self._transposed @ duals)
        sides = np.where(prices > 0, self._lower, self._upper)
        endless = np.isinf(sides)
        if np.abs(prices[endless]).max(initial=0.0) > CHECK_TOLERANCE:
            return -np.inf
        return float(prices @ np.where(endless, np.append(program.matrix @ x, x), sides))

    def _take(self, program: LinearProgram) -> None:
        self.program, self._transposed = program, program.matrix.T
        self._lower = np.append(program.row_lower, program.col_lower)
        self._upper = np.append(program.row_upper, program.col_upper)

    def _widened(self, matrix: Matrix, columns: int) -> Matrix:
        scaled = with_values(matrix, matrix.data * self._scale[matrix.indices])
        return sparse.csr_array(
            (scaled.data, scaled.indices, scaled.indptr), (matrix.shape[0], columns)
        )
