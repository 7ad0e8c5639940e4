"""Proofs for an LP that the ascent doubts: a conflict among its rows, or a ray.

Both come from auxiliary LPs with the model's own structure, solved by the same method.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, Ending, Solver, SolverFailure
from pyomo_steep.program.certificates import least_violation, shortest_ray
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

# Shrinking a conflict stops after re-solves on this many rows in all: a few seconds' work.
SHRINKING_ROWS = 2_000_000


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """With neither a conflict nor a ray, nothing was proved."""

    conflict: Ints | None = None
    ray: Floats | None = None


def diagnose(
    program: LinearProgram,
    partition: Partition,
    method: str,
    optimise: Callable[[LinearProgram, Partition], Solution],
    alarm: Alarm,
) -> Diagnosis:
    scaling = Scaling.of(program)
    scaled = scaling.apply(program)
    elastic, rows = least_violation(scaled)
    span = row_span(program, partition.col_part)
    home = span.last if method == "trajectory" else np.where(span.linking, SHARED, span.last)
    nearest = optimise(
        elastic, replace(partition, col_part=np.append(partition.col_part, home[rows]))
    )
    weights = _cleaned(nearest.duals)
    if proves_infeasible(scaled, weights):
        return Diagnosis(conflict=_shrunk(scaled, np.flatnonzero(weights), alarm))
    if primal_residual(scaled, nearest.x[: program.columns]) > CHECK_TOLERANCE:
        return Diagnosis()

    ray = _cleaned(optimise(recession(scaled), partition).x)
    if scaled.cost @ ray < 0:
        for candidate in _shortened(scaled, ray, alarm), ray:
            if proves_unbounded(scaled, candidate):
                unscaled = candidate * scaling.column
                return Diagnosis(ray=unscaled / np.abs(unscaled).max())
    return Diagnosis()


def _cleaned(values: Floats) -> Floats:
    """Clear the rounding from values that lie within -1..1."""
    return np.where(np.abs(values) > SOLVER_TOLERANCE / 100, values, 0.0)


def _shortened(program: LinearProgram, ray: Floats, alarm: Alarm) -> Floats:
    shortest, columns = shortest_ray(program, ray)
    with suppress(Stopped, SolverFailure):
        solver = Solver(shortest, alarm)
        if solver.solve() is Ending.OPTIMAL:
            ray = np.zeros(program.columns)
            ray[columns] = solver.vertex().x
    return _cleaned(ray)


def _shrunk(program: LinearProgram, conflict: Ints, alarm: Alarm) -> Ints:
    """Leave out rows, by halves and at last one by one, while the rest provably conflict."""
    part = program.select(conflict, np.unique(program.matrix[conflict].indices).astype(np.int64))
    everything, kept = np.arange(len(conflict)), np.ones(len(conflict), dtype=bool)
    solves = SHRINKING_ROWS // len(conflict)
    with suppress(Stopped, SolverFailure):
        solver = Solver(least_violation(part)[0], alarm)
        chunk = len(conflict)
        while chunk > 1 and solves > 0:
            chunk = (min(chunk, int(kept.sum())) + 1) // 2
            rows = np.flatnonzero(kept)
            for start in range(0, len(rows), chunk):
                tried = kept.copy()
                tried[rows[start : start + chunk]] = False
                if solves <= 0 or (tried == kept).all():
                    continue
                solves -= 1
                lower = np.where(tried, part.row_lower, -np.inf)
                solver.set_row_bounds(everything, lower, np.where(tried, part.row_upper, np.inf))
                solver.solve()
                weights = np.where(tried, _cleaned(solver.vertex().duals), 0.0)
                if proves_infeasible(part, weights):
                    kept = weights != 0
    return conflict[kept]
