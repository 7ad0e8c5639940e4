"""Checks of an optimum, of infeasibility and of unboundedness, all on a minimisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import (
    CANCELLED,
    Floats,
    LinearProgram,
    Mask,
    Solution,
    magnitudes,
    with_values,
)
from pyomo_steep.program.reach import LARGEST_QUANTITY, Reach

# The most that a checked answer may miss by; HiGHS's default feasibility tolerance.
CHECK_TOLERANCE = 1e-7
# A sum is trusted to this share of its terms' sizes: double precision, less room for solves.
ROUNDING = 1e-11
ROW_ROUNDING = 1e-12  # a row's activity needs less room, and users read its violation directly
# A certificate may leave this share of a sum's terms uncancelled.
CERTIFICATE_TOLERANCE = 1e-9
FAINTEST = 1e-12  # a smaller coefficient is rounding, which HiGHS leaves out at any setting
USUAL_TURNOVER = 10.0  # times the dual objective, for the sizes of its terms together
LOUDEST_NOISE = 1e-9  # that the largest duals may leave in a price that should be 0
# A way to a bound of so many times a value's size, and so long, may be cut short by the rows.
FAR, FAR_WAY = 1e3, 1e7


@stored("residuals")
@dataclass(frozen=True)
class Residuals:
    """Relative errors: of the bounds and rows, of the duals' signs, and between the objectives."""

    primal: float
    dual: float
    gap: float

    def within(self, gap: float) -> bool:
        return self.primal <= CHECK_TOLERANCE and self.dual <= CHECK_TOLERANCE and self.gap <= gap


@dataclass(frozen=True, eq=False)
class Checked:
    solution: Solution
    residuals: Residuals
    bound: float  # that its duals prove, with the objective's constant


def examine(program: LinearProgram, solution: Solution, reach: Reach | None = None) -> Checked:
    """Measure how far a solution is from proving itself optimal."""
    x, prices = solution.x, _Prices(program, solution.duals)
    gain = prices.gain(x, reach or Reach(program))
    rounding = float(np.abs(program.cost) @ np.abs(x)) * (ROUNDING / CHECK_TOLERANCE)
    gap = abs(gain) / max(gap_scale(float(program.cost @ x), program.offset), rounding)
    errors = Residuals(primal_residual(program, x), prices.residual, gap)
    return Checked(solution, errors, program.objective(x) - gain)


def residuals(program: LinearProgram, solution: Solution) -> Residuals:
    return examine(program, solution).residuals


def proven_bound(program: LinearProgram, duals: Floats, reach: Reach) -> float:
    """Return what these duals prove of the minimum, or -inf."""
    prices = _Prices(program, duals)
    if prices.residual > CHECK_TOLERANCE:
        return -np.inf
    x = np.clip(0.0, program.col_lower, program.col_upper)
    bound = float(program.cost @ x) - prices.gain(x, reach)
    # Where huge terms cancel, a point that misses its rows within the tolerance may cost less.
    cancelled = prices.turnover(reach) - USUAL_TURNOVER * abs(bound)
    return bound - CHECK_TOLERANCE * max(0.0, cancelled) + program.offset


class _Prices:
    """The duals of the rows, and then the reduced costs."""

    def __init__(self, program: LinearProgram, duals: Floats) -> None:
        self._program, matrix = program, program.matrix
        reduced, terms, noise = _reduced_costs(program, duals)
        wrong_columns = dual_infeasibilities(reduced, program.col_lower, program.col_upper)
        wrong_columns /= 1 + np.abs(program.cost) + terms * (ROUNDING / CHECK_TOLERANCE)
        wrong_rows = dual_infeasibilities(duals, program.row_lower, program.row_upper)
        self.residual = max(_largest(wrong_columns), _largest(wrong_rows))
        self._values = np.concatenate([duals, reduced])
        self._noise = np.abs(self._values) <= min(CANCELLED * _largest(terms), LOUDEST_NOISE)
        self._noise[program.rows :] |= noise
        # Noise counts over its variable's size, or if roomy over `FAR` times that.
        self._roomy = np.zeros(len(self._values), dtype=bool)
        if (faint := (matrix.data >= -FAINTEST) & (matrix.data <= FAINTEST)).any():
            from_faint = with_values(matrix, faint * np.abs(matrix.data)).T @ np.abs(duals)
            owed = program.rows + np.flatnonzero(np.abs(reduced) <= 2 * from_faint)
            # A huge dual makes such a price large enough to matter over an ordinary way.
            self._roomy[owed[~self._noise[owed]]] = True
            self._noise[owed] = True

    def turnover(self, reach: Reach) -> float:
        """Add up the sizes of the dual objective's terms."""
        sides = np.nan_to_num(reach.backing(self._values), copy=False, posinf=0.0, neginf=0.0)
        sizes = np.where(np.abs(sides) <= LARGEST_QUANTITY, 1 + np.abs(sides), 0.0)
        held = sides != 0  # a column at 0 never misses its bound
        held[: self._program.rows] = True
        return float(np.abs(self._values) @ (sizes * held * ~self._noise))

    def gain(self, x: Floats, reach: Reach) -> float:
        """Return the most that any feasible point can cost less than x, by these prices."""
        at, size = np.concatenate([self._program.matrix @ x, x]), np.abs(self._values)
        falls, near = self._values > 0, 1 + np.abs(at)
        way = reach.backing(self._values) - at
        np.negative(way, out=way, where=falls)
        # Rounding must not be multiplied by a far bound such as 1e12.
        room = self._roomy * (FAR - 1) * near + near if self._roomy.any() else near
        np.minimum(way, room, out=way, where=self._noise)
        far = np.flatnonzero(way > np.maximum(FAR * near, FAR_WAY))
        ways, way[far] = way[far], 0.0
        gain = float(size @ way)
        if not len(far):
            return gain
        extent, cost = max(reach.extent, float(near.max())), float(self._program.cost @ x) - gain
        rough = float(size[far] @ np.where(np.isinf(ways), FAR * extent, ways))
        if not rough > ROUNDING * abs(cost):  # it is not worth a pass over the rows
            return gain + rough
        lower, upper = (bound[far] for bound in reach.implied(cost))
        ways = np.maximum(np.where(falls[far], at[far] - lower, upper - at[far]), 0.0)
        return gain + float(size[far] @ np.where(np.isinf(ways), extent, ways))


