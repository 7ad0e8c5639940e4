"""How a solve ended, in the words that the log and the report share."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pyomo_steep.display.naming import NamedProgram
from pyomo_steep.display.page import Grid, Section
from pyomo_steep.display.suspects import Shortfall
from pyomo_steep.display.timing import time_line
from pyomo_steep.display.words import OBJECTIVE_DIGITS, counted, error, listed, number
from pyomo_steep.program.check import PAIR_TOLERANCE
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.task.outcome import ASCENT, SOLVER_NAMES, Outcome, Status

# This many constraints of a conflict, or variables of a ray, fill about one screen.
MOST_CULPRITS = 40
LIKELIEST = 3


def facts(named: NamedProgram, outcome: Outcome, seconds: dict[str, float]) -> Section:
    """State the status, the answer, its check, what was absorbed and where the time went."""
    status = f"{outcome.status.value}, after {counted(len(outcome.history), 'round')}"
    lines = [("Status", f"{status}. {outcome.message}" if outcome.message else status)]
    if outcome.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        lines += _answer(named, outcome)
    if outcome.absorbed:
        lines.append(("Absorbed", _absorbing(named, outcome)))
    if outcome.finished_by and (outcome.finished_by != ASCENT or outcome.absorbed):
        lines.append(("Finished by", SOLVER_NAMES[outcome.finished_by]))
    if seconds:
        lines.append(("Time", time_line(seconds)))
    return Section(facts=lines)


def causes(named: NamedProgram, outcome: Outcome, shortfalls: list[Shortfall]) -> list[Section]:
    """Name what makes the model infeasible or unbounded."""
    sections = []
    if shortfalls:
        likeliest = [f"{row.name}: {row.text}" for row in shortfalls[:LIKELIEST]]
        sections.append(Section("The likeliest causes (report.shortfall)", bullets=likeliest))
    if outcome.conflict is not None and len(outcome.conflict):
        sections.append(_conflict(named, outcome.conflict))
    if outcome.crossed is not None and len(outcome.crossed):
        sections.append(_crossed(named, outcome.crossed))
    if outcome.ray is not None:
        sections.append(_ray(named, outcome.ray))
    return sections


def _answer(named: NamedProgram, outcome: Outcome) -> list[tuple[str, str]]:
    objective = "no feasible solution was found"
    if outcome.objective is not None:
        sense = "minimised" if named.program.sense == 1 else "maximised"
        remark = sense if outcome.status is Status.OPTIMAL else "feasible, not proved optimal"
        objective = f"{number(outcome.objective, OBJECTIVE_DIGITS)} ({remark})"
    lines = [("Objective", objective)]
    if outcome.status is not Status.OPTIMAL or outcome.plan.integers:
        bound = number(outcome.bound, OBJECTIVE_DIGITS)
        lines.append(("Bound", "none was proved" if outcome.bound is None else bound))
    if check := outcome.residuals:
        errors = f"primal {error(check.primal)}, dual {error(check.dual)}, gap {error(check.gap)}"
        if check.complementarity is not None and check.complementarity > PAIR_TOLERANCE:
            errors += f", complementarity {error(check.complementarity)}"
        where = "with the integers fixed" if outcome.plan.integers else "on the original LP"
        lines.append(("Final check", f"{errors} (relative errors {where})"))
    return lines


def _absorbing(named: NamedProgram, outcome: Outcome) -> str:
    parts = counted(outcome.plan.blocks, named.noun)
    if outcome.absorbed < outcome.plan.blocks:
        return f"{outcome.absorbed:,} of {parts} ended whole inside the restricted problem"
    whole = "the model is one block" if outcome.plan.blocks == 1 else f"all {parts}"
    return f"{whole}: the whole {'model' if outcome.plan.integers else 'LP'} went to one solver"


def _conflict(named: NamedProgram, rows: Ints) -> Section:
    lower, upper = named.program.row_lower, named.program.row_upper
    components = defaultdict(list)
    for row in rows.tolist():
        components[named.rows.component(row)].append(row)
    shown = set(_sample(list(components.values())))
    cells = [
        [named.rows.name(i), named.row_place(i), _limits(lower[i], upper[i])]
        for i in rows.tolist()
        if i in shown
    ]
    shares = [f"{len(members):,} of {name}" for name, members in components.items()]
    verb = "cannot hold" if len(rows) == 1 else "cannot all hold"
    return Section(
        f"Conflict: {counted(len(rows), 'constraint')} {verb} within the variables' bounds",
        sentences=[f"By component: {listed(shares, most=8)}. A sample:"]
        if len(rows) > len(cells)
        else [],
        grid=Grid(
            ["constraint", named.noun, "variable terms must be"],
            cells,
            [False] * 3,
            _more(len(rows), "report.conflict"),
        ),
    )


def _sample(components: list[list[int]]) -> list[int]:
    """Pick rows from all over each component: one odd row among thousands is often the cause."""
    picked: list[int] = []
    for done, rows in enumerate(sorted(components, key=len)):
        share = -(-(MOST_CULPRITS - len(picked)) // (len(components) - done))
        places = np.linspace(0, len(rows) - 1, min(len(rows), share))
        picked += [rows[round(place)] for place in places.tolist()]
    return sorted(picked)


def _crossed(named: NamedProgram, columns: Ints) -> Section:
    lower, upper = named.program.col_lower, named.program.col_upper
    cells = [
        [named.columns.name(j), named.column_place(j)]
        + [number(bound[j], OBJECTIVE_DIGITS) for bound in (lower, upper)]
        for j in columns[:MOST_CULPRITS].tolist()
    ]
    return Section(
        f"Conflict: the lower bound exceeds the upper on {counted(len(columns), 'variable')}",
        grid=Grid(
            ["variable", named.noun, "lower", "upper"],
            cells,
            [False, False, True, True],
            _more(len(columns)),
        ),
    )


def _ray(named: NamedProgram, ray: Floats) -> Section:
    columns = ray_columns(ray)
    cells = [
        [named.columns.name(j), named.column_place(j), number(ray[j])]
        for j in columns[:MOST_CULPRITS].tolist()
    ]
    return Section(
        f"Ray: the objective improves without end along {counted(len(columns), 'variable')}",
        grid=Grid(
            ["variable", named.noun, "direction"],
            cells,
            [False, False, True],
            _more(len(columns), "report.ray"),
        ),
    )


def ray_columns(ray: Floats) -> Ints:
    """Return the columns that move along the ray, the fastest first."""
    moving = np.flatnonzero(ray)
    return moving[np.argsort(-np.abs(ray[moving]), kind="stable")]


def _limits(lower: float, upper: float) -> str:
    if lower == upper:
        return f"== {number(lower)}"
    sides = ((">=", lower), ("<=", upper))
    return " and ".join(f"{sign} {number(bound)}" for sign, bound in sides if np.isfinite(bound))


def _more(count: int, field: str = "") -> str:
    if count <= MOST_CULPRITS:
        return ""
    return f"... and {count - MOST_CULPRITS:,} more" + (f" in {field}" if field else "")
