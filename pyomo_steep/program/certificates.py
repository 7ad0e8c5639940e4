"""LPs that always have an optimum, and whose optimum explains why another LP has none."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, norm

from pyomo_steep.program.cones import tangent_bounds
from pyomo_steep.program.linear import Floats, Ints, LinearProgram

# An entry of a certificate within -1..1 is rounding below this, which is well under the solvers'
# tolerance.
ROUNDED_AWAY = 1e-11
NEARLY_CANCELLED = 1e-7  # A sum within this share of its terms is 0 but for a solver's tolerance.
REFINING_STEPS = 200


def cleaned(values: Floats) -> Floats:
    """Clear the rounding from a certificate."""
    return np.where(np.abs(values) > ROUNDED_AWAY, values, 0.0)


def refined(program: LinearProgram, weights: Floats) -> Floats:
    """Correct the last digits of a conflict's weights, so that what should cancel does.

    Each weight moves in proportion to its size, and so keeps its sign.
    """
    rows = np.flatnonzero(weights)
    terms = sparse.csc_array(sparse.diags_array(weights[rows]) @ program.matrix[rows])
    sums: Floats = terms.sum(axis=0)
    sizes: Floats = abs(terms).sum(axis=0)
    cancelling = np.flatnonzero((np.abs(sums) <= NEARLY_CANCELLED * sizes) & (sizes > 0))
    if not len(cancelling):
        return weights
    lengths = norm(terms[:, cancelling], axis=0)
    equations = sparse.diags_array(1 / lengths) @ terms[:, cancelling].T
    shares = lsqr(equations, -sums[cancelling] / lengths, iter_lim=REFINING_STEPS)[0]
    better = weights.copy()
    better[rows] *= 1 + shares
    return better


def least_violation(program: LinearProgram) -> tuple[LinearProgram, Ints]:
    """Return the LP that minimises the rows' total violation, and each new column's row.

    If its optimum is positive, its duals prove the program infeasible.
    """
    short, over = (np.flatnonzero(np.isfinite(b)) for b in (program.row_lower, program.row_upper))
    rows = np.concatenate([short, over])
    signs = np.repeat([1.0, -1.0], [len(short), len(over)])
    slacks = sparse.csr_array((signs, (rows, np.arange(len(rows)))), (program.rows, len(rows)))
    elastic = LinearProgram(
        cost=np.concatenate([np.zeros(program.columns), np.ones(len(rows))]),
        matrix=sparse.hstack([program.matrix, slacks], format="csr"),
        row_lower=program.row_lower,
        row_upper=program.row_upper,
        col_lower=np.concatenate([program.col_lower, np.zeros(len(rows))]),
        col_upper=np.concatenate([program.col_upper, np.full(len(rows), np.inf)]),
    )
    return elastic, rows


def shortest_ray(program: LinearProgram, ray: Floats) -> tuple[LinearProgram, Ints]:
    """Return the LP for the shortest ray that gains as much within this one's columns and signs.

    Also return those columns. Its optimum moves few variables.
    """
    columns = np.flatnonzero(ray)
    rows = np.flatnonzero(np.diff(program.matrix[:, columns].indptr))
    part = program.select(rows, columns)
    row_lower, row_upper = tangent_bounds(part.row_lower, part.row_upper, None)
    rising = ray[columns] > 0
    shortest = LinearProgram(
        cost=np.where(rising, 1.0, -1.0),
        matrix=sparse.vstack([part.matrix, sparse.csr_array(part.cost[None, :])], format="csr"),
        row_lower=np.append(row_lower, -np.inf),
        row_upper=np.append(row_upper, program.cost @ ray),
        col_lower=np.where(rising, 0.0, -np.inf),
        col_upper=np.where(rising, np.inf, 0.0),
    )
    return shortest, columns