def clean_reduced_costs(program: LinearProgram, duals: Floats) -> Floats:
    """Return the reduced costs, with zero for those that are only rounding."""
    reduced, _, noise = _reduced_costs(program, duals)
    return np.where(noise, 0.0, reduced)


def _reduced_costs(program: LinearProgram, duals: Floats) -> tuple[Floats, Floats, Mask]:
    """Return the reduced costs, the sizes of the duals' terms in them, and which are rounding."""
    terms = magnitudes(program.matrix).T @ np.abs(duals)
    reduced = program.reduced_costs(duals)
    return reduced, terms, np.abs(reduced) <= ROUNDING * (terms + np.abs(program.cost))


def gap_scale(value: float, offset: float) -> float:
    """Return what a gap is relative to: the objective with or without its constant, if less."""
    return max(1.0, min(abs(value), abs(value + offset)))


def primal_residual(program: LinearProgram, x: Floats) -> float:
    """Return the largest violation, relative to the bound that is violated."""
    if not np.isfinite(x).all():
        return np.inf
    terms = magnitudes(program.matrix) @ np.abs(x) * (ROW_ROUNDING / CHECK_TOLERANCE)
    activity = program.matrix @ x
    rows = np.clip(activity, program.row_lower, program.row_upper)
    columns = np.clip(x, program.col_lower, program.col_upper)
    return max(
        _largest(np.abs(activity - rows) / (1 + np.abs(rows) + terms)),
        _largest(np.abs(x - columns) / (1 + np.abs(columns))),
    )


def proves_infeasible(program: LinearProgram, weights: Floats) -> bool:
    """Tell whether the weighted sum of the rows cannot hold within the columns' bounds."""
    weights = np.where(
        dual_infeasibilities(weights, program.row_lower, program.row_upper) > 0, 0.0, weights
    )
    reduced = -(program.matrix.T @ weights)
    terms = abs(program.matrix).T @ np.abs(weights)
    reduced[np.abs(reduced) <= CERTIFICATE_TOLERANCE * terms] = 0.0
    if dual_infeasibilities(reduced, program.col_lower, program.col_upper).any():
        return False
    parts = np.concatenate(
        [
            weights * backing_bounds(weights, program.row_lower, program.row_upper),
            reduced * backing_bounds(reduced, program.col_lower, program.col_upper),
        ]
    )
    return bool(parts.sum() > CERTIFICATE_TOLERANCE * np.abs(parts).sum())


def proves_unbounded(program: LinearProgram, ray: Floats) -> bool:
    """Tell whether any feasible point can move along the ray for ever, and gain by it."""
    activity = program.matrix @ ray
    activity[np.abs(activity) <= CERTIFICATE_TOLERANCE * (abs(program.matrix) @ np.abs(ray))] = 0.0
    for change, lower, upper in (
        (ray, program.col_lower, program.col_upper),
        (activity, program.row_lower, program.row_upper),
    ):
        if np.isfinite(np.where(change > 0, upper, lower)[change != 0]).any():
            return False
    return bool(program.cost @ ray < -CERTIFICATE_TOLERANCE * (np.abs(program.cost) @ np.abs(ray)))


def backing_bounds(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the bound that each dual's sign points at, or 0 where that bound is infinite."""
    bounds = np.where(duals > 0, lower, upper)
    return np.where(np.isfinite(bounds), bounds, 0.0)


def dual_objective(duals: Floats, lower: Floats, upper: Floats) -> float:
    """Return these duals' share of the dual objective."""
    return float(duals @ backing_bounds(duals, lower, upper))


def dual_infeasibilities(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the size of each dual that points at an infinite bound."""
    return np.where(np.isfinite(np.where(duals > 0, lower, upper)), 0.0, np.abs(duals))


def _largest(values: Floats) -> float:
    # NaN must fail every check.
    return float(np.nan_to_num(values.max(initial=0.0), nan=np.inf, posinf=np.inf))
