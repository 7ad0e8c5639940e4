"""PIQP, an interior-point solver by sparse LDL. Its answer may lie between vertices."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, SolverFailure
from pyomo_steep.program.check import CHECK_TOLERANCE, PRECISION, ROUNDING, Checked, residuals
from pyomo_steep.program.finishing import MAGNIFICATION, Correction, on_face
from pyomo_steep.program.linear import LinearProgram, Mask, Matrix, Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.task.endings import RestoreExtremes
from pyomo_steep.task.task import Task
from pyomo_steep.whole.child import ask_child
from pyomo_steep.whole.solver import WholeAnswer

# Even with full fill, so few rows and columns are solved before a process would have started.
UNWATCHED_VARIABLES = 400
# PIQP needs a few dozen steps, so a solve that takes this many has stalled.
MOST_STEPS = 150
# A correction starts near its optimum, and has stalled after so many steps.
MOST_CORRECTING_STEPS = 30


@dataclass(frozen=True)
class Piqp:
    alarm: Alarm
    name: str = "piqp"

    def solve(self, task: Task) -> WholeAnswer:
        scaling = Scaling.of(task.presolved)
        scaled = scaling.apply(task.presolved)
        # The last digits take a step or two, and tell each price from its slack.
        aim = PRECISION if task.problem.finishes else max(task.problem.rel_gap / 10, ROUNDING)
        # PIQP's own status proves nothing, either way.
        status, found = self._run(scaled, SOLVER_TOLERANCE, aim, MOST_STEPS)
        result = _checked(task, scaled, scaling, on_face(scaled, found))
        if result and not (
            isinstance(result, Checked) and task.problem.finishes and result.is_loose
        ):
            return WholeAnswer(result)
        result = result or _checked(task, scaled, scaling, found)
        if isinstance(result, RestoreExtremes) or (result and not task.problem.finishes):
            return WholeAnswer(result)
        # Neither a limit nor a failure may cost an optimum that is only unfinished.
        with suppress(SolverFailure, *([Stopped] if result else [])):
            for candidate in self._corrected(scaled, found):
                better = _checked(task, scaled, scaling, candidate)
                if isinstance(better, Checked) and not better.is_loose:
                    return WholeAnswer(better)
                result = result or better
        if result:
            return WholeAnswer(result)
        claim = "its solution fails the check" if status == "solved" else f"it ends with '{status}'"
        raise SolverFailure(claim)

    def _corrected(self, scaled: LinearProgram, found: Solution) -> Iterator[Solution]:
        """Yield refinements of a near optimum, as PIQP's errors are relative to large numbers."""
        errors = residuals(scaled, found)
        if max(errors.primal, errors.dual, errors.gap) <= CHECK_TOLERANCE * MAGNIFICATION:
            correction, tolerance = Correction.of(scaled, found), CHECK_TOLERANCE
            _, move = self._run(correction.program, tolerance, tolerance, MOST_CORRECTING_STEPS)
            corrected = correction.applied(move)
            yield from (on_face(scaled, corrected), corrected)

    def _run(
        self, program: LinearProgram, tolerance: float, gap: float, steps: int
    ) -> tuple[str, Solution]:
        from pyomo_steep.whole import piqp_worker  # Most solves never need PIQP.

        equal = program.row_lower == program.row_upper
        unequal = ~equal & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
        matrix, size = safe_to_order(program.matrix, equal | unequal), program.columns
        data = {
            "P": sparse.csc_matrix((size, size)),
            "c": program.cost,
            "A": sparse.csc_matrix(matrix[equal]),
            "b": program.row_lower[equal],
            "G": sparse.csc_matrix(matrix[unequal]),
            "h_l": program.row_lower[unequal],
            "h_u": program.row_upper[unequal],
            "x_l": program.col_lower,
            "x_u": program.col_upper,
        }
        settings = {
            "eps_abs": tolerance,
            "eps_rel": ROUNDING,
            "eps_duality_gap_abs": gap,
            "eps_duality_gap_rel": gap,
            "max_iter": steps,
            # By its own loose test of a ray, PIQP gives up on solvable LPs.
            "eps_primal_inf": ROUNDING,
            "eps_dual_inf": ROUNDING,
        }
        if program.rows + program.columns <= UNWATCHED_VARIABLES:
            reply = piqp_worker.solve(data, settings)
        else:
            reply = ask_child(piqp_worker.__file__, (data, settings), self.alarm)
        duals = np.zeros(program.rows)
        status, x, duals[equal], duals[unequal] = reply
        if not (np.isfinite(x).all() and np.isfinite(duals).all()):
            raise SolverFailure(f"it ends with '{status}'")
        return status, Solution(x, duals)


def _checked(
    task: Task, scaled: LinearProgram, scaling: Scaling, candidate: Solution
) -> Checked | RestoreExtremes | None:
    """Check a candidate, on the well-scaled LP too, since in small units anything passes."""
    gap = max(task.problem.rel_gap, CHECK_TOLERANCE)
    if not residuals(scaled, candidate).within(gap):
        return None
    solution = task.restore(scaling.undo(candidate))
    if not residuals(task.program, solution).within(gap):
        return None
    return task.problem.check(solution, False) or task.problem.check(solution, True)


def safe_to_order(matrix: Matrix, used_rows: Mask) -> Matrix:
    """Pad with stored zeros the long rows and columns on which PIQP would crash.

    Its ordering adds up the indices in each in 32 bits, unless it sets that one aside as dense.
    """
    rows, columns = np.flatnonzero(used_rows), np.arange(matrix.shape[1])
    nodes = len(rows) + len(columns)
    dense = int(10 * np.sqrt(nodes)) + 1
    lengths = np.diff(matrix.indptr), np.bincount(matrix.indices)
    long_rows, long_columns = (
        np.flatnonzero((length >= 2**31 / nodes) & (length < dense)) for length in lengths
    )
    if not len(long_rows) + len(long_columns):
        return matrix
    entries = matrix.tocoo()
    across, down = np.meshgrid(long_rows, columns[:dense]), np.meshgrid(rows[:dense], long_columns)
    row = np.concatenate([entries.row, across[0].ravel(), down[0].ravel()])
    column = np.concatenate([entries.col, across[1].ravel(), down[1].ravel()])
    values = np.append(entries.data, np.zeros(len(row) - entries.nnz))
    return sparse.csr_array((values, (row, column)), matrix.shape)
