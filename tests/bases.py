"""Checks of a basic solution and of its ranges, which use none of the product's factors."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tests import oracle

FAR = 1e8  # A farther bound may stand for none.
DENSE = 400  # A larger basis is factorised sparsely, in place of its singular values.


def basic_variables(outcome):
    ranges = outcome.ranges
    return ranges.basis.basic[np.append(ranges.columns, len(ranges.columns) + ranges.rows)]


def bounds(program):
    lower = np.append(program.col_lower, program.row_lower)
    return lower, np.append(program.col_upper, program.row_upper)


def balanced(matrix):
    """Scale a matrix to a largest entry of 1 in each row and column, so that units hide no rank."""
    for axis in (0, 1) * 4:
        largest = abs(matrix).max(axis=axis).toarray().ravel()
        factors = sparse.diags_array(np.where(largest > 0, largest, 1.0) ** -0.5)
        matrix = factors @ matrix if axis else matrix @ factors
    return matrix


def has_full_column_rank(matrix):
    rows, columns = matrix.shape
    if not columns or rows < columns:
        return not columns
    matrix = balanced(matrix)
    if rows <= DENSE or rows > columns:
        return np.linalg.matrix_rank(matrix.toarray()) == columns
    x = np.random.default_rng(0).uniform(1, 2, columns)
    return np.allclose(splu(matrix.tocsc()).solve(matrix @ x), x, rtol=1e-4)


def assert_basic(program, outcome):
    """Check that the basis is one, and that both the point and the duals are its own."""
    assert outcome.status == "optimal", outcome.message
    basic, count, matrix = basic_variables(outcome), program.columns, program.matrix
    assert basic.sum() == program.rows
    kernel = matrix[~basic[count:]]
    assert has_full_column_rank(kernel[:, basic[:count]])

    (lower, upper), x, duals = bounds(program), outcome.x, outcome.duals
    values, terms = np.append(x, matrix @ x), np.append(abs(x), abs(matrix) @ abs(x))
    free = (lower <= -FAR) & (upper >= FAR)
    free &= abs(values) < FAR
    distance = np.where(free, abs(values), np.minimum(abs(values - lower), abs(upper - values)))
    assert (distance <= 1e-7 + 1e-9 * terms)[~basic].all()
    prices = np.append(program.cost - duals @ matrix, duals)
    terms = np.append(abs(program.cost) + abs(duals) @ abs(matrix), np.zeros(program.rows))
    assert (abs(prices) <= 1e-7 + 1e-9 * terms)[basic].all()

    # A free column may stay out of the basis only if the LP has no vertex, as it can move for ever.
    if (lines := (free & ~basic)[:count]).any():
        assert "held at 0" in outcome.message
        limited = matrix[~free[count:]].toarray()[:, free[:count]]
        rank = np.linalg.matrix_rank(limited, 1e-10) if limited.size else 0
        assert free[:count].sum() - rank == lines.sum()


def assert_optimal_vertex(program, outcome, optimum=None):
    optimum = oracle.whole(program)[1] if optimum is None else optimum
    assert_basic(program, outcome)
    oracle.assert_optimal(program, outcome.x, outcome.duals, optimum)


def _just_inside(value, ends):
    """Return a value near each end. One far out stands for an infinite end."""
    reach = 100 * (1 + abs(value))
    return [value + 0.999 * np.clip(end - value, -reach, reach) for end in ends]


def with_cost(program, column, cost):
    costs = program.cost.copy()
    costs[column] = cost
    return replace(program, cost=costs)


def ranged_sides(program, outcome, row):
    """Return which of a row's two sides its range is about, and their value."""
    lower, upper = program.row_lower[row], program.row_upper[row]
    activity = (program.matrix[[row]] @ outcome.x)[0]
    is_upper = upper - activity <= activity - lower
    return (lower == upper or not is_upper, is_upper or lower == upper), (lower, upper)[
        int(is_upper)
    ]


def with_bound(program, row, moving, bound):
    sides = program.row_lower.copy(), program.row_upper.copy()
    for side, moves in zip(sides, moving, strict=True):
        side[row] = bound if moves else side[row]
    return replace(program, row_lower=sides[0], row_upper=sides[1])


def _assert_optimum(program, expected):
    status, optimum = oracle.whole(program)
    assert status == "optimal"
    assert abs(optimum - expected) <= oracle.TOLERANCE * (1 + abs(expected))


def assert_ranges_hold(program, outcome, columns=None, rows=None):
    """Solve again just inside each end: the plan must stay optimal, and the dual must hold."""
    columns = np.arange(program.columns) if columns is None else columns
    rows = np.arange(program.rows) if rows is None else rows
    for column, *ends in zip(columns, *outcome.ranges.of_columns(columns), strict=True):
        assert ends[0] <= program.cost[column] <= ends[1]
        for cost in _just_inside(program.cost[column], ends):
            changed = with_cost(program, column, cost)
            _assert_optimum(changed, changed.objective(outcome.x))
    for row, *ends in zip(rows, *outcome.ranges.of_rows(rows), strict=True):
        moving, bound = ranged_sides(program, outcome, row)
        assert ends[0] <= bound <= ends[1]
        if np.isinf(bound):
            assert ends == [-np.inf, np.inf]
            continue
        for moved in _just_inside(bound, ends):
            expected = outcome.objective + outcome.duals[row] * (moved - bound)
            _assert_optimum(with_bound(program, row, moving, moved), expected)
