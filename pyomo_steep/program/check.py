"""Checks of an optimum, of infeasibility and of unboundedness, all on a minimisation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import (
    CANCELLED,
    Floats,
    Ints,
    LinearProgram,
    Mask,
    Solution,
    magnitudes,
    with_values,
)
from pyomo_steep.program.reach import LARGEST_QUANTITY, Reach
from pyomo_steep.program.slabs import band, row_slabs, side_by_side, slabs

_Result = TypeVar("_Result")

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
    x = solution.x
    rounding = float(np.abs(program.cost) @ np.abs(x)) * (ROUNDING / CHECK_TOLERANCE)
    primal, prices = primal_residual(program, x), _Prices(program, solution.duals)
    gain = prices.gain(x, reach or Reach(program))
    gap = abs(gain) / max(gap_scale(float(program.cost @ x), program.offset), rounding)
    errors = Residuals(primal, prices.residual, gap)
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
    cancelled = prices.turnover() - USUAL_TURNOVER * abs(bound)
    return bound - CHECK_TOLERANCE * max(0.0, cancelled) + program.offset


class _Far(NamedTuple):
    """The rows and columns whose ways are so long that the rows may cut them short."""

    places: Ints  # among the rows and then the columns
    prices: Floats
    at: Floats
    ways: Floats


@dataclass(frozen=True, eq=False)
class _Slab:
    """The duals of some rows, or the reduced costs of some columns."""

    of_rows: bool
    span: slice
    prices: Floats
    lower: Floats
    upper: Floats
    noise: Mask
    roomy: Mask  # Noise counts over its variable's size, or if roomy over `FAR` times that.
    residual: float

    def turnover(self) -> float:
        sides = backing_bounds(self.prices, self.lower, self.upper)
        sizes = np.where(np.abs(sides) <= LARGEST_QUANTITY, 1 + np.abs(sides), 0.0)
        held = self.of_rows | (sides != 0)  # a column at 0 never misses its bound
        return float(np.abs(self.prices) @ (sizes * held * ~self.noise))

    def gain(self, activity: Floats, x: Floats) -> tuple[float, float, _Far]:
        """Return the gain over the ordinary ways, the largest size, and the other ways."""
        at, first = (activity[self.span], 0) if self.of_rows else (x[self.span], len(activity))
        near, way = 1 + np.abs(at), np.where(self.prices > 0, at - self.lower, self.upper - at)
        # Rounding must not be multiplied by a far bound such as 1e12.
        room = self.roomy * (FAR - 1) * near + near if self.roomy.any() else near
        np.minimum(way, room, out=way, where=self.noise)
        far = np.flatnonzero(way > np.maximum(FAR * near, FAR_WAY))
        others = _Far(first + self.span.start + far, self.prices[far], at[far], way[far])
        way[far] = 0.0
        return float(np.abs(self.prices) @ way), float(near.max(initial=1.0)), others


class _Prices:
    """The duals of the rows, and then the reduced costs."""

    def __init__(self, program: LinearProgram, duals: Floats) -> None:
        self._program, matrix = program, program.matrix
        terms, reduced = _terms(program, duals), program.reduced_costs(duals)
        loudest = min(CANCELLED * _largest(terms), LOUDEST_NOISE)
        owed = np.zeros(program.columns, dtype=bool)
        if (faint := (matrix.data >= -FAINTEST) & (matrix.data <= FAINTEST)).any():
            from_faint = with_values(matrix, faint * np.abs(matrix.data)).T @ np.abs(duals)
            owed = np.abs(reduced) <= 2 * from_faint

        def of_rows(span: slice) -> _Slab:
            own = duals[span], program.row_lower[span], program.row_upper[span]
            noise, wrong = np.abs(duals[span]) <= loudest, dual_infeasibilities(*own)
            return _Slab(True, span, *own, noise, np.zeros_like(noise), _largest(wrong))

        def of_columns(span: slice) -> _Slab:
            own = reduced[span], program.col_lower[span], program.col_upper[span]
            cost, wrong = np.abs(program.cost[span]), dual_infeasibilities(*own)
            wrong /= 1 + cost + terms[span] * (ROUNDING / CHECK_TOLERANCE)
            noise = np.abs(reduced[span]) <= np.maximum(loudest, ROUNDING * (terms[span] + cost))
            # A huge dual makes such a price large enough to matter over an ordinary way.
            roomy = owed[span] & ~noise
            return _Slab(False, span, *own, noise | roomy, roomy, _largest(wrong))

        self._slabs = side_by_side(of_rows, slabs(program.rows))
        self._slabs += side_by_side(of_columns, slabs(program.columns))
        self.residual = max(slab.residual for slab in self._slabs)

    def turnover(self) -> float:
        """Add up the sizes of the dual objective's terms."""
        return sum(self._each(_Slab.turnover))

    def gain(self, x: Floats, reach: Reach) -> float:
        """Return the most that any feasible point can cost less than x, by these prices."""
        activity = self._program.matrix @ x
        gains, sizes, others = zip(*self._each(lambda slab: slab.gain(activity, x)), strict=True)
        gain, far = float(sum(gains)), _Far(*map(np.concatenate, zip(*others, strict=True)))
        if not len(far.places):
            return gain
        extent, cost = max(reach.extent, *sizes), float(self._program.cost @ x) - gain
        rough = float(np.abs(far.prices) @ np.where(np.isinf(far.ways), FAR * extent, far.ways))
        if not rough > ROUNDING * abs(cost):  # it is not worth a pass over the rows
            return gain + rough
        lower, upper = (bound[far.places] for bound in reach.implied(cost))
        ways = np.maximum(np.where(far.prices > 0, far.at - lower, upper - far.at), 0.0)
        return gain + float(np.abs(far.prices) @ np.where(np.isinf(ways), extent, ways))

    def _each(self, work: Callable[[_Slab], _Result]) -> list[_Result]:
        few = len(self._slabs) <= 2  # the rows and the columns of a small LP
        return list(map(work, self._slabs)) if few else side_by_side(work, self._slabs)


