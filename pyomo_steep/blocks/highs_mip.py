"""HiGHS's MIP solver, which tells of each better point and of its bound while it runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from pyomo_steep.blocks.alarm import Alarm, Stopped
from pyomo_steep.blocks.highs import LpStatus, Options, Solver, SolverFailure
from pyomo_steep.program.linear import Floats, LinearProgram, Mask

Listener = Callable[[Floats | None, float], None]  # hears a new point, if any, and the bound

_IMPROVED = highspy.cb.HighsCallbackType.kCallbackMipImprovingSolution
_POLLED = highspy.cb.HighsCallbackType.kCallbackMipInterrupt


class MipSolver(Solver):
    """A minimisation. Unlike that of an LP, its objective includes the constant."""

    def __init__(
        self, program: LinearProgram, integer: Mask, alarm: Alarm, options: Options
    ) -> None:
        super().__init__(program, alarm, options)
        columns = np.flatnonzero(integer)
        kinds = np.full(len(columns), int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns, kinds)
        self._highs.changeObjectiveOffset(program.offset)
        self.point: Floats | None = None  # the best at the end of the search
        self.bound = -np.inf

    def suggest(self, x: Floats) -> None:
        """HiGHS completes a point in which some values are NaN."""
        known = np.flatnonzero(np.isfinite(x)).astype(np.int32)
        if len(known):
            self._highs.setSolution(len(known), known, x[known])

    def search(self, listener: Listener) -> LpStatus:
        """An exception from the listener ends the search, and is raised from here."""
        raised: list[BaseException] = []

        def hear(kind: int, _text: str, output: Any, reply: Any, _data: Any) -> None:
            polled = int(kind) == int(_POLLED)
            try:
                if not raised:
                    point = None if polled else np.array(output.mip_solution, dtype=np.float64)
                    listener(point, output.mip_dual_bound)
            except BaseException as error:  # it must not pass through HiGHS's own code
                raised.append(error)
            if polled:
                reply.user_interrupt = bool(raised) or self._alarm.stop_requested

        highs, status = self._highs, None
        highs.setCallback(hear, None)
        for kind in _IMPROVED, _POLLED:
            highs.startCallback(kind)
        try:
            status = self._run(highs)
        except Stopped as stop:
            raised.append(stop.with_traceback(None))
        finally:
            for kind in _IMPROVED, _POLLED:
                highs.stopCallback(kind)
        info = highs.getInfo()
        if info.valid:
            self.bound = info.mip_dual_bound
        if info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
            self.point = self.vertex().x
        if raised:
            del raised[1:]
            raise raised.pop()
        if status is None:
            name = highs.modelStatusToString(highs.getModelStatus())
            raise SolverFailure(f"HiGHS's MIP solver ended with the status {name!r}")
        return status
