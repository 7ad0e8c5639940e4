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
from pyomo_steep.runtime.slabs import band, row_slabs, side_by_side, slabs

_Result = TypeVar("_Result")

# A checked answer may miss by this much, which is HiGHS's default feasibility tolerance.
CHECK_TOLERANCE = 1e-7
# In a finished answer, each price or else its slack is at most this share of its scale.
PAIR_TOLERANCE = 1e-6
# A price is measured beside its terms up to this size. Larger terms excuse only their rounding, as
# a small price may be their difference.
ORDINARY_TERMS = 1e3
# The costs that a point pays may lower the scale of its prices to this share, and no further.
LEAST_PRICE_SCALE = 1e-4
# Double precision may leave this share of a sum's terms, however large they are.
PRECISION = 1e-13
# A factorisation may leave an error of this share of a sum's terms.
ROUNDING = 1e-11
# A regularised factorisation may leave an error of this share of a sum's terms.
REGULARISED = 2e-9
# No factorisation excuses a larger error, since a share of a large number is a quantity that users
# count.
UNSEEN = 1e-6
FAINTEST = 1e-12  # A smaller coefficient is rounding, which HiGHS leaves out at any setting.
# The sizes of the dual objective's terms usually add up to at most so many times its value. More
# than that weakens the proven bound.
USUAL_TURNOVER = 10.0
# However large the duals are, a price above this is not taken for their noise.
LOUDEST_NOISE = 1e-9
# A bound is far only if its distance from a value is so many times that value's size.
FAR = 1e3
# A far bound is also at least this distant. The rows may imply a nearer one.
FAR_WAY = 1e7
# A certificate must show so many times more than the share of terms that it leaves uncancelled.
CERTIFICATE_MARGIN = 10.0


@stored("residuals")
@dataclass(frozen=True)
class Residuals:
    """Relative errors: of the bounds and rows, of the duals' signs, and between the objectives.

    ``complementarity`` is the worst error of a single price or reduced cost beside its own slack.
    """

    primal: float
    dual: float
    gap: float
    complementarity: float | None = None

    def within(self, gap: float) -> bool:
        return self.primal <= CHECK_TOLERANCE and self.dual <= CHECK_TOLERANCE and self.gap <= gap


@dataclass(frozen=True, eq=False)
class Checked:
    solution: Solution
    residuals: Residuals
    bound: float  # The duals prove this bound, which includes the objective's constant.

    @property
    def looseness(self) -> float:
        return self.residuals.complementarity or 0.0

    @property
    def is_loose(self) -> bool:
        """Tell whether some price does not fit its own slack, which the gap alone can hide."""
        return self.looseness > PAIR_TOLERANCE


def examine(program: LinearProgram, solution: Solution, reach: Reach | None = None) -> Checked:
    """Measure how far a solution is from proving itself optimal."""
    point, prices = _Point.of(program, solution.x), _Prices(program, solution.duals)
    gain, value = prices.gain(point, reach or Reach(program)), float(program.cost @ solution.x)
    gap = min(abs(gain.total), abs(gain.total - gain.rounding)) / gap_scale(value, program.offset)
    errors = Residuals(point.residual, gain.dual_residual, gap, gain.complementarity)
    return Checked(solution, errors, value + program.offset - gain.total)


def residuals(program: LinearProgram, solution: Solution) -> Residuals:
    return examine(program, solution).residuals


def proven_bound(program: LinearProgram, duals: Floats, reach: Reach) -> float:
    """Return what these duals prove of the minimum, or -inf."""
    prices = _Prices(program, duals)
    if prices.residual > CHECK_TOLERANCE:
        return -np.inf
    x = np.clip(0.0, program.col_lower, program.col_upper)
    gain = prices.gain(_Point(x, program.matrix @ x, np.zeros(program.rows)), reach)
    if gain.dual_residual > CHECK_TOLERANCE:
        return -np.inf
    bound = float(program.cost @ x) - gain.total
    # Where huge terms cancel, a point that misses its rows within the tolerance may cost less.
    cancelled = prices.turnover() - USUAL_TURNOVER * abs(bound)
    return bound - CHECK_TOLERANCE * max(0.0, cancelled) + program.offset


def rounding_of(terms: Floats, share: float = REGULARISED) -> Floats:
    """Return the error that arithmetic may leave in sums whose terms have these sizes together."""
    return np.minimum(share * terms, UNSEEN) + PRECISION * terms


