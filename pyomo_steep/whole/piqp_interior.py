"""PIQP, an interior-point solver by sparse LDL. Its answer may lie between vertices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, SolverFailure
from pyomo_steep.program.check import CHECK_TOLERANCE, ROUNDING, residuals
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Matrix, Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.whole.child import ask_child
from pyomo_steep.whole.polish import polished_duals
from pyomo_steep.whole.solver import Answer, Task

# Even with full fill, so few rows and columns are solved before a process would have started.
UNWATCHED_VARIABLES = 400
# It needs a few dozen. One that has not ended by now has stalled.
MOST_STEPS = 150
# A repair moves nothing by more than so many times the violation, and leaves that much less of it.
REPAIR_RANGE = 1e4


@dataclass(frozen=True)
class Piqp:
    alarm: Alarm
    name: str = "piqp"

    def solve(self, task: Task) -> Answer:
        scaling, gap = Scaling.of(task.presolved), max(task.gap, CHECK_TOLERANCE)
        scaled, aim = scaling.apply(task.presolved), max(task.gap / 10, ROUNDING)
        status, found = self._run(scaled, SOLVER_TOLERANCE, aim)
        # PIQP's own status proves nothing, either way.
        for candidate in self._candidates(scaled, found):
            if residuals(scaled, candidate).within(gap):
                solution = task.restore(scaling.undo(candidate))
                if not residuals(task.program, solution).within(gap):
                    continue
                if result := task.check(solution, False) or task.check(solution, True):
                    return Answer(result)
        claim = "its solution fails the check" if status == "solved" else f"it ends with '{status}'"
        raise SolverFailure(claim)

    def _candidates(self, program: LinearProgram, found: Solution) -> Iterator[Solution]:
        yield _on_bounds(program, found)
        yield found
        errors, reparable = residuals(program, found), CHECK_TOLERANCE * REPAIR_RANGE
        if errors.dual <= reparable and errors.gap <= reparable:
            polished = replace(found, duals=polished_duals(program, found))
            after = residuals(program, polished)
            if max(after.dual, after.gap) < max(errors.dual, errors.gap):
                found = polished
                yield _on_bounds(program, found)
                yield found
        if 0 < errors.primal <= reparable:
            yield replace(found, x=self._repaired(program, found.x))

    def _repaired(self, program: LinearProgram, x: Floats) -> Floats:
        """Return the nearest point that keeps to the rows more closely.

        PIQP measures a violation beside the LP's largest number, and the check beside the row's.
        """
        activity = program.matrix @ x
        rooms = [
            program.row_lower - activity,
            program.row_upper - activity,
            program.col_lower - x,
            program.col_upper - x,
        ]
        signs = 1, -1, 1, -1
        unit = max((sign * room).max(initial=0.0) for sign, room in zip(signs, rooms, strict=True))
        row_lower, row_upper, lower, upper = [
            np.where(np.abs(room) <= REPAIR_RANGE * unit, room / unit, -sign * np.inf)
            for sign, room in zip(signs, rooms, strict=True)
        ]
        magnified = LinearProgram(
            np.zeros_like(x), program.matrix, row_lower, row_upper, lower, upper
        )
        _, move = self._run(magnified, 1 / REPAIR_RANGE, gap=1.0, curvature=1.0)
        repaired: Floats = x + unit * move.x
        return repaired

    def _run(
        self, program: LinearProgram, tolerance: float, gap: float, curvature: float = 0.0
    ) -> tuple[str, Solution]:
        from pyomo_steep.whole import piqp_worker  # most solves never need PIQP

        equal = program.row_lower == program.row_upper
        unequal = ~equal & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
        matrix, size = safe_to_order(program.matrix, equal | unequal), program.columns
        data = {
            "P": sparse.csc_matrix(sparse.diags_array(np.full(size, curvature))),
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
            "max_iter": MOST_STEPS,
            # By its own loose test of a ray, it gives up on solvable LPs.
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


def _on_bounds(program: LinearProgram, solution: Solution) -> Solution:
    """Finish what the barrier only nears, so that users read 0 and not 3e-12."""
    x, activity = solution.x, program.matrix @ solution.x
    for bound in program.col_lower, program.col_upper:
        x = np.where(np.abs(x - bound) <= SOLVER_TOLERANCE, bound, x)
    slack: Floats = np.minimum(activity - program.row_lower, program.row_upper - activity)
    idle = np.abs(solution.duals) <= np.minimum(slack, SOLVER_TOLERANCE)
    return replace(solution, x=x, duals=np.where(idle, 0.0, solution.duals))
