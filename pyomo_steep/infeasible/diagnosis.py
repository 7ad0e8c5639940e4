"""Proofs for an LP that is suspected to have no optimum: a conflict among its rows, or a ray.

Simplex gets a short try at a conflict. Otherwise both come from auxiliary LPs with the model's own
structure, solved by the same method.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pyomo_steep.blocks.highs import LpStatus, Solver, SolverFailure
from pyomo_steep.infeasible.feasibility import Feasibility, feasibility
from pyomo_steep.infeasible.irreducible import Leads, irreducible
from pyomo_steep.infeasible.shortfall import Proof
from pyomo_steep.program.certificates import cleaned, least_violation, refined, shortest_ray
from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    PRECISION,
    primal_residual,
    proves_infeasible,
    proves_unbounded,
)
from pyomo_steep.program.cones import recession
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Solution
from pyomo_steep.program.partition import SHARED, Partition, row_span
from pyomo_steep.program.reach import activity_range
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.trivial import eased
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.work import factorisations_work
from pyomo_steep.task.problem import Problem

# A violation up to this size may vanish within the tolerance if it is spread over the rows.
NEAR_MISS = 1e3 * CHECK_TOLERANCE


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What was proved of an LP. With neither a conflict nor a ray, that is nothing."""

    conflict: Ints | None = None
    weights: Floats | None = None  # The conflict's rows have these weights in the proof.
    ray: Floats | None = None
    # This LP is feasible, and within the tolerance of the given one.
    eased: LinearProgram | None = None
    by_simplex: bool = False  # This tells whether simplex found the conflict in the whole LP.


class Optimise(Protocol):
    def __call__(
        self, program: LinearProgram, partition: Partition, *, interior: bool = False
    ) -> Solution | None:
        """Return None if that fails. An ``interior`` optimum may lie between vertices."""


def diagnose(
    problem: Problem, optimise: Optimise, alarm: Alarm, whole: bool, spent: float
) -> Diagnosis:
    """Look for a conflict or a ray, first by simplex if the ``whole`` LP may be solved.

    That try, and the shrinking of a conflict, may cost more as more work has been ``spent``.
    """
    program, scaling, tuning = problem.tidied, Scaling.of(problem.tidied), problem.tuning
    scaled = scaling.apply(program)

    def conflict(weights: Floats, by_simplex: bool, x: Floats | None = None) -> Diagnosis:
        work = max(tuning.conflict_work, factorisations_work(program.matrix.nnz, 0.0), spent)
        span = row_span(program, problem.partition.col_part)
        parts = np.where(span.last - span.first > 1, SHARED, span.last)
        gravity = np.abs(weights)
        if x is not None:
            # All rows that the nearest point misses weigh alike, so the largest misses go first.
            activity = scaled.matrix @ (x / scaling.column)
            gravity = np.abs(activity - np.clip(activity, scaled.row_lower, scaled.row_upper))
        weights = irreducible(
            scaled, weights, Leads(parts, gravity), alarm, (work, tuning.conflict_work)
        )
        weights *= scaling.row
        return Diagnosis(np.flatnonzero(weights), weights[weights != 0], by_simplex=by_simplex)

    if (single := _out_of_reach(scaled)).any() and _is_plain(program, single * scaling.row):
        return conflict(single, by_simplex=True)
    trial = max(tuning.refuting_work, tuning.refuting_share * spent)
    first = feasibility(scaled, alarm, trial) if whole else Feasibility()
    if first.weights is not None and _is_plain(program, first.weights * scaling.row):
        return conflict(first.weights, by_simplex=True)
    x, duals = None if first.x is None else first.x * scaling.column, None
    if x is None or primal_residual(program, x) > CHECK_TOLERANCE / 2:
        x, duals = _nearest(problem, scaling, scaled, optimise)
    if x is not None and primal_residual(program, x) <= CHECK_TOLERANCE:
        ray = _ray(scaled, problem.partition, optimise, alarm)
        if ray is None:
            return Diagnosis(eased=eased(program, x))
        return Diagnosis(ray=ray * scaling.column / np.abs(ray * scaling.column).max())
    if duals is not None and duals.any():
        duals = duals if proves_infeasible(scaled, duals) else refined(scaled, duals)
        if proves_infeasible(scaled, duals):
            return conflict(duals, by_simplex=False, x=x)
    # Scaling can shrink a real excess over a huge budget to less than any solver's tolerance.
    for lp, units in ((scaled, scaling.row), (program, np.ones(program.rows))) if whole else ():
        weights = feasibility(lp, alarm, np.inf).weights
        if weights is not None and _is_plain(program, weights * units):
            return conflict(weights * units / scaling.row, by_simplex=True)
    return Diagnosis()


