"""The last phase under ``vertex=True``: from an optimum to a basic solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.ranges import Ranges
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.outcome import Outcome, Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.vertex.search import VertexSearch
from pyomo_steep.vertex.variables import VariableStatuses

STOPPED = "The point is optimal, but the solve was stopped before it was moved to a vertex."
NO_VERTEX = (
    "The point is optimal, but no basic solution passes the check. Without vertex=True, it is "
    "returned as the optimum, with its duals."
)
NO_CORNER = (
    "The solution is basic, but some variables can move both ways at no cost, without end or up to "
    "bounds that stand for infinity. One variable for each such direction is held at 0."
)


@dataclass(frozen=True, eq=False)
class SolvedLp:
    """The LP that an optimum belongs to. With integers, it is the one that their values leave."""

    problem: Problem
    units: Scaling  # The problem is the model in these units.
    admits: Callable[[Floats], bool] | None = None  # A point of the model must pass this too.


def at_a_vertex(
    model: LinearProgram,
    optimum: Outcome,
    solved: Callable[[], SolvedLp],
    known: Sequence[VariableStatuses],
    progress: Progress,
) -> tuple[Outcome, VariableStatuses | None]:
    """Return the outcome at a vertex, and its basis. Duals are the minimisation's."""
    try:
        with progress.busy_with(Activity.VERTEX):
            return _found(model, optimum, solved(), known, progress)
    except Stopped:
        status = Status.INTERRUPTED if progress.alarm.stop_requested else Status.TIME_LIMIT
        return _without_a_vertex(optimum, status, STOPPED), None
    except KeyboardInterrupt:
        return _without_a_vertex(optimum, Status.INTERRUPTED, STOPPED), None


def _found(
    model: LinearProgram,
    optimum: Outcome,
    solved: SolvedLp,
    known: Sequence[VariableStatuses],
    progress: Progress,
) -> tuple[Outcome, VariableStatuses | None]:
    assert optimum.x is not None
    assert optimum.duals is not None
    units, admits = solved.units, solved.admits
    in_units = (lambda x: admits(x * units.column)) if admits else None
    search = VertexSearch(solved.problem, progress.alarm, in_units)
    try:
        found = search.run(units.redo(Solution(optimum.x, optimum.duals)), known)
    finally:
        progress.pivots += search.pivoting.in_blocks
    if found is None:
        return _without_a_vertex(optimum, Status.NUMERICAL_TROUBLE, NO_VERTEX), None
    progress.note(_account(search))
    vertex = units.undo(found.checked.solution)
    basis = found.basis.in_units(units.objective / units.column, 1 / units.row)
    # The vertex may cost a rounding less than the optimum that the bound was held to.
    value, bound = model.objective(vertex.x), optimum.bound
    outcome = replace(
        optimum,
        message=NO_CORNER if basis.lines else optimum.message,
        x=vertex.x,
        duals=vertex.duals,
        bound=value if bound is not None and model.sense * (bound - value) > 0 else bound,
        residuals=found.checked.residuals,
        ranges=Ranges.of(model, vertex.x, basis),
    )
    return outcome, basis.statuses


def _without_a_vertex(optimum: Outcome, status: Status, message: str) -> Outcome:
    return replace(optimum, status=status, message=message, duals=None, residuals=None)


def _account(search: VertexSearch) -> str:
    pivoting = search.pivoting
    counts = {
        "in the blocks": pivoting.in_blocks,
        "on the optimal face": pivoting.across,
        "on the whole LP": search.on_the_whole,
    }
    taken = [f"{count:,} {place}" for place, count in counts.items() if count]
    if not taken:
        return "Found a vertex without a pivot, and verified its basis."
    return f"Found a vertex and verified its basis. Pivots: {', '.join(taken)}."
