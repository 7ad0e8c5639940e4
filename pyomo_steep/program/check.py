"""Checks of an optimum, of infeasibility and of unboundedness, all on a minimisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Matrix, Solution, magnitudes

# The most that a checked answer may miss by; HiGHS's default feasibility tolerance.
CHECK_TOLERANCE = 1e-7
# A sum is trusted to this share of its terms' sizes: double precision, less room for solves.
ROUNDING = 1e-11
ROW_ROUNDING = 1e-12  # a row's activity needs less room, and users read its violation directly
# A certificate may leave this share of a sum's terms uncancelled.
CERTIFICATE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Residuals:
    """Relative errors: of the bounds and rows, of the duals' signs, and between the objectives."""

    primal: float
    dual: float
    gap: float

    def within(self, gap: float) -> bool:
        return self.primal <= CHECK_TOLERANCE and self.dual <= CHECK_TOLERANCE and self.gap <= gap


def residuals(program: LinearProgram, solution: Solution) -> Residuals:
    """Measure how far a solution is from proving itself optimal."""
    x, duals, sizes = solution.x, solution.duals, magnitudes(program.matrix)
    reduced, terms, noise = _reduced_costs(program, sizes, duals)
    size = 1 + np.abs(program.cost) + terms * (ROUNDING / CHECK_TOLERANCE)
    wrong_columns = unbacked(reduced, program.col_lower, program.col_upper)
    wrong_rows = unbacked(duals, program.row_lower, program.row_upper)
    dual = max(_largest(wrong_columns / size), _largest(wrong_rows))

    # Rounding left in a reduced cost must not be multiplied by a far bound such as 1e12.
    bound = (
        support(duals, program.row_lower, program.row_upper)
        + support(np.where(noise, 0.0, reduced), program.col_lower, program.col_upper)
        + float(reduced[noise] @ x[noise])
    )
    value = float(program.cost @ x)
    rounding = float(np.abs(program.cost) @ np.abs(x)) * (ROUNDING / CHECK_TOLERANCE)
    gap = abs(value - bound) / max(gap_scale(value, program.offset), rounding)
    return Residuals(_primal_residual(program, sizes, x), dual, gap)


def clean_reduced_costs(program: LinearProgram, duals: Floats) -> Floats:
    """Return the reduced costs, with zero for those that are only rounding."""
    reduced, _, noise = _reduced_costs(program, magnitudes(program.matrix), duals)
    return np.where(noise, 0.0, reduced)


def _reduced_costs(
    program: LinearProgram, sizes: Matrix, duals: Floats
) -> tuple[Floats, Floats, Mask]:
    """Return the reduced costs, the sizes of the duals' terms in them, and which are rounding."""
    reduced = program.reduced_costs(duals)
    terms = sizes.T @ np.abs(duals)
    return reduced, terms, np.abs(reduced) <= ROUNDING * (terms + np.abs(program.cost))


def gap_scale(value: float, offset: float) -> float:
    """Return what a gap is relative to: the objective with or without its constant, if less."""
    return max(1.0, min(abs(value), abs(value + offset)))


def primal_residual(program: LinearProgram, x: Floats) -> float:
    """Return the largest violation, relative to the bound that is violated."""
    return _primal_residual(program, magnitudes(program.matrix), x)


def _primal_residual(program: LinearProgram, sizes: Matrix, x: Floats) -> float:
    if not np.isfinite(x).all():
        return np.inf
    terms = sizes @ np.abs(x) * (ROW_ROUNDING / CHECK_TOLERANCE)
    activity = program.matrix @ x
    rows = np.clip(activity, program.row_lower, program.row_upper)
    columns = np.clip(x, program.col_lower, program.col_upper)
    return max(
        _largest(np.abs(activity - rows) / (1 + np.abs(rows) + terms)),
        _largest(np.abs(x - columns) / (1 + np.abs(columns))),
    )


def proves_infeasible(program: LinearProgram, weights: Floats) -> bool:
    """Tell whether the weighted sum of the rows cannot hold within the columns' bounds."""
    weights = np.where(unbacked(weights, program.row_lower, program.row_upper) > 0, 0.0, weights)
    reduced = -(program.matrix.T @ weights)
    terms = abs(program.matrix).T @ np.abs(weights)
    reduced[np.abs(reduced) <= CERTIFICATE_TOLERANCE * terms] = 0.0
    if unbacked(reduced, program.col_lower, program.col_upper).any():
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


def support(duals: Floats, lower: Floats, upper: Floats) -> float:
    """Return these duals' share of the dual objective."""
    return float(duals @ backing_bounds(duals, lower, upper))


def unbacked(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the size of each dual that points at an infinite bound."""
    return np.where(np.isfinite(np.where(duals > 0, lower, upper)), 0.0, np.abs(duals))


def _largest(values: Floats) -> float:
    # NaN must fail every check.
    return float(np.nan_to_num(values.max(initial=0.0), nan=np.inf, posinf=np.inf))