def _out_of_reach(program: LinearProgram) -> Floats:
    """Return a weight for the row that the columns' bounds alone keep furthest from its own."""
    least, most = activity_range(program.matrix, program.col_lower, program.col_upper)
    with np.errstate(invalid="ignore"):
        misses = np.nan_to_num([program.row_lower - most, least - program.row_upper], nan=0.0)
    weights = np.zeros(program.rows)
    if misses.max(initial=0.0) > 0:
        side, row = np.unravel_index(misses.argmax(), misses.shape)
        weights[row] = -1.0 if side else 1.0
    return weights


def _is_plain(program: LinearProgram, weights: Floats) -> bool:
    """Tell whether a proof shows far more than the violations that the check would excuse."""
    rows = np.flatnonzero(weights)
    proof = Proof.of(program, rows, weights[rows])
    terms = np.abs(proof.weights * proof.bounds).sum()
    return bool(proof.excess > NEAR_MISS * np.abs(weights).sum() + PRECISION * terms)


def _nearest(
    problem: Problem, scaling: Scaling, scaled: LinearProgram, optimise: Optimise
) -> tuple[Floats, Floats] | tuple[None, None]:
    """Return the point that violates the rows least, and the duals of the scaled rows there."""
    program, partition = problem.tidied, problem.partition
    elastic, rows = least_violation(scaled)
    span = row_span(program, partition.col_part)
    staged = problem.coordinated.method == "trajectory"
    home = span.last if staged else np.where(span.linking, SHARED, span.last)
    parts = replace(partition, col_part=np.append(partition.col_part, home[rows]))
    if (nearest := optimise(elastic, parts, interior=True)) is None:
        return None, None
    x = nearest.x[: program.columns] * scaling.column
    if CHECK_TOLERANCE / 2 < primal_residual(program, x) <= NEAR_MISS:
        # The violation may fit within the tolerance if it goes to the rows with the most room.
        activity = np.abs(program.matrix @ x)
        cost = np.append(np.zeros(program.columns), 1 / (scaling.row * (1 + activity))[rows])
        if spread := optimise(replace(elastic, cost=cost), parts):
            x = spread.x[: program.columns] * scaling.column
    return x, cleaned(nearest.duals)


def _ray(
    scaled: LinearProgram, partition: Partition, optimise: Optimise, alarm: Alarm
) -> Floats | None:
    steepest = optimise(recession(scaled), partition)
    if steepest is None or scaled.cost @ (ray := cleaned(steepest.x)) >= 0:
        return None
    candidates = _shortened(scaled, ray, alarm), ray
    return next((own for own in candidates if proves_unbounded(scaled, own)), None)


def _shortened(program: LinearProgram, ray: Floats, alarm: Alarm) -> Floats:
    shortest, columns = shortest_ray(program, ray)
    with suppress(Stopped, SolverFailure):
        solver = Solver(shortest, alarm)
        if solver.solve() is LpStatus.OPTIMAL:
            ray = np.zeros(program.columns)
            ray[columns] = solver.vertex().x
    return cleaned(ray)