class _Point(NamedTuple):
    x: Floats
    activity: Floats
    terms: Floats  # This adds up the sizes of each row's terms.
    residual: float = np.inf

    @classmethod
    def of(cls, program: LinearProgram, x: Floats) -> _Point:
        sizes, activity, terms = np.abs(x), np.empty(program.rows), np.empty(program.rows)

        def of_rows(span: slice) -> float:
            matrix, sides = band(program.matrix, span), (program.row_lower, program.row_upper)
            activity[span], terms[span] = matrix @ x, magnitudes(matrix) @ sizes
            lower, upper = (side[span] for side in sides)
            return _largest(_violations(activity[span], lower, upper, rounding_of(terms[span])))

        def of_columns(span: slice) -> float:
            bounds = program.col_lower[span], program.col_upper[span]
            return _largest(_violations(x[span], *bounds, PRECISION * sizes[span]))

        with np.errstate(invalid="ignore"):  # An infinite value gives NaN, which fails.
            errors = side_by_side(of_rows, row_slabs(program.matrix))
            errors += side_by_side(of_columns, slabs(program.columns))
        return cls(x, activity, terms, max(errors) + 0.0)


class _Gain(NamedTuple):
    """The most that any feasible point can cost less than a given one, by some prices."""

    total: float
    rounding: float  # This part of the total is owed to the precision of each price or slack.
    dual_residual: float
    complementarity: float


class _Far(NamedTuple):
    """The rows and columns whose bounds are so far that the rows may imply nearer ones."""

    places: Ints  # These index the rows and then the columns.
    prices: Floats
    at: Floats
    ways: Floats
    errors: Floats  # These count as dual residuals if no finite bound is implied.


class _Share(NamedTuple):
    """What one slab adds to the gain."""

    ordinary: float  # This is the gain towards the bounds that are not far.
    rounding: float
    complementarity: float
    largest: float  # This is 1 plus the largest size of the slab's values.
    far: _Far


@dataclass(frozen=True, eq=False)
class _Slab:
    """The duals of some rows, or the reduced costs of some columns."""

    of_rows: bool
    span: slice
    prices: Floats
    sizes: Floats  # These are the absolute values of the prices.
    terms: Floats  # This adds up the sizes of each price's terms.
    cost: Floats
    lower: Floats
    upper: Floats
    noise: Mask
    # A price that is noise counts over its variable's size, or over `FAR` times that if marked
    # here.
    roomy: Mask
    residual: float
    unit: float  # This is the largest term of any reduced cost, or 1 if that is less.

    def turnover(self) -> float:
        sides = backing_bounds(self.prices, self.lower, self.upper)
        sizes = np.where(np.abs(sides) <= LARGEST_QUANTITY, 1 + np.abs(sides), 0.0)
        held = self.of_rows | (sides != 0)  # A column at 0 never misses its bound.
        return float(self.sizes @ (sizes * held * ~self.noise))

    def gain(self, point: _Point, quantity: float, price_scale: float) -> _Share:
        at = (point.activity if self.of_rows else point.x)[self.span]
        size, way = np.abs(at), np.where(self.prices > 0, at - self.lower, self.upper - at)
        terms = point.terms[self.span] if self.of_rows else size
        loose, near = self._loosest(way, terms, quantity, price_scale), 1 + size
        # Rounding must not be multiplied by a far bound such as 1e12.
        room = self.roomy * (FAR - 1) * near + near if self.roomy.any() else near
        np.minimum(way, room, out=way, where=self.noise)
        far = np.flatnonzero(way > np.maximum(FAR * near, FAR_WAY))
        first = self.span.start + (0 if self.of_rows else len(point.activity))
        others = _Far(first + far, self.prices[far], at[far], way[far], self._endless_errors(far))
        way[far] = 0.0
        if self.of_rows:
            blur = PRECISION * terms
            rounding = self.sizes @ np.maximum(np.minimum(way, blur), -blur)
        else:
            rounding = np.minimum(self.sizes, PRECISION * self.terms) @ np.minimum(way, near)
        return _Share(float(self.sizes @ way), float(rounding), loose, _largest(near), others)

    def _loosest(self, slacks: Floats, terms: Floats, quantity: float, price_scale: float) -> float:
        """Return the worst pair's error: its price or its slack, whichever is the lesser share."""
        errors = slacks / (quantity + terms)
        scale = np.minimum(self.terms, ORDINARY_TERMS) + ROUNDING / PAIR_TOLERANCE * self.terms
        np.minimum(errors, self.sizes / (price_scale + scale), out=errors)
        errors *= self.lower != self.upper
        return _largest(errors)

    def _endless_errors(self, places: Ints) -> Floats:
        """Measure prices beside their rounding, as any more gains without end if unbounded."""
        prices, rounding = self.prices[places], rounding_of(self.terms[places])
        # A reward in the objective is no noise of the duals, however small it is.
        rounding[prices * self.cost[places] <= 0] += LOUDEST_NOISE * self.unit
        return CHECK_TOLERANCE * np.abs(prices) / rounding


