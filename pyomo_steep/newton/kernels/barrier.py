"""The vector work of a Newton step, on the groups of lanes ``start`` to ``end``.

A node is a column or a row. Its unknown q is the column's x or the row's dual y, and its value v
is x or the row's activity s. Each finite bound is a side of its node, with

    sign = 1 for a lower bound and -1 for an upper,   slack t = sign (v - bound),   dual z.

A lane that lacks the side has t = 1 and z = 0. To change each product t z by t u, solve

    [ -H  A'  ] [dx]   [ dual residual   - g     ]      H = sum(z / t),   g = sum(sign u),
    [  A  1/H ] [dy] = [ primal residual + g / H ]

and set dv = dx, or (g - dy) / H for a row. Then dt = sign dv and dz = u - z dt / t.
"""

from __future__ import annotations

from typing import Any

from pyomo_steep.newton.kernels.declaring import Doubles, Int32s, Lanes, helper, kernel
from pyomo_steep.newton.kernels.lanes import (
    if_positive,
    larger,
    magnitude,
    number_for,
    shifted,
    smaller,
)

TINY = 1e-300  # It keeps a missing side from dividing zero by zero.


@kernel
def linearise(
    is_row: Int32s,
    side_at: Int32s,
    signs: Doubles,
    t: Lanes,
    z: Lanes,
    u: Lanes,
    q: Lanes,
    cost: Lanes,
    residual: Lanes,
    inverse: Lanes,
    diagonal: Lanes,
    right: Lanes,
    all_sums: Lanes,
    primal: float,
    dual: float,
    chunk: int,
    start: int,
    end: int,
) -> int:
    """Set up the system of the affine step, which has u = -z, and measure the point.

    ``cost`` holds s for a row. The residual comes in as minus the product with q.
    """
    of_rows = of_columns = gap = objective = by_rows = by_columns = zero = number_for(t, 0.0)
    for i in range(start, end):
        curvature, pull = zero, zero
        for p in range(side_at[i], side_at[i + 1]):
            curvature += z[p] / t[p]
            pull += signs[p] * z[p]
            gap += z[p] * t[p]
            u[p] = zero - z[p]
        error = cost[i] + residual[i]
        if is_row[i]:
            inverse[i] = soft = if_positive(curvature, 1.0 / curvature, zero)
            diagonal[i], right[i], residual[i] = soft + dual, error - soft * pull, error
            of_rows, by_rows = of_rows + error * error, by_rows - q[i] * error
        else:
            diagonal[i] = zero - (curvature + primal)
            right[i], residual[i] = error, error - pull
            of_columns += (error - pull) * (error - pull)
            objective, by_columns = objective + cost[i] * q[i], by_columns + q[i] * (error - pull)
    sums = shifted(all_sums, 8 * chunk)
    sums[0], sums[1], sums[2], sums[3] = of_rows, of_columns, gap, objective
    sums[4], sums[5] = by_rows, by_columns
    return 0


@helper
def _change_of_value(
    i: int, is_row: Int32s, side_at: Int32s, signs: Doubles, u: Lanes, inverse: Lanes, dq: Lanes
) -> Any:
    if not is_row[i]:
        return dq[i]
    pull = 0.0 - dq[i]
    for p in range(side_at[i], side_at[i + 1]):
        pull += signs[p] * u[p]
    return inverse[i] * pull


@kernel
def add_correction(
    is_row: Int32s,
    side_at: Int32s,
    signs: Doubles,
    t: Lanes,
    z: Lanes,
    u: Lanes,
    inverse: Lanes,
    correction: Lanes,
    dq: Lanes,
    dt: Lanes,
    dz: Lanes,
    all_sums: Lanes,
    afresh: int,
    primal_weight: float,
    dual_weight: float,
    chunk: int,
    start: int,
    end: int,
) -> int:
    """Add a solution to the direction. Measure how fast it nears the bounds, and moves the gap."""
    primal = dual = by_primal = by_dual = by_both = zero = number_for(t, 0.0)
    for i in range(start, end):
        weight = dual_weight if is_row[i] else primal_weight
        dq[i] = (zero if afresh else dq[i]) + weight * correction[i]
        dv = _change_of_value(i, is_row, side_at, signs, u, inverse, correction)
        for p in range(side_at[i], side_at[i + 1]):
            own, reciprocal = if_positive(z[p], signs[p] * dv, zero), 1.0 / t[p]
            dt[p] = of_t = (zero if afresh else dt[p]) + primal_weight * own
            of_z = dual_weight * (u[p] - z[p] * own * reciprocal)
            dz[p] = of_z = (zero if afresh else dz[p]) + of_z
            primal, dual = smaller(of_t * reciprocal, primal), smaller(of_z / (z[p] + TINY), dual)
            by_primal, by_dual = by_primal + of_t * z[p], by_dual + of_z * t[p]
            by_both += of_t * of_z
    sums = shifted(all_sums, 8 * chunk)
    sums[0], sums[1], sums[2], sums[3], sums[4] = primal, dual, by_primal, by_dual, by_both
    return 0


