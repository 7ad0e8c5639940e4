"""Proofs for an LP that is suspected to have no optimum: a conflict among its rows, or a ray.

Both come from auxiliary LPs with the model's own structure, solved by the same method.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.highs import LpStatus, Solver, SolverFailure
from pyomo_steep.program.certificates import cleaned, least_violation, shortest_ray
from pyomo_steep.program.check import (
    CHECK_TOLERANCE,
    primal_residual,
    proves_infeasible,
    proves_unbounded,
)
from pyomo_steep.program.cones import recession
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Solution
from pyomo_steep.program.partition import SHARED, Partition, row_span
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.program.trivial import eased
from pyomo_steep.solve.irreducible import irreducible
from pyomo_steep.solve.problem import Problem

NEAR_MISS = 1e3 * CHECK_TOLERANCE


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """With neither a conflict nor a ray, nothing was proved."""

    conflict: Ints | None = None
    weights: Floats | None = None  # of those rows in the proof
    ray: Floats | None = None
    eased: LinearProgram | None = None  # feasible, and within the tolerance of the LP itself


Optimise = Callable[[LinearProgram, Partition], Solution | None]  # None if that fails


def diagnose(problem: Problem, optimise: Optimise, alarm: Alarm) -> Diagnosis:
    program, partition = problem.tidied, problem.partition
    scaling = Scaling.of(program)
    scaled = scaling.apply(program)
    elastic, rows = least_violation(scaled)
    span = row_span(program, partition.col_part)
    staged = problem.form.method == "trajectory"
    home = span.last if staged else np.where(span.linking, SHARED, span.last)
    parts = replace(partition, col_part=np.append(partition.col_part, home[rows]))
    if (nearest := optimise(elastic, parts)) is None:
        return Diagnosis()
    x = nearest.x[: program.columns] * scaling.column
    if CHECK_TOLERANCE / 2 < primal_residual(program, x) <= NEAR_MISS:
        # The violation may fit within the tolerance if it goes to the rows with the most room.
        activity = np.abs(program.matrix @ x)
        cost = np.append(np.zeros(program.columns), 1 / (scaling.row * (1 + activity))[rows])
        if spread := optimise(replace(elastic, cost=cost), parts):
            x = spread.x[: program.columns] * scaling.column
    if primal_residual(program, x) > CHECK_TOLERANCE:
        weights = cleaned(nearest.duals)
        if proves_infeasible(scaled, weights):
            weights = irreducible(scaled, weights, alarm, problem.tuning.search_work) * scaling.row
            return Diagnosis(np.flatnonzero(weights), weights[weights != 0])
        return Diagnosis()

    if (steepest := optimise(recession(scaled), partition)) is None:
        return Diagnosis()
    ray = cleaned(steepest.x)
    if scaled.cost @ ray < 0:
        for candidate in _shortened(scaled, ray, alarm), ray:
            if proves_unbounded(scaled, candidate):
                unscaled = candidate * scaling.column
                return Diagnosis(ray=unscaled / np.abs(unscaled).max())
    return Diagnosis(eased=eased(program, x))


def _shortened(program: LinearProgram, ray: Floats, alarm: Alarm) -> Floats:
    shortest, columns = shortest_ray(program, ray)
    with suppress(Stopped, SolverFailure):
        solver = Solver(shortest, alarm)
        if solver.solve() is LpStatus.OPTIMAL:
            ray = np.zeros(program.columns)
            ray[columns] = solver.vertex().x
    return cleaned(ray)