class _Prices:
    """The duals of the rows, and then the reduced costs."""

    def __init__(self, program: LinearProgram, duals: Floats) -> None:
        self._program, matrix = program, program.matrix
        charges, reduced = _terms(program, duals), program.reduced_costs(duals)
        largest, costs = _largest(charges), np.abs(program.cost)
        loudest = min(CANCELLED * largest, LOUDEST_NOISE)
        unit = self._unit = min(1.0, max(largest, _largest(costs))) or 1.0
        owed = np.zeros(program.columns, dtype=bool)
        if (faint := (matrix.data >= -FAINTEST) & (matrix.data <= FAINTEST)).any():
            from_faint = with_values(matrix, faint * np.abs(matrix.data)).T @ np.abs(duals)
            owed = np.abs(reduced) <= 2 * from_faint

        def of_rows(span: slice) -> _Slab:
            prices, sides = duals[span], (program.row_lower[span], program.row_upper[span])
            sizes, wrong = np.abs(prices), _largest(dual_infeasibilities(prices, *sides))
            noise, free = sizes <= loudest, np.broadcast_to(0.0, len(sizes))
            own = prices, sizes, sizes, free, *sides
            return _Slab(True, span, *own, noise, np.zeros_like(noise), wrong, unit)

        def of_columns(span: slice) -> _Slab:
            prices, bounds = reduced[span], (program.col_lower[span], program.col_upper[span])
            sizes, wrong = np.abs(prices), dual_infeasibilities(prices, *bounds)
            wrong /= 1 + costs[span] + charges[span] * (ROUNDING / CHECK_TOLERANCE)
            terms = charges[span] + costs[span]
            # Noise in the duals cannot account for a cost that they have hardly touched.
            stray = np.minimum(loudest, 2 * charges[span] + CANCELLED)
            noise = sizes <= np.maximum(stray, rounding_of(terms, ROUNDING))
            # A huge dual makes the price from a faint coefficient matter over an ordinary distance.
            roomy = owed[span] & ~noise
            own = prices, sizes, terms, program.cost[span], *bounds
            return _Slab(False, span, *own, noise | roomy, roomy, _largest(wrong), unit)

        self._slabs = side_by_side(of_rows, slabs(program.rows))
        self._slabs += side_by_side(of_columns, slabs(program.columns))
        self.residual = max(slab.residual for slab in self._slabs)

    def turnover(self) -> float:
        """Add up the sizes of the dual objective's terms."""
        return sum(self._each(_Slab.turnover))

    def gain(self, point: _Point, reach: Reach) -> _Gain:
        quantity = min(1.0, max(point.x.max(initial=0.0), -point.x.min(initial=0.0))) or 1.0
        # A penalty that is never paid says nothing of the unit in which the prices count.
        paid = _largest(np.abs(self._program.cost[np.abs(point.x) > CHECK_TOLERANCE * quantity]))
        price_scale = (
            min(max(paid, LEAST_PRICE_SCALE * self._unit), self._unit) if paid else self._unit
        )
        shares = self._each(lambda slab: slab.gain(point, quantity, price_scale))
        gains, blurs, pairs, sizes, others = zip(*shares, strict=True)
        gain, far = float(sum(gains)), _Far(*map(np.concatenate, zip(*others, strict=True)))
        ordinary = _Gain(gain, float(sum(blurs)), self.residual, max(pairs))
        if not len(far.places):
            return ordinary
        extent, cost = max(reach.extent, *sizes), float(self._program.cost @ point.x) - gain
        unbounded = np.isinf(far.ways)
        rough = float(np.abs(far.prices) @ np.where(unbounded, FAR * extent, far.ways))
        decisive = self.residual <= CHECK_TOLERANCE < _largest(far.errors[unbounded])
        # A slight gain is not worth a pass over the rows.
        if not decisive and not rough > ROUNDING * abs(cost):
            return ordinary._replace(total=gain + rough)
        lower, upper = (bound[far.places] for bound in reach.implied(cost))
        ways = np.maximum(np.where(far.prices > 0, far.at - lower, upper - far.at), 0.0)
        endless = np.isinf(ways)
        gain += float(np.abs(far.prices) @ np.where(endless, extent, ways))
        residual = max(self.residual, _largest(far.errors[endless]))
        return ordinary._replace(total=gain, dual_residual=residual)

    def _each(self, work: Callable[[_Slab], _Result]) -> list[_Result]:
        few = len(self._slabs) <= 2  # A small LP has one slab of rows and one of columns.
        return list(map(work, self._slabs)) if few else side_by_side(work, self._slabs)


