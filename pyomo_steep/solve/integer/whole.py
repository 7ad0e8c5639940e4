"""The whole model by HiGHS's MIP solver. Its points are checked; its bound is its own."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.verdicts import Failed, Suspected
from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, LpStatus, SolverFailure
from pyomo_steep.blocks.highs_mip import MipSolver
from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.solve.integer.standing import AIM, Closed, NoDesign, Standing
from pyomo_steep.solve.settings import Settings

NOTABLE_RISE = 0.01  # of the gap; a smaller rise of the bound is no round


def search_whole(
    program: LinearProgram,
    integer: Mask,
    start: Floats | None,
    standing: Standing,
    settings: Settings,
    alarm: Alarm,
    careful: bool,
) -> Closed | NoDesign | Suspected | Failed:
    recorded = -np.inf

    def hear(x: Floats | None, bound: float) -> None:
        nonlocal recorded
        improved = standing.offer(x)
        if bound < np.inf:
            standing.raise_bound(min(bound, standing.value))
        size = standing.gap if standing.point is not None else abs(standing.bound)
        risen = standing.bound > recorded and standing.bound - recorded >= NOTABLE_RISE * size
        if improved or risen:
            recorded = standing.bound
            standing.record()

    options = {
        "mip_rel_gap": AIM * max(settings.mip_gap, settings.rel_gap),
        "mip_abs_gap": AIM * standing.allowed(0.0),
        "mip_feasibility_tolerance": SOLVER_TOLERANCE if careful else CHECK_TOLERANCE,
        "presolve": "off" if careful else "choose",
    }
    try:
        solver = MipSolver(program, integer, alarm, options)
        if start is not None:
            solver.suggest(start)
        try:
            status = solver.search(hear)
        finally:
            standing.offer(solver.point)
            if solver.bound < np.inf:
                standing.raise_bound(solver.bound)
    except SolverFailure as failure:
        return Failed(str(failure))
    if status is LpStatus.UNBOUNDED:
        return Suspected("HiGHS's MIP solver calls it unbounded")
    if status is LpStatus.OPTIMAL and solver.point is not None:
        own = program.objective(solver.point)
        beaten = standing.point is not None and standing.value < own
        return Closed(standing.point if beaten and standing.point is not None else solver.point)
    return NoDesign()
