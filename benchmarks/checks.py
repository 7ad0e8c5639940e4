"""Checks of an answer that use none of the solver's own. Each returns a fault, or nothing."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Solution

TOLERANCE = 1e-6  # relative
MIP_GAP = 1e-4  # the default of both solvers
# An interior-point method meets a row or a reduced cost only to a share of its terms' sizes.
CANCELLATION = 1e-9
# A bound this many times a quantity's size stands for infinity. Simplex leaves an exact zero as
# the price of such a bound, but an interior point leaves noise, which the bound would magnify.
FAR = 1e6


def differ(value: float, expected: float, tolerance: float = TOLERANCE) -> bool:
    return not abs(value - expected) <= tolerance * (1 + abs(expected))


def feasibility_fault(program: LinearProgram, x: Floats) -> str:
    noise = CANCELLATION * (abs(program.matrix) @ abs(x))
    for levels, allowed, lower, upper in (
        (program.matrix @ x, noise, program.row_lower, program.row_upper),
        (x, 0.0, program.col_lower, program.col_upper),
    ):
        above = levels >= lower - TOLERANCE * (1 + abs(lower)) - allowed
        if not (above & (levels <= upper + TOLERANCE * (1 + abs(upper)) + allowed)).all():
            return "not feasible"
    return ""


def optimality_fault(program: LinearProgram, x: Floats, duals: Floats) -> str:
    """Check primal feasibility, dual feasibility and the gap, which together prove an optimum.

    The answer need not be a vertex: no price has to be exactly zero, and no bound exactly met.
    """
    if fault := feasibility_fault(program, x):
        return fault
    reduced = program.cost - program.matrix.T @ duals
    noise = CANCELLATION * (abs(program.matrix).T @ abs(duals))
    allowed_reduced = TOLERANCE * (1 + abs(program.cost)) + noise
    bound = program.offset
    for levels, prices, allowed, lower, upper in (
        (program.matrix @ x, duals, TOLERANCE, program.row_lower, program.row_upper),
        (x, reduced, allowed_reduced, program.col_lower, program.col_upper),
    ):
        side = np.where(program.sense * prices > 0, lower, upper)
        negligible = abs(prices) <= allowed
        if not negligible[np.isinf(side)].all():
            return "duals not feasible"
        far = abs(side) > FAR * (1 + abs(levels))
        bound += float(prices @ np.where(far & negligible, levels, side))
    return "gap not closed" if differ(bound, float(program.cost @ x) + program.offset) else ""


def design_fault(program: LinearProgram, integer: Mask, solution: Solution) -> str:
    """Check integrality and feasibility, and any duals on the LP with the integers fixed."""
    x = solution.x
    if np.abs(x - np.round(x))[integer].max() > TOLERANCE:
        return "not integer"
    if (fault := feasibility_fault(program, x)) or np.isnan(solution.duals).all():
        return fault
    lower, upper = (np.where(integer, x, side) for side in (program.col_lower, program.col_upper))
    return optimality_fault(replace(program, col_lower=lower, col_upper=upper), x, solution.duals)


def bound_fault(program: LinearProgram, bound: float, feasible_value: float) -> str:
    """Check that a claimed bound on the optimum does not cut off a value that can be reached."""
    beyond = program.sense * (bound - feasible_value) > 0
    return "bound not valid" if beyond and differ(bound, feasible_value) else ""


def loaded_solution(m: Any, extraction: Extraction) -> Solution:
    """Read back what a solver has loaded into a model. What it left out is NaN."""
    x = np.array([variable.value for variable in extraction.variables], dtype=np.float64)
    duals = np.array([m.dual.get(row) for row in extraction.constraints], dtype=np.float64)
    return Solution(x, duals)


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
