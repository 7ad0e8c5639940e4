"""The restricted problem where blocks far outnumber coordinates: its dual, from a cold start.

A warm start takes a pivot for each block's new cut, and every pivot updates the slack of all cuts.
In the dual, written against each block's highest cut, only a change of cut takes a pivot. The
weights have upper bounds there, so one long step of dual simplex passes many kinks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.blocks.alarm import Alarm
from pyomo_steep.blocks.highs import DUAL_SIMPLEX, SOLVER_TOLERANCE, LpStatus, Solver, SolverFailure
from pyomo_steep.program.check import ROUNDING, clean_reduced_costs, residuals
from pyomo_steep.program.dual import dual_program
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Matrix, Solution

CROWD = 4  # blocks for each of the master's columns; a cold start takes a few pivots for each
WORTH_REBUILDING = 10_000  # nonzeros of the cuts; with fewer, the warm pivots cost less


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution of the restricted problem, whichever way it was found."""

    x: Floats
    reduced_costs: Floats
    duals: Floats  # of the rows that are not cuts
    weights: Floats  # of the cuts
    slack: Floats  # of the cuts
    objective: float


def is_crowded(columns: int, cuts: Cuts, shares: Floats) -> bool:
    blocks = int(np.count_nonzero(shares))
    return blocks >= CROWD * columns and cuts.gradients.nnz >= WORTH_REBUILDING


def solve_crowded(
    bare: LinearProgram, rho: Ints, cuts: Cuts, moves: Matrix, excess: Floats, alarm: Alarm
) -> tuple[Optimum | None, int]:
    """Solve a program with the cuts added, and count the pivots. None leaves the case open.

    ``rho`` lists each block's column, and ``moves`` takes all columns to the cuts' coordinates.
    """
    points = np.flatnonzero(~cuts.ray)
    ranked = points[np.lexsort((-excess[points], cuts.block[points]))]
    highest = ranked[np.unique(cuts.block[ranked], return_index=True)[1]]
    leader = np.zeros(len(rho), dtype=np.int64)
    leader[cuts.block[highest]] = highest
    lower_cuts = points[leader[cuts.block[points]] != points]
    others = np.concatenate([lower_cuts, np.flatnonzero(cuts.ray)])
    owner = cuts.block[lower_cuts]

    # Each rho now counts from its block's highest cut, which leaves just a bound of that cut.
    less_leader = _one_each(others, len(others), len(cuts)) - _one_each(
        leader[owner], len(others), len(cuts)
    )
    differences = less_leader @ cuts.gradients  # far sparser than the cuts, so cheaper to widen
    cut_rows = _one_each(rho[owner], len(others), bare.columns) - differences @ moves
    shares = np.zeros(len(cuts))
    shares[highest] = bare.cost[rho[cuts.block[highest]]]
    program = replace(
        bare,
        cost=bare.cost + moves.T @ (cuts.gradients.T @ shares),
        matrix=sparse.vstack([cut_rows, bare.matrix], format="csr"),
        row_lower=np.concatenate([less_leader @ excess, bare.row_lower]),
        row_upper=np.concatenate([np.full(len(others), np.inf), bare.row_upper]),
        col_lower=np.where(np.isin(np.arange(bare.columns), rho), 0.0, bare.col_lower),
    )
    solution, pivots = _by_dual(program, bare.cost[rho[owner]], alarm)
    if solution is None:
        return None, pivots

    x, duals = solution.x, solution.duals
    heights = excess + cuts.slopes(moves @ x)
    values = np.full(len(rho), -np.inf)
    np.maximum.at(values, cuts.block[points], heights[points])
    x[rho] = np.where(np.isfinite(values), values, 0.0)
    above = x.copy()
    above[rho[cuts.block[highest]]] -= heights[highest]
    errors = residuals(program, Solution(above, duals))
    if max(errors.primal, errors.dual, errors.gap) > SOLVER_TOLERANCE:
        return None, pivots

    # Rounding in a reduced cost would pass for a pull on the box, and spoil the bound.
    reduced = clean_reduced_costs(program, duals)
    weights = shares + less_leader.T @ duals[: len(others)]
    weights[weights <= ROUNDING * shares] = 0.0
    slack = cuts.ceilings(values) - heights
    return Optimum(x, reduced, duals[len(others) :], weights, slack, bare.objective(x)), pivots


def _by_dual(program: LinearProgram, caps: Floats, alarm: Alarm) -> tuple[Solution | None, int]:
    """Solve the dual, given upper bounds that the first rows' duals meet in any case."""
    dual = dual_program(program)
    dual = replace(dual, col_upper=np.concatenate([caps, dual.col_upper[len(caps) :]]))
    try:
        solver = Solver(dual, alarm, DUAL_SIMPLEX)
        ending = solver.solve()
    except SolverFailure:
        return None, 0
    if ending is not LpStatus.OPTIMAL:
        return None, solver.pivots
    vertex = solver.vertex()
    x = np.clip(-vertex.duals[: program.columns], program.col_lower, program.col_upper)
    return Solution(x, vertex.x[: program.rows]), solver.pivots


def _one_each(columns: Ints, height: int, width: int) -> Matrix:
    """Return a matrix whose first rows each have a 1, in these columns."""
    pointers = np.minimum(np.arange(height + 1), len(columns))
    return sparse.csr_array((np.ones(len(columns)), columns, pointers), shape=(height, width))
