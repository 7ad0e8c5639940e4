"""A solve's figures for each variable and constraint, in the terms that Pyomo shows them in."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from pyomo_steep.modelling.extract.extraction import Folded
from pyomo_steep.modelling.extract.written import AsWritten
from pyomo_steep.program.linear import Floats, LinearProgram
from pyomo_steep.program.ranges import Ranges
from pyomo_steep.task.outcome import Outcome

# Each column of a table has its figures here. A figure that the solve has not found is NaN.
FigureColumns: TypeAlias = dict[str, Floats]
# A range costs a solve with the basis, so it is found only for the members that are asked for.
# Until then, these columns hold each member's place in the program and a row's constant.
PLACE, CONSTANT = "place", "constant"


def of_columns(program: LinearProgram, outcome: Outcome, ranged: bool) -> FigureColumns:
    unknown = np.full(program.columns, np.nan)
    figures = {
        "value": unknown if outcome.x is None else outcome.x,
        "rc": unknown if outcome.duals is None else program.reduced_costs(outcome.duals),
        "lower": program.col_lower,
        "upper": program.col_upper,
    }
    if ranged:
        figures[PLACE] = np.arange(program.columns, dtype=float)
    return figures


def of_fixed(values: Floats, costs: Floats, outcome: Outcome, ranged: bool) -> FigureColumns:
    """A fixed variable has its value for both bounds."""
    figures = {
        "value": values,
        "rc": np.full(len(values), np.nan) if outcome.duals is None else costs,
        "lower": values,
        "upper": values,
    }
    if ranged:
        figures[PLACE] = np.full(len(values), np.nan)
    return figures


def of_variables(
    program: LinearProgram, folded: Folded, written: AsWritten, outcome: Outcome, ranged: bool
) -> FigureColumns:
    """Return the figures of the columns, then of the folded variables, then of the idle ones."""
    costs = folded.cost if outcome.duals is None else folded.cost - folded.matrix.T @ outcome.duals
    return stacked(
        of_columns(program, outcome, ranged),
        of_fixed(folded.values, costs, outcome, ranged),
        of_fixed(written.idle_values, np.zeros(len(written.idle)), outcome, ranged),
    )


def of_rows(
    program: LinearProgram, constants: Floats, outcome: Outcome, ranged: bool
) -> FigureColumns:
    """Put the constants back into the bodies and the bounds, from which extraction took them."""
    unknown = np.full(program.rows, np.nan)
    figures = _row_figures(
        unknown if outcome.x is None else program.matrix @ outcome.x + constants,
        unknown if outcome.duals is None else outcome.duals,
        program.row_lower + constants,
        program.row_upper + constants,
    )
    if ranged:
        figures |= {PLACE: np.arange(program.rows, dtype=float), CONSTANT: constants}
    return figures


def of_constraints(
    program: LinearProgram, written: AsWritten, outcome: Outcome, ranged: bool
) -> FigureColumns:
    """Return the figures of the rows, and then of the constraints that have no bound or range."""
    rows = of_rows(program, written.constants[: program.rows], outcome, ranged)
    others = dict.fromkeys(rows, np.full(len(written.others), np.nan))
    if outcome.x is not None:
        others["body"] = written.other_terms @ outcome.x + written.constants[program.rows :]
    if outcome.duals is not None:
        others["dual"] = np.zeros(len(written.others))
    figures = stacked(rows, others)
    # Taking a constant from a bound and adding it again would cost the bound its last digits.
    return figures | _row_figures(figures["body"], figures["dual"], written.lower, written.upper)


def with_ranges(figures: FigureColumns, ranges: Ranges | None) -> FigureColumns:
    """Put the ranges of these members in place of the columns that stand for them."""
    if PLACE not in figures:
        return figures
    placed = ~np.isnan(figures[PLACE])
    places, ends = figures[PLACE][placed].astype(np.int64), np.full((2, len(placed)), np.nan)
    names = ("bound_from", "bound_to") if CONSTANT in figures else ("cost_from", "cost_to")
    if ranges and CONSTANT in figures:
        ends[:, placed] = np.array(ranges.of_rows(places)) + figures[CONSTANT][placed]
    elif ranges:
        # No cost of a fixed variable changes the plan.
        ends[:, figures["lower"] == figures["upper"]] = [[-np.inf], [np.inf]]
        ends[:, placed] = ranges.of_columns(places)
    others = {name: own for name, own in figures.items() if name not in (PLACE, CONSTANT)}
    return others | dict(zip(names, ends, strict=True))


def stacked(*tables: FigureColumns) -> FigureColumns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _row_figures(body: Floats, duals: Floats, lower: Floats, upper: Floats) -> FigureColumns:
    """The slack is the distance to the nearer bound, as a constraint's own ``slack()`` is."""
    with np.errstate(invalid="ignore"):
        slack = np.minimum(body - lower, upper - body)
    return {"body": body, "dual": duals, "slack": slack, "lower": lower, "upper": upper}
