"""Duals of an interior-point answer, cleaned of the few residuals that make most of its gap."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_steep.program.check import CHECK_TOLERANCE, gap_scale
from pyomo_steep.program.linear import Floats, LinearProgram, Solution

MOST_PASSES = 4  # mending some columns may spoil their neighbours
MOST_COLUMNS = 100  # that join in a pass, as their system is dense
NOTABLE = 1e-3  # of the check's tolerance: a column that takes less is left as it is


def polished_duals(program: LinearProgram, solution: Solution) -> Floats:
    """Return nearby duals that leave no reduced cost on columns far inside their bounds.

    A solver measures those beside the largest cost. The check charges them for the whole way.
    """
    x, duals = solution.x, solution.duals
    size = gap_scale(float(program.cost @ x), program.offset)
    # An inequality's small dual moves little, so that it keeps its sign and a slack row's stays 0.
    equality = program.row_lower == program.row_upper
    freedom = sparse.diags_array(np.where(equality, 1.0, np.minimum(np.abs(duals), 1.0)))
    mended = np.empty(0, dtype=np.int64)
    for _ in range(MOST_PASSES):
        reduced = program.reduced_costs(duals)
        way = np.where(reduced > 0, x - program.col_lower, program.col_upper - x)
        charged = np.abs(reduced) * np.where(np.isinf(way), 1.0, way / size)
        charged[mended] = 0.0
        worst = np.argsort(-charged, kind="stable")[:MOST_COLUMNS]
        worst = worst[charged[worst] > NOTABLE * CHECK_TOLERANCE]
        if not len(worst):
            break
        mended = np.append(mended, worst)
        columns = program.matrix[:, mended]
        moves = freedom @ columns
        duals = duals + moves @ np.linalg.lstsq((columns.T @ moves).toarray(), reduced[mended])[0]
    return duals