def clean_reduced_costs(program: LinearProgram, duals: Floats) -> Floats:
    """Return the reduced costs, with zero for those that are only rounding."""
    reduced = program.reduced_costs(duals)
    noise = np.abs(reduced) <= rounding_of(_terms(program, duals) + np.abs(program.cost), ROUNDING)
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
    """Return the largest violation, scaled so that only rounding stays within the tolerance."""
    return _Point.of(program, x).residual


def primal_residuals(program: LinearProgram, points: Floats) -> Floats:
    """Return the `primal_residual` of each row of finite points, in two products for all."""
    rounding = rounding_of(magnitudes(program.matrix) @ np.abs(points.T))
    activities = program.matrix @ points.T
    of_rows = _violations(activities.T, program.row_lower, program.row_upper, rounding.T)
    bounds = program.col_lower, program.col_upper
    of_columns = _violations(points, *bounds, PRECISION * np.abs(points))
    largest: Floats = np.hstack([of_rows, of_columns]).max(axis=1, initial=0.0)
    return largest


def _violations(values: Floats, lower: Floats, upper: Floats, rounding: Floats) -> Floats:
    """Return the violations, scaled so that the tolerance plus their rounding is the tolerance."""
    missed = np.maximum(lower - values, values - upper)
    relative: Floats = CHECK_TOLERANCE * missed / (CHECK_TOLERANCE + rounding)
    return relative


def proves_infeasible(program: LinearProgram, weights: Floats) -> bool:
    """Tell whether the weighted sum of the rows cannot hold within the columns' bounds."""
    sides, bounds = (program.row_lower, program.row_upper), (program.col_lower, program.col_upper)
    weights = np.where(dual_infeasibilities(weights, *sides) > 0, 0.0, weights)
    reduced, terms = -(program.matrix.T @ weights), magnitudes(program.matrix).T @ np.abs(weights)
    # What should have cancelled is left out, rather than multiplied by a far or missing bound.
    cancelled = np.abs(reduced) <= ROUNDING * terms
    margin = _margin(reduced[cancelled], terms[cancelled])
    reduced[cancelled] = 0.0
    if dual_infeasibilities(reduced, *bounds).any():
        return False
    parts = np.concatenate(
        [weights * backing_bounds(weights, *sides), reduced * backing_bounds(reduced, *bounds)]
    )
    return bool(parts.sum() > margin * np.abs(parts).sum())


def proves_unbounded(program: LinearProgram, ray: Floats) -> bool:
    """Tell whether any feasible point can move along the ray for ever, and gain by it."""
    activity, terms = program.matrix @ ray, magnitudes(program.matrix) @ np.abs(ray)
    cancelled = np.abs(activity) <= ROUNDING * terms
    margin = _margin(activity[cancelled], terms[cancelled])
    activity[cancelled] = 0.0
    for change, lower, upper in (
        (ray, program.col_lower, program.col_upper),
        (activity, program.row_lower, program.row_upper),
    ):
        if np.isfinite(np.where(change > 0, upper, lower)[change != 0]).any():
            return False
    return bool(program.cost @ ray < -margin * (np.abs(program.cost) @ np.abs(ray)))


def _margin(remains: Floats, terms: Floats) -> float:
    """Return the share of its terms that a certificate must show, given what it left over."""
    left = np.abs(remains[remains != 0]) / terms[remains != 0]
    return max(CANCELLED, CERTIFICATE_MARGIN * _largest(left))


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
