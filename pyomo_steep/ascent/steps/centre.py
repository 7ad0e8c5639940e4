"""The analytic centre of a level set: the point that lies deepest inside all that the cuts allow.

    maximise   the sum of the logarithms of the slacks of
               lower <= v <= upper,   the master's own rows,
               rho[t] - gradient @ v >= excess   for each cut of block t (a ray has no rho),
               cost @ v + weights @ rho <= level

Like the restricted problem, it is written relative to the current point. Primal-dual Newton steps
find it, even from a start that breaks some of the inequalities.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.restricted import Box
from pyomo_steep.ascent.steps.centring import NewtonMatrix, NewtonSystem
from pyomo_steep.ascent.view import View
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Matrix, magnitudes
from pyomo_steep.runtime.alarm import Alarm

# The search for a centre ends after so many Newton steps, central or not.
MOST_STEPS = 40
TO_THE_EDGE = 0.95  # A step goes at most this share of the way to a zero slack or multiplier.
CENTRAL_ENOUGH = 0.5  # A point is central once a step changes no slack by more than this share.
# An inequality with no slack at the start gets this share of its range in the box.
FIRST_SLACK = 1e-3
FIRST_RISE = 0.25  # All rho together start above their cuts by this share of the level's depth.
# The master's inequalities are relaxed by this much, which leaves an interior where they force an
# equality.
RELAXATION = 1e-11
# A column or a row whose bounds are no further apart than this counts as fixed.
FIXED_RANGE = 1e-11
ROW_NOISE = 1e-13  # A violation under this share of a row's terms is rounding.


@dataclass(frozen=True, eq=False)
class LevelSet:
    master: LinearProgram  # The master is written in v, with a finite box for its bounds.
    point: Floats  # At this point v is 0.
    cuts: Cuts
    excess: Floats
    weights: Floats
    level: float
    depth: float  # The lowest point lies this far below the level.

    @classmethod
    def of(cls, view: View, box: Box, gain: float, depth: float) -> LevelSet:
        here, cuts = view.here, view.cuts
        master, excess = _around(view.master, here.point, box), cuts.excess(here.point, here.values)
        return cls(master, here.point, cuts, excess, view.weights, depth - gain, depth)

    @classmethod
    def without_level(cls, view: View, point: Floats, box: Box) -> LevelSet:
        """Return all that the master's rows and the box allow, before there is any cut."""
        master = replace(_around(view.master, point, box), cost=np.zeros(len(point)))
        return cls(master, point, view.cuts, np.empty(0), 0 * view.weights, 1.0, 1.0)


class Centring:
    """It finds centres, and keeps the pattern of the Newton matrix, which no cut changes."""

    def __init__(self, master: Matrix, coordinates: list[Ints], alarm: Alarm) -> None:
        self._matrix, self._alarm = NewtonMatrix(master, coordinates), alarm
        self.steps = 0  # This counts the Newton steps of the last search.

    def find(self, level_set: LevelSet, start: Floats) -> Floats | None:
        """Return the centre's v, or None unless that keeps to the master's rows."""
        with np.errstate(all="raise", under="ignore"):
            try:
                move = self._search(_Inequalities(level_set), start)
            # SciPy raises `RuntimeError` for a singular matrix.
            except (FloatingPointError, RuntimeError):
                return None
        master = level_set.master
        move = np.clip(move, master.col_lower, master.col_upper)
        activity = master.matrix @ move
        missed = np.maximum(master.row_lower - activity, activity - master.row_upper)
        terms = magnitudes(master.matrix) @ (np.abs(level_set.point) + np.abs(move))
        return move if (missed <= SOLVER_TOLERANCE + ROW_NOISE * terms).all() else None

    def _search(self, inequalities: _Inequalities, start: Floats) -> Floats:
        level_set, width = inequalities.level_set, len(start)
        master = level_set.master
        system = NewtonSystem(self._matrix, master, level_set.cuts, level_set.weights)
        matrix, transposed = inequalities.matrix, inequalities.matrix.T
        w, slack = inequalities.start_at(start)
        multiplier, prices = 1 / slack, np.zeros(master.rows)
        for self.steps in range(1, MOST_STEPS + 1):
            self._alarm.check()
            stiffness, residual = multiplier / slack, matrix @ w - inequalities.floor - slack
            force = transposed @ (1 / slack - stiffness * residual)
            # With the equalities' prices taken out, the force fades, and so does its rounding.
            force[:width] -= prices @ master.matrix
            missed = inequalities.missed(w)
            step, of_prices = system.solve(*inequalities.gathered(stiffness), force, missed)
            of_slack = matrix @ step + residual
            of_multiplier = 1 / slack - multiplier - stiffness * of_slack
            primal, dual = _length(slack, of_slack), _length(multiplier, of_multiplier)
            central = np.abs(of_slack / slack).max() <= CENTRAL_ENOUGH
            w, slack = w + primal * step, slack + primal * of_slack
            multiplier, prices = (
                multiplier + dual * of_multiplier,
                prices + inequalities.equal * of_prices,
            )
            if primal == dual == 1 and central and inequalities.balanced(w):
                break
        return w[:width]


