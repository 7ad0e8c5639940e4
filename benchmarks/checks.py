"""Checks of an answer that use none of the solver's own. Each returns a fault, or nothing."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo

from pyomo_steep.modelling.extraction import Extraction
from pyomo_steep.program.linear import Floats, LinearProgram

TOLERANCE = 1e-6  # relative


def differ(value: float, expected: float) -> bool:
    return not abs(value - expected) <= TOLERANCE * (1 + abs(expected))


def optimality_fault(program: LinearProgram, x: Floats, duals: Floats) -> str:
    """Check primal feasibility, dual feasibility and the gap, which together prove an optimum."""
    reduced = program.cost - program.matrix.T @ duals
    bound = program.offset
    for levels, prices, scale, lower, upper in (
        (program.matrix @ x, duals, 1.0, program.row_lower, program.row_upper),
        (x, reduced, 1 + abs(program.cost), program.col_lower, program.col_upper),
    ):
        above = levels >= lower - TOLERANCE * (1 + abs(lower))
        if not (above & (levels <= upper + TOLERANCE * (1 + abs(upper)))).all():
            return "not feasible"
        side = np.where(program.sense * prices > 0, lower, upper)
        if not (abs(prices) <= TOLERANCE * scale)[np.isinf(side)].all():
            return "duals not feasible"
        bound += float(prices @ np.where(np.isinf(side), levels, side))
    return "gap not closed" if differ(bound, float(program.cost @ x) + program.offset) else ""


def loaded_fault(m: Any, extraction: Extraction) -> str:
    """Check the values and duals that a solver has loaded into a model."""
    program = extraction.program
    x = np.array([variable.value for variable in extraction.variables], dtype=np.float64)
    duals = np.array([m.dual.get(row) for row in extraction.constraints], dtype=np.float64)
    if differ(float(program.cost @ x) + program.offset, pyo.value(extraction.objective)):
        return "not the model's objective"
    return optimality_fault(program, x, duals)


def conflict_fault(extraction: Extraction, conflict: list[Any]) -> str:
    """Check with HiGHS that these constraints cannot all hold."""
    program, named = extraction.program, set(map(id, conflict))
    rows = np.flatnonzero([id(row) in named for row in extraction.constraints])
    alone = program.select(rows, np.arange(program.columns))
    highs = loaded_highs(replace(alone, cost=np.zeros(program.columns)))
    highs.run()
    return "" if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else "no conflict"


def loaded_highs(program: LinearProgram) -> Any:
    """Return a silent HiGHS with its default options, holding the program as a minimisation."""
    highs, matrix = highspy.Highs(), program.matrix
    highs.silent()
    highs.addVars(program.columns, program.col_lower, program.col_upper)
    highs.changeColsCost(program.columns, np.arange(program.columns), program.sense * program.cost)
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    highs.addRows(program.rows, program.row_lower, program.row_upper, *entries)
    return highs
