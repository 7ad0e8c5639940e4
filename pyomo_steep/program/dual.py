"""The dual of a linear program."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_steep.program.linear import LinearProgram


def dual_program(program: LinearProgram) -> LinearProgram:
    """Return the dual of a minimisation, as the minimisation of its negative.

    Its first columns are the duals of the program's rows. Its first rows belong to the
    program's columns, and their duals are ``-x``.
    """
    has_lower, has_upper = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
    ranged = np.flatnonzero(has_lower & has_upper & (program.row_lower != program.row_upper))
    side = np.where(has_lower, program.row_lower, np.where(has_upper, program.row_upper, 0.0))

    # A ranged row is an equality with a bounded slack column.
    side[ranged] = 0.0
    cost = np.concatenate([program.cost, np.zeros(len(ranged))])
    lower = np.concatenate([program.col_lower, program.row_lower[ranged]])
    upper = np.concatenate([program.col_upper, program.row_upper[ranged]])

    # The multiplier of a bound at zero costs nothing, so the row's own slack stands for it.
    floors = np.flatnonzero(np.isfinite(lower) & (lower != 0))
    caps = np.flatnonzero(np.isfinite(upper) & (upper != 0))
    multipliers = len(floors) + len(caps)
    rows = program.matrix.indices, program.columns + np.arange(len(ranged)), floors, caps
    columns = program.entry_rows(), ranged, program.rows + np.arange(multipliers)
    signs = np.repeat([-1.0, 1.0, -1.0], [len(ranged), len(floors), len(caps)])
    places = np.concatenate(rows, dtype=np.int32), np.concatenate(columns, dtype=np.int32)
    entries = np.concatenate([program.matrix.data, signs]), places
    return LinearProgram(
        cost=np.concatenate([-side, -lower[floors], upper[caps]]),
        matrix=sparse.csr_array(entries, shape=(len(cost), program.rows + multipliers)),
        row_lower=np.where(lower == 0, -np.inf, cost),
        row_upper=np.where(upper == 0, np.inf, cost),
        col_lower=np.concatenate([np.where(has_upper, -np.inf, 0.0), np.zeros(multipliers)]),
        col_upper=np.concatenate([np.where(has_lower, np.inf, 0.0), np.full(multipliers, np.inf)]),
    )
