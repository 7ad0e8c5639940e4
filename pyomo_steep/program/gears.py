"""Big Ms as products of small factors, with a new integer between each two.

In ``x <= 1e9 * y`` a solver takes ``y = 1e-8`` for 0, and lets 10 through. The rows
``x <= 1e3 * u``, ``u <= 1e3 * v`` and ``v <= 1e3 * y`` allow the same points, but no leak survives
the rounding of ``v`` and ``u``. So the solver branches on the M itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_steep.program.big_m import tight_ends
from pyomo_steep.program.linear import Floats, LinearProgram

# Each new integer takes this factor out of an M.
RATIO = 2.0**10


def geared(program: LinearProgram, excess: Floats) -> LinearProgram:
    """Divide entries by ``RATIO`` until each has shrunk by its excess, where that is over 1.

    The new integers follow the old columns. A row is freed if its M has no tight end to turn on.
    """
    ends, row = tight_ends(program), program.entry_rows()
    freed = np.bincount(row, (excess > 1) & np.isinf(ends), program.rows) > 0
    chosen = np.flatnonzero((excess > 1) & ~freed[row])
    values, columns = program.matrix.data.copy(), program.matrix.indices.astype(np.int64)
    moved = np.bincount(row[chosen], values[chosen] * ends[chosen], program.rows)
    lower = [np.where(freed, -np.inf, program.row_lower - moved)]
    upper = [np.where(freed, np.inf, program.row_upper - moved)]
    values[freed[row]] = 0.0
    entries, width, height = [(values, row, columns)], program.columns, program.rows
    end = ends[chosen]
    way = np.where(end == program.col_lower[columns[chosen]], 1.0, -1.0)
    while len(chosen):
        # Each new integer is at most RATIO times the distance of an old one from its tight end.
        _, first, gear = np.unique(
            way * (columns[chosen] + 1), return_index=True, return_inverse=True
        )
        new = np.arange(len(first))
        entries.append((np.ones(len(new)), height + new, width + new))
        entries.append((-RATIO * way[first], height + new, columns[chosen[first]]))
        lower.append(np.full(len(new), -np.inf))
        upper.append(-RATIO * (way * end)[first])
        values[chosen] *= way / RATIO
        columns[chosen] = width + gear
        width, height, excess = width + len(new), height + len(new), excess / RATIO
        chosen = chosen[excess[chosen] > 1]
        end, way = np.zeros(len(chosen)), np.ones(len(chosen))
    values, row, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (row, columns)), (height, width))
    matrix.eliminate_zeros()
    added = np.zeros(width - program.columns)
    return replace(
        program,
        cost=np.append(program.cost, added),
        matrix=matrix,
        row_lower=np.concatenate(lower),
        row_upper=np.concatenate(upper),
        col_lower=np.append(program.col_lower, added),
        col_upper=np.append(program.col_upper, added + np.inf),
    )