def clean_reduced_costs(program: LinearProgram, duals: Floats) -> Floats:
    """Return the reduced costs, with zero for those that are only rounding."""
    reduced = program.reduced_costs(duals)
    noise = np.abs(reduced) <= ROUNDING * (_terms(program, duals) + np.abs(program.cost))
    return np.where(noise, 0.0, reduced)


def _terms(program: LinearProgram, duals: Floats) -> Floats:
    """Return the sizes of the duals' terms in each reduced cost."""
    terms = np.zeros(program.columns)
    for rows in row_slabs(program.matrix):
        matrix = band(program.matrix, rows)
        products = matrix.data * np.repeat(duals[rows], np.diff(matrix.indptr))
        np.add.at(terms, matrix.indices, np.abs(products))
    return terms


def gap_scale(value: float, offset: float) -> float:
    """Return what a gap is relative to: the objective with or without its constant, if less."""
    return max(1.0, min(abs(value), abs(value + offset)))


def primal_residual(program: LinearProgram, x: Floats) -> float:
    """Return the largest violation, relative to the bound that is violated."""
    if not np.isfinite(x).all():
        return np.inf
    sizes = np.abs(x)

    def of_rows(span: slice) -> float:
        matrix = band(program.matrix, span)
        terms = magnitudes(matrix) @ sizes * (ROW_ROUNDING / CHECK_TOLERANCE)
        return _violation(matrix @ x, program.row_lower[span], program.row_upper[span], terms)

    def of_columns(span: slice) -> float:
        return _violation(x[span], program.col_lower[span], program.col_upper[span], 0.0)

    rows = side_by_side(of_rows, row_slabs(program.matrix))
    return max(rows + side_by_side(of_columns, slabs(program.columns)))


def primal_residuals(program: LinearProgram, points: Floats) -> Floats:
    """Return the `primal_residual` of each row of finite points, in two products for all."""
    terms = magnitudes(program.matrix) @ np.abs(points.T) * (ROW_ROUNDING / CHECK_TOLERANCE)
    activities = program.matrix @ points.T
    of_rows = _violations(activities.T, program.row_lower, program.row_upper, terms.T)
    of_columns = _violations(points, program.col_lower, program.col_upper, 0.0)
    largest: Floats = np.hstack([of_rows, of_columns]).max(axis=1, initial=0.0)
    return largest


def _violation(values: Floats, lower: Floats, upper: Floats, terms: Floats | float) -> float:
    return _largest(_violations(values, lower, upper, terms))


def _violations(values: Floats, lower: Floats, upper: Floats, terms: Floats | float) -> Floats:
    nearest = np.clip(values, lower, upper)
    relative: Floats = np.abs(values - nearest) / (1 + np.abs(nearest) + terms)
    return relative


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
