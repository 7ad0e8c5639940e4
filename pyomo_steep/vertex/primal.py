"""The primal push: from an optimal point to a vertex of its face.

Whatever is on a bound stays there, so every move keeps the objective. Each block first goes to a
vertex of its own, with the shared columns and its shares of the linking rows pinned. That leaves at
most one direction for each pin, and one program over the columns that still move ends them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED
from pyomo_steep.vertex.batches import batches, compact, members
from pyomo_steep.vertex.factors import BasisFactors
from pyomo_steep.vertex.tight import STILL, Pivoting, Tight
from pyomo_steep.vertex.variables import bounds_of, values_of


@dataclass(frozen=True, eq=False)
class Face:
    """A point of an LP. Only the variables that are marked as inside their bounds may move."""

    program: LinearProgram
    x: Floats
    inside: Mask


def primal_push(
    face: Face, factors: BasisFactors, col_part: Ints | None, pivoting: Pivoting
) -> Face:
    """Return a vertex. Its marked variables are independent, and span all that the face's do."""
    program, count = face.program, face.program.columns
    superbasic = (face.inside & ~factors.basic)[:count]
    if not superbasic.any():
        return replace(face, inside=face.inside & factors.basic)
    probe = program.matrix @ pivoting.weights(superbasic)
    columns = np.flatnonzero(superbasic | (np.abs(factors.columns_for(probe)) > STILL))
    moving, variables = _restricted(face, columns, factors.basic)
    parts = np.full(len(columns), SHARED) if col_part is None else col_part[columns]
    batch, blocks = batches(parts)
    if blocks > 1:
        moving = _in_blocks(moving, batch[parts], blocks, pivoting)
        factors = BasisFactors(moving.program.matrix, moving.inside)
        moving = primal_push(moving, factors, None, pivoting)
    else:
        moving = _at_once(moving, factors.basic[variables], pivoting)
    x, inside = face.x.copy(), face.inside.copy()
    x[columns], inside[variables] = moving.x, moving.inside
    return Face(program, x, inside)


def _restricted(face: Face, columns: Ints, basic: Mask) -> tuple[Face, Ints]:
    """Return the face in these columns alone, and the variables that it keeps."""
    program, count = face.program, face.program.columns
    matrix, inside = program.matrix[:, columns], face.inside[count:]
    limiting = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    # A tight row whose activity is basic follows from the other tight rows.
    rows = np.flatnonzero((np.diff(matrix.indptr) > 0) & limiting & (inside | ~basic[count:]))
    matrix, x, inside = matrix[rows], face.x[columns], inside[rows]
    own, activity = matrix @ x, (program.matrix @ face.x)[rows]
    # The sides are measured from the point, which is thus feasible whatever its rounding.
    lower = own + np.where(inside, np.minimum(program.row_lower[rows] - activity, 0.0), 0.0)
    upper = own + np.where(inside, np.maximum(program.row_upper[rows] - activity, 0.0), 0.0)
    bounds = program.col_lower[columns], program.col_upper[columns]
    smaller = LinearProgram(np.zeros(len(columns)), matrix, lower, upper, *bounds)
    variables = np.append(columns, count + rows)
    return Face(smaller, x, face.inside[variables]), variables


def _in_blocks(face: Face, batch: Ints, count: int, pivoting: Pivoting) -> Face:
    program, own_columns = face.program, members(batch, count)
    by_columns, activity = program.matrix.T.tocsr(), program.matrix @ face.x
    own_rows, transposes = zip(*(compact(by_columns, own) for own in own_columns), strict=True)
    # The blocks of a linking row divide its slack, so that they can use it side by side.
    sharers = np.bincount(np.concatenate(own_rows), minlength=program.rows)

    def variables(block: int) -> Ints:
        return np.append(own_columns[block], program.columns + own_rows[block])

    def tight(block: int) -> Tight:
        columns, rows = own_columns[block], own_rows[block]
        matrix, x = transposes[block].T.tocsr(), face.x[columns]
        lower, upper = (
            matrix @ x + (side[rows] - activity[rows]) / sharers[rows]
            for side in (program.row_lower, program.row_upper)
        )
        bounds = program.col_lower[columns], program.col_upper[columns]
        own = LinearProgram(program.cost[columns], matrix, lower, upper, *bounds)
        return _tight(own, x, face.inside[variables(block)])

    x, inside = face.x.copy(), face.inside.copy()
    lower, upper = bounds_of(program)
    # Outside a block's basis, a free column or a share of a row is still on no bound of the LP.
    has_no_rest = np.isinf(lower) & np.isinf(upper)
    has_no_rest[program.columns :] |= sharers > 1
    for block, pivoted in enumerate(pivoting.blocks(tight, count)):
        if pivoted:
            x[own_columns[block]] = pivoted.vertex.x
            inside[variables(block)] &= pivoted.basic | has_no_rest[variables(block)]
    return Face(program, x, inside)


def _at_once(face: Face, basic: Mask, pivoting: Pivoting) -> Face:
    program = face.program
    lower, upper = bounds_of(program)
    if (np.isinf(lower) & np.isinf(upper) & ~basic).any():
        # Simplex leaves a free column at 0 unless it gains by moving. This cost draws each variable
        # to a bound, so it has a minimum, and only a column that can move for ever stays out.
        pull = pivoting.weights(face.inside) * (1.0 * np.isfinite(lower) - np.isfinite(upper) * 0.5)
        cost = pull[: program.columns] + pull[program.columns :] @ program.matrix
        program = replace(program, cost=cost)
    if not program.rows:
        rest = np.where(face.x - lower <= upper - face.x, lower, upper)
        return Face(program, np.where(np.isfinite(rest), rest, 0.0), np.zeros_like(face.inside))
    pivoted = pivoting.whole(_tight(program, face.x, basic))
    return Face(program, pivoted.vertex.x, face.inside & pivoted.basic) if pivoted else face


def _tight(program: LinearProgram, x: Floats, basic: Mask) -> Tight:
    values, (lower, upper) = values_of(program, x), bounds_of(program)
    return Tight(program, basic, upper - values < values - lower)
