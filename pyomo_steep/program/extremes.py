"""An LP without its far bounds, huge penalties and faint coefficients.

They seldom matter at the optimum, and cost the solvers their precision. Whether they do matter
shows in the check on the original LP.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from pyomo_steep.program.linear import (
    Floats,
    LinearProgram,
    Mask,
    Matrix,
    largest_below,
    without_entries,
)
from pyomo_steep.program.scaling import ordinary_logs

# No bound smaller than this is dropped.
NEAREST_FAR_BOUND = 1e8
# No cost is capped below this, as the ordinary ones may be hidden in rows that define totals.
LOWEST_CEILING = 1e7
FAR_BEYOND = 1e5  # A bound or a cost is extreme only at so many times the largest ordinary one.
FAINT = 1e-10  # A coefficient this small is dropped. HiGHS by itself leaves out larger ones.
SLACK_ENTRIES = 2  # A dear column with more entries is a capacity, and not a penalty.
SHORT_ROW_ENTRIES = 2  # A row with more entries keeps its far bounds.


class Dropping(IntEnum):
    NONE = 0
    HUGE = 1  # Far bounds are dropped and penalties capped, but faint coefficients stay.
    ALL = 2


def without_extremes(
    program: LinearProgram, dropping: Dropping = Dropping.ALL
) -> LinearProgram | None:
    """Return None if the minimisation has no such numbers."""
    if dropping is Dropping.NONE:
        return None
    cost, bounds = _capped_cost(program), _without_far_bounds(program)
    matrix = _without_faint_entries(program.matrix) if dropping is Dropping.ALL else program.matrix
    ordinary = LinearProgram(cost, matrix, *bounds, program.offset, program.sense)
    same = all(map(np.array_equal, (cost, *bounds), (program.cost, *_bounds(program))))
    return None if same and matrix is program.matrix else ordinary


def _bounds(program: LinearProgram) -> tuple[Floats, Floats, Floats, Floats]:
    return program.row_lower, program.row_upper, program.col_lower, program.col_upper


def _without_far_bounds(program: LinearProgram) -> tuple[Floats, Floats, Floats, Floats]:
    if largest_below(np.inf, _bounds(program)) < NEAREST_FAR_BOUND:
        return _bounds(program)
    sizes = np.abs(np.concatenate(_bounds(program)))
    far = max(NEAREST_FAR_BOUND, FAR_BEYOND * _largest_ordinary(sizes[sizes < NEAREST_FAR_BOUND]))
    rows = _opened(program.row_lower, program.row_upper, far, _short_rows(program))
    columns = _opened(program.col_lower, program.col_upper, far, np.ones(program.columns, bool))
    return *rows, *columns


def _without_faint_entries(matrix: Matrix) -> Matrix:
    sizes = np.abs(matrix.data)
    faint = sizes <= FAINT * min(1.0, sizes.max(initial=0.0))
    return without_entries(matrix, faint) if faint.any() else matrix


def _capped_cost(program: LinearProgram) -> Floats:
    cost, sizes = program.cost, np.abs(program.cost)
    if sizes.max(initial=0.0) <= LOWEST_CEILING:
        return cost
    entries = np.bincount(program.matrix.indices, minlength=program.columns)
    cheap_bound = np.where(cost > 0, program.col_lower, program.col_upper)
    slack = (entries <= SLACK_ENTRIES) & (cheap_bound == 0)
    ordinary = max(_largest_ordinary(sizes), sizes[~slack].max(initial=0.0))
    ceiling = max(LOWEST_CEILING, FAR_BEYOND * ordinary)
    return np.clip(cost, -ceiling, ceiling)


def _largest_ordinary(sizes: Floats) -> float:
    logs = ordinary_logs(sizes)
    return float(np.exp2(logs[-1])) if len(logs) else 1.0


def _short_rows(program: LinearProgram) -> Mask:
    """Mark the rows that are little more than a bound. A long one may well add up to much."""
    short: Mask = np.diff(program.matrix.indptr) <= SHORT_ROW_ENTRIES
    return short


def _opened(lower: Floats, upper: Floats, far: float, chosen: Mask) -> tuple[Floats, Floats]:
    # A bound that forces a value to be large does not stand for infinity.
    chosen = chosen & (lower < far) & (upper > -far)
    floors = np.where(chosen & (lower <= -far), -np.inf, lower)
    return floors, np.where(chosen & (upper >= far), np.inf, upper)
