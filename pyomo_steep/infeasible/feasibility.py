"""Dual simplex on the rows alone. It refutes most mistakes at once, with a single conflict."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.blocks.highs import DUAL_SIMPLEX, LpStatus, Solver, SolverFailure
from pyomo_steep.program.certificates import cleaned
from pyomo_steep.program.check import proves_infeasible
from pyomo_steep.program.linear import Floats, LinearProgram
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.work import chain_pivots


@dataclass(frozen=True, eq=False)
class Feasibility:
    """With neither weights nor a point, the work did not suffice or the arithmetic has failed."""

    weights: Floats | None = None  # These weights prove that the rows conflict.
    x: Floats | None = None  # This point satisfies the rows, as far as simplex can tell.


def feasibility(program: LinearProgram, alarm: Alarm, most_work: float) -> Feasibility:
    with suppress(SolverFailure):
        solver = Solver(replace(program, cost=np.zeros(program.columns)), alarm, DUAL_SIMPLEX)
        status = solver.try_once(chain_pivots(most_work))
        if status is LpStatus.OPTIMAL:
            return Feasibility(x=solver.vertex().x)
        if (ray := solver.dual_ray()) is not None and ray.any():
            weights = cleaned(ray / np.abs(ray).max())
            if proves_infeasible(program, weights):
                return Feasibility(weights)
    return Feasibility()