class _Inequalities:
    """The bounds, master's rows, cuts and level, written as ``matrix @ (v, rho) >= floor``."""

    def __init__(self, level_set: LevelSet) -> None:
        self.level_set = level_set
        master, cuts, blocks = level_set.master, level_set.cuts, len(level_set.weights)
        self._range = master.col_upper - master.col_lower
        self._free = np.flatnonzero(self._range > FIXED_RANGE)
        moving = magnitudes(master.matrix) @ (self._range > FIXED_RANGE) > 0
        self.equal = moving & (master.row_upper - master.row_lower <= FIXED_RANGE)
        self._floored = np.flatnonzero(moving & ~self.equal & np.isfinite(master.row_lower))
        self._capped = np.flatnonzero(moving & ~self.equal & np.isfinite(master.row_upper))
        bounds = sparse.eye_array(master.columns, format="csr")[self._free]
        rows = master.matrix[self._floored], -master.matrix[self._capped]
        own = sparse.vstack([bounds, -bounds, *rows], format="csr")
        level = sparse.csr_array(-np.concatenate([master.cost, level_set.weights])[None])
        width = master.columns + blocks
        parts = _widened(own, width), _cut_rows(cuts, master.columns, width), level
        self.matrix: Matrix = sparse.vstack(parts, format="csr")
        floors = (
            master.col_lower[self._free] - RELAXATION,
            -master.col_upper[self._free] - RELAXATION,
            master.row_lower[self._floored] - RELAXATION,
            -master.row_upper[self._capped] - RELAXATION,
            level_set.excess - RELAXATION * cuts.ray,
            np.array([-level_set.level]),
        )
        self.floor = np.concatenate(floors)
        ends = np.cumsum([len(part) for part in floors]).tolist()
        self._parts = list(map(slice, [0, *ends], ends))

    def start_at(self, move: Floats) -> tuple[Floats, Floats]:
        """Return v with a rho above all cuts, and positive slacks."""
        level_set, cuts, of_cuts = self.level_set, self.level_set.cuts, self._parts[4]
        blocks, master = len(level_set.weights), level_set.master
        move = np.where(self._range > FIXED_RANGE, move, master.col_lower)
        rho = replace(cuts, constant=level_set.excess).predicted(move, blocks)
        rise = FIRST_RISE * level_set.depth / max(1.0, level_set.weights.sum())
        w = np.concatenate([move, np.where(np.isfinite(rho), rho + rise, 0.0)])
        instead = FIRST_SLACK * (magnitudes(self.matrix) @ np.append(self._range, np.zeros(blocks)))
        instead[of_cuts] = np.where(cuts.ray, instead[of_cuts], rise)
        instead[-1] = FIRST_RISE * level_set.depth
        slack = self.matrix @ w - self.floor
        return w, np.where(slack > 2 * RELAXATION, slack, instead + RELAXATION)

    def gathered(self, stiffness: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Return the stiffness of each column, each master row, each cut and the level."""
        below, above, floored, capped, of_cuts, of_level = (stiffness[p] for p in self._parts)
        of_columns = np.full(len(self._range), np.inf)
        of_columns[self._free] = below + above
        of_rows = np.where(self.equal, np.inf, 0.0)
        of_rows[self._floored] = floored
        of_rows[self._capped] += capped
        return of_columns, of_rows, of_cuts, float(of_level[0])

    def missed(self, w: Floats) -> Floats:
        """Return what each equality lacks."""
        master = self.level_set.master
        return np.where(self.equal, master.row_lower - master.matrix @ w[: master.columns], 0.0)

    def balanced(self, w: Floats) -> bool:
        master = self.level_set.master
        terms = magnitudes(master.matrix) @ np.abs(w[: master.columns])
        return bool((np.abs(self.missed(w)) <= RELAXATION + ROW_NOISE * terms).all())


def _around(master: LinearProgram, point: Floats, box: Box) -> LinearProgram:
    activity = master.matrix @ point
    return replace(
        master,
        row_lower=master.row_lower - activity,
        row_upper=master.row_upper - activity,
        col_lower=np.maximum(master.col_lower - point, box.middle - box.radius),
        col_upper=np.minimum(master.col_upper - point, box.middle + box.radius),
    )


def _cut_rows(cuts: Cuts, first_rho: int, width: int) -> Matrix:
    gradients = cuts.gradients
    ends = gradients.indptr[1:]
    values = np.insert(-gradients.data, ends, ~cuts.ray)
    columns = np.insert(gradients.indices, ends, first_rho + cuts.block)
    pointers = gradients.indptr + np.arange(len(cuts) + 1)
    return sparse.csr_array((values, columns, pointers), (len(cuts), width))


def _widened(matrix: Matrix, width: int) -> Matrix:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


def _length(values: Floats, change: Floats) -> float:
    """Return how much of a change keeps the values well above zero."""
    return TO_THE_EDGE / max(TO_THE_EDGE, float((-change / values).max()))
