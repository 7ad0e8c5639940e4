"""A solution in HiGHS's raw format, which ``Highs.readSolution`` takes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.numbers import spelled
from pyomo_steep.program.linear import Floats
from pyomo_steep.task.outcome import Status

_STATUSES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.TIME_LIMIT: "Time limit reached",
    Status.ITERATION_LIMIT: "Iteration limit reached",
    Status.INTERRUPTED: "Interrupted by user",
    Status.NUMERICAL_TROUBLE: "Unknown",
}


def solution_lines(
    content: LpFile, status: Status, x: Floats | None, duals: Floats | None
) -> Iterator[str]:
    program = content.program
    yield from ("Model status", _STATUSES[status], "", "# Primal solution values")
    if x is None:
        yield "None"
    else:
        yield from ("Feasible", f"Objective {spelled(program.objective(x))}")
        yield from _table("Columns", content.col_names, x)
        yield from _table("Rows", content.row_names, program.matrix @ x)
    yield from ("", "# Dual solution values")
    if duals is None:
        yield "None"
    else:
        yield "Feasible"
        yield from _table("Columns", content.col_names, program.reduced_costs(duals))
        yield from _table("Rows", content.row_names, duals)
    yield from ("", "# Basis", "HiGHS_basis_file v2", "None")


def _table(title: str, names: Sequence[str], values: Floats) -> Iterator[str]:
    yield f"# {title} {len(names)}"
    for name, value in zip(names, values.tolist(), strict=True):
        # A name in fixed MPS may hold spaces, which HiGHS spells in this way too.
        yield f"{name.replace(' ', '_')} {spelled(value)}"
