"""The natural units of a model with integers, which themselves must keep the unit 1.

A big M says nothing of how large a quantity is. So the continuous columns are balanced among
themselves, and each connected set of them then takes its unit from the quantities that it meets.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_steep.program.linear import CANCELLED, Floats, Ints, LinearProgram, Mask, Matrix
from pyomo_steep.program.reach import activity_range
from pyomo_steep.program.scaling import NEGLIGIBLE, SWEEPS, TYPICAL_QUANTILE, Scaling, ordinary_logs

# The sweeps end once no column's factor changes by this many powers of two.
SETTLED = 0.25
# An entry that is more than so many powers of two from 1 counts less in the balance.
OUTLIER = 2.0
# A least value under this, and negligible beside the limits, is an epsilon for "more than 0".
EPSILON = 1e-4
# The typical cost is scaled to 2 to this power.
TYPICAL_COST = 4
# The least cost is scaled to at least 2 to this power, to keep it clear of the dual tolerance.
LEAST_COST = -7
# Raising the least cost may take the largest up to 2 to this power.
LARGE_COST = 30
# No scaled cost exceeds about 2 to this power.
LARGEST_COST = 50
# In a smaller unit, absolute tolerances would hide real violations.
SMALL_UNIT = 2.0**-7
# In a larger unit, rounding would exceed absolute tolerances.
LARGE_UNIT = 2.0**20
# A row of integers alone is scaled down if a coefficient exceeds 2 to this power.
LARGEST_COEFFICIENT = 20


def natural_units(program: LinearProgram, integer: Mask, lower: Floats, upper: Floats) -> Scaling:
    """Return the model's natural units, given bounds that may be tighter than the program's."""
    flows = program.matrix[:, np.flatnonzero(~integer)]
    row, column = _balanced(flows)
    graph = sparse.block_array([[None, flows], [flows.T, None]], format="csr", dtype=np.float64)
    count, labels = connected_components(graph, directed=False)
    part = labels.astype(np.int64)
    bounds = np.append(lower[~integer], -upper[~integer])
    sizes = _sizes(program, integer, bounds, np.append(row, -column), part, count)
    rows = np.exp2(np.round(row - sizes[part[: program.rows]]))
    columns = np.ones(program.columns)
    columns[~integer] = np.exp2(np.round(column + sizes[part[program.rows :]]))
    rows = np.where(np.diff(flows.indptr) > 0, rows, _factors_among_integers(program))
    return Scaling(rows, columns, _cost_unit(program.cost * columns))


def are_ordinary(units: Scaling) -> bool:
    sizes = np.concatenate([1 / units.row, units.column, [units.objective * 2**TYPICAL_COST]])
    return bool(((sizes >= SMALL_UNIT) & (sizes <= LARGE_UNIT)).all())


def magnifying(units: Scaling) -> Scaling:
    """Keep only what enlarges small numbers, which would pass for 0 under absolute tolerances."""
    return Scaling(
        np.where(units.row * SMALL_UNIT > 1, units.row, 1.0),
        np.where(units.column < SMALL_UNIT, units.column, 1.0),
        units.objective if units.objective * 2**TYPICAL_COST < SMALL_UNIT else 1.0,
    )


def _factors_among_integers(program: LinearProgram) -> Floats:
    """Return the factor that each row would need if it held integers alone.

    Whole coefficients stay as written, unless they are extreme. Others are brought near 1, since
    HiGHS's presolve loses assignments that fill a row of large fractions exactly.
    """
    values, row, column = program.matrix.data, program.entry_rows(), program.matrix.indices
    logs, counts = np.log2(np.abs(values)), (program.col_upper - program.col_lower > 1)[column]
    largest = np.full(program.rows, -np.inf)
    np.maximum.at(largest, row, logs)
    least, least_count = np.full((2, program.rows), np.inf)
    np.minimum.at(least, row, logs)
    np.minimum.at(least_count, row[counts], logs[counts])
    whole, small = (
        np.bincount(row, values != np.round(values), program.rows) == 0,
        np.log2(SMALL_UNIT),
    )
    factors = np.where(whole, 0.0, np.maximum(-largest, small - least))
    # An M must not push the count that it switches under the tolerance.
    most = np.maximum(LARGEST_COEFFICIENT - largest, small - least_count)
    rounded: Floats = np.exp2(np.round(np.minimum(factors, most)))
    return rounded


def _balanced(matrix: Matrix) -> tuple[Floats, Floats]:
    """Return the logarithms of the factors that bring the entries near 1, but for outliers."""
    rows, columns = matrix.shape
    of_row, of_column = np.repeat(np.arange(rows), np.diff(matrix.indptr)), matrix.indices
    misfit, weights = np.log2(np.abs(matrix.data)), np.ones(matrix.nnz)
    row, column = np.zeros(rows), np.zeros(columns)
    for robust in False, True:
        for _ in range(2 * SWEEPS):
            if robust:
                weights = OUTLIER / np.maximum(np.abs(misfit), OUTLIER)
            for logs, owner in (row, of_row), (column, of_column):
                total = np.bincount(owner, weights, len(logs))
                change = np.bincount(owner, weights * misfit, len(logs)) / (total + (total == 0))
                logs -= change
                misfit -= change[owner]
            if np.abs(change).max(initial=0.0) < SETTLED:
                break
    return row, column


def _sizes(
    program: LinearProgram, integer: Mask, bounds: Floats, logs: Floats, part: Ints, count: int
) -> Floats:
    """Return the logarithm of each part's unit: the lesser of a typical need and a typical limit.

    A need keeps a sum away from 0, so it is real. A limit may be a stand-in for none at all.
    """
    switches = program.matrix[:, np.flatnonzero(integer)]
    lower, upper = program.col_lower[integer], program.col_upper[integer]
    nearest = np.clip(0.0, lower, upper)
    least, most = activity_range(
        switches, np.maximum(lower, nearest - 1), np.minimum(upper, nearest + 1)
    )
    # Each quantity is written as a floor, which is a need if it is positive.
    sides = np.tile(np.append(program.row_lower, -program.row_upper), 2)
    floors = sides - np.concatenate([least, -most, most, -least])
    floors = np.append(np.where(np.abs(floors) > CANCELLED * np.abs(sides), floors, 0.0), bounds)
    rows, columns = np.arange(program.rows), np.arange(program.rows, len(part))
    gains = np.where(program.cost < 0, program.col_upper > 0, program.col_lower < 0)
    earning = np.bincount(part[columns], (gains & (program.cost != 0))[~integer], count) > 0
    owner = np.concatenate([*[rows] * 4, columns, columns])
    plain = np.append(np.diff(switches.indptr) == 0, np.zeros(len(columns), dtype=bool))[owner]
    given = np.isfinite(floors) & (floors != 0)
    floors, owner, plain = floors[given], owner[given], plain[given]
    sizes, part = np.log2(np.abs(floors)) + logs[owner], part[owner]

    def quantile(chosen: Mask, share: float) -> Floats:
        return _quantiles(sizes[chosen], part[chosen], count, share)

    kinds = plain, ~plain & (owner < program.rows), owner >= program.rows
    limits = [quantile(kind & (floors < 0), TYPICAL_QUANTILE) for kind in kinds]
    limit = np.fmin.reduce(limits)
    # What parts two columns may be small only beside an M, unless their own bounds are far too.
    entries = np.diff(program.matrix.indptr) - np.diff(switches.indptr)
    between = np.append(entries > 1, np.zeros(len(columns), dtype=bool))[owner]
    usual = np.where(between, limits[-1][part], limit[part])
    epsilon = ~plain & (floors <= EPSILON) & (sizes < usual - NEGLIGIBLE)
    need = quantile((floors > 0) & ~epsilon, 0.5)
    # Where nothing else draws a quantity away from 0, the epsilons are all the size there is.
    need = np.where(np.isnan(need) & ~earning, quantile(floors > 0, 0.5), need)
    return np.nan_to_num(np.fmax(np.fmin(need, limit), need - NEGLIGIBLE))


def _quantiles(values: Floats, part: Ints, count: int, share: float) -> Floats:
    """Return a quantile of each part's values, or NaN if it has none."""
    members = np.bincount(part, minlength=count)
    places = np.cumsum(members) - members + (share * members).astype(np.int64)
    ordered = np.append(values[np.lexsort((values, part))], np.nan)
    return np.where(members > 0, ordered[places], np.nan)


def _cost_unit(costs: Floats) -> float:
    """Keep the least cost clear of the dual tolerance, as far as the largest allows."""
    logs = np.log2(np.abs(costs[costs != 0]))
    if not len(logs):
        return 1.0
    typical = np.quantile(ordinary_logs(costs), TYPICAL_QUANTILE) - TYPICAL_COST
    unit = min(typical, max(logs.min() - LEAST_COST, logs.max() - LARGE_COST))
    return float(np.exp2(np.round(max(unit, logs.max() - LARGEST_COST))))