@helper
def _fastest(rates: Any, old: Any, new: Any, weights: Doubles) -> Any:
    return (
        smaller(old + weights[0] * new, rates[0]),
        smaller(old + weights[1] * new, rates[1]),
        smaller(old + weights[2] * new, rates[2]),
        smaller(old + weights[3] * new, rates[3]),
    )


@kernel
def weigh_correction(
    is_row: Int32s,
    side_at: Int32s,
    signs: Doubles,
    t: Lanes,
    z: Lanes,
    u: Lanes,
    inverse: Lanes,
    correction: Lanes,
    dt: Lanes,
    dz: Lanes,
    weights: Doubles,
    all_sums: Lanes,
    chunk: int,
    start: int,
    end: int,
) -> int:
    """Measure how fast the direction would near the bounds, with each of four weights."""
    zero = number_for(t, 0.0)
    primal = dual = (zero, zero, zero, zero)
    for i in range(start, end):
        dv = _change_of_value(i, is_row, side_at, signs, u, inverse, correction)
        for p in range(side_at[i], side_at[i + 1]):
            per_t, per_z = 1.0 / t[p], 1.0 / (z[p] + TINY)
            own = if_positive(z[p], signs[p] * dv, zero) * per_t
            primal = _fastest(primal, dt[p] * per_t, own, weights)
            dual = _fastest(dual, dz[p] * per_z, u[p] * per_z - own, weights)
    sums = shifted(all_sums, 8 * chunk)
    sums[0], sums[1], sums[2], sums[3] = primal
    sums[4], sums[5], sums[6], sums[7] = dual
    return 0


@kernel
def aim(
    is_row: Int32s,
    side_at: Int32s,
    signs: Doubles,
    t: Lanes,
    z: Lanes,
    u: Lanes,
    inverse: Lanes,
    right: Lanes,
    dt: Lanes,
    dz: Lanes,
    primal: float,
    dual: float,
    low: float,
    high: float,
    most: float,
    chunk: int,
    start: int,
    end: int,
) -> int:
    """Set up the correction that brings each product t z, after these steps, within a range.

    No product is asked to fall by more than ``most``.
    """
    zero = number_for(t, 0.0)
    for i in range(start, end):
        pull = zero
        for p in range(side_at[i], side_at[i + 1]):
            product = (t[p] + primal * dt[p]) * (z[p] + dual * dz[p])
            change = larger(smaller(larger(product, low), high) - product, -most)
            u[p] = own = if_positive(z[p], change / t[p], zero)
            pull += signs[p] * own
        right[i] = inverse[i] * pull if is_row[i] else zero - pull
    return 0


@kernel
def leftover(
    is_row: Int32s,
    side_at: Int32s,
    signs: Doubles,
    z: Lanes,
    u: Lanes,
    q: Lanes,
    residual: Lanes,
    right: Lanes,
    dq: Lanes,
    dt: Lanes,
    dz: Lanes,
    all_sums: Lanes,
    primal: float,
    dual: float,
    chunk: int,
    start: int,
    end: int,
) -> int:
    """Set up the correction of the residuals that a full step would leave, and measure them.

    The right side comes in as minus the product with dq. What the regularisation does not account
    for is rounding. Both are weighted by q, which gives their effect on the objective.
    """
    zero = number_for(z, 0.0)
    of_rows = of_columns = (zero, zero, zero)
    for i in range(start, end):
        ds, pull = zero, zero
        for p in range(side_at[i], side_at[i + 1]):
            ds, pull, u[p] = if_positive(z[p], signs[p] * dt[p], ds), pull + signs[p] * dz[p], zero
        right[i] = error = right[i] + residual[i] + (ds if is_row[i] else zero - pull)
        if is_row[i]:
            of_rows = _measured(of_rows, error, dual * dq[i], q[i])
        else:
            of_columns = _measured(of_columns, error, -primal * dq[i], q[i])
    sums = shifted(all_sums, 8 * chunk)
    sums[0], sums[2], sums[4] = of_rows
    sums[1], sums[3], sums[5] = of_columns
    return 0


@helper
def _measured(sums: Any, error: Any, regularised: Any, q: Any) -> Any:
    weight = 1.0 + magnitude(q)
    rounding = sums[2] + weight * magnitude(error - regularised)
    return sums[0] + error * error, sums[1] + weight * magnitude(regularised), rounding


@kernel
def advance(
    is_row: Int32s,
    side_at: Int32s,
    signs: Doubles,
    t: Lanes,
    z: Lanes,
    q: Lanes,
    cost: Lanes,
    dq: Lanes,
    dt: Lanes,
    dz: Lanes,
    primal: float,
    dual: float,
    chunk: int,
    start: int,
    end: int,
) -> int:
    """Take the step. An inequality's y is set to its sides' duals, and so has the right sign."""
    zero = number_for(t, 0.0)
    for i in range(start, end):
        dv, pull, present = zero, zero, zero
        for p in range(side_at[i], side_at[i + 1]):
            dv = if_positive(z[p], signs[p] * dt[p], dv)
            t[p] += primal * dt[p]
            z[p] += dual * dz[p]
            pull, present = pull + signs[p] * z[p], present + z[p]
        if is_row[i]:
            q[i], cost[i] = if_positive(present, pull, q[i] + dual * dq[i]), cost[i] + primal * dv
        else:
            q[i] += primal * dq[i]
    return 0
