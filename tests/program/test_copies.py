from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.linear import LinearProgram, Solution
from pyomo_steep.program.partition import SHARED, Partition


def program_of(rows, lower, upper, col_lower, col_upper, cost, sense=1):
    floats = (np.array(v, dtype=float) for v in (lower, upper, col_lower, col_upper))
    matrix = sparse.csr_array(np.array(rows, dtype=float))
    return LinearProgram(np.array(cost, dtype=float), matrix, *floats, sense=sense)


def solved(program):
    matrix = program.matrix.toarray()
    result = linprog(
        program.sense * program.cost,
        np.vstack([matrix, -matrix]),
        np.clip(np.concatenate([program.row_upper, -program.row_lower]), None, 1e9),
        bounds=np.column_stack([program.col_lower, program.col_upper]),
    )
    if result.status:
        return None
    above, below = np.split(result.ineqlin.marginals, 2)
    return Solution(result.x, program.sense * (above - below))


def scenarios(rng, parts=4):
    """Each part has two copies and a variable of its own; ties are scaled and form cycles."""
    unit = np.eye(3 * parts)
    ties = [(k, part, rng.integers(part)) for k in (0, 1) for part in range(1, parts)]
    ties += [(rng.integers(2), *rng.permutation(parts)[:2]) for _ in range(3)]
    rows = [rng.choice([-3, 1, 0.5]) * (unit[3 * a + k] - unit[3 * b + k]) for k, a, b in ties]
    for part in range(parts):
        rows.append(unit[3 * part] + unit[3 * part + 1])
        rows.append(rng.normal(size=3) @ unit[3 * part : 3 * part + 3])
    program = program_of(
        rows,
        [0] * len(ties) + [-np.inf, -4] * parts,
        [0] * len(ties) + [2, 4] * parts,
        -rng.uniform(0, 3, 3 * parts),
        rng.uniform(1, 4, 3 * parts),
        rng.normal(size=3 * parts),
        sense=rng.choice([1, -1]),
    )
    return program, Partition("divisions", np.arange(3 * parts) // 3, parts)


@pytest.mark.parametrize("seed", range(40))
def test_restored_duals_prove_the_original_optimal(seed):
    program, partition = scenarios(np.random.default_rng(seed))
    merged = merge_copies(program, partition)
    assert merged.partition.col_part.tolist() == [SHARED, SHARED, 0, 1, 2, 3]
    assert merged.program.rows == 1 + 4
    solution = merged.restore(solved(merged.program))
    assert program.objective(solution.x) == pytest.approx(program.objective(solved(program).x))
    for levels, prices, lower, upper in (
        (program.matrix @ solution.x, solution.duals, program.row_lower, program.row_upper),
        (solution.x, program.reduced_costs(solution.duals), program.col_lower, program.col_upper),
    ):
        assert (lower - 1e-9 <= levels).all() and (levels <= upper + 1e-9).all()
        priced = np.abs(prices) > 1e-9
        assert levels[priced] == pytest.approx(
            np.where(program.sense * prices > 0, lower, upper)[priced]
        )


def chain(length):
    unit = np.eye(length)
    zeros = np.zeros(length - 1)
    return program_of(unit[1:] - unit[:-1], zeros, zeros, [0] * length, [5] * length, [1] * length)


@pytest.mark.parametrize(
    ("kind", "parts", "columns"),
    [
        ("stages", [0, 1], 2),  # a hand-over
        ("stages", [0, 1, 2], 1),
        ("divisions", [0, 1], 1),
        ("divisions", [0, 0], 2),
        ("divisions", [0, SHARED], 2),
        ("divisions", [0, SHARED, 1], 1),
    ],
)
def test_which_ties_are_merged(kind, parts, columns):
    program = chain(len(parts))
    merged = merge_copies(program, Partition(kind, np.array(parts), max(parts) + 1))
    assert merged.program.columns == columns
    assert (merged.program is program) == (columns == len(parts))


def test_copies_without_a_common_value_stay_apart():
    program = replace(chain(2), col_lower=np.array([0.0, 6.0]), col_upper=np.array([5.0, 9.0]))
    assert merge_copies(program, Partition("divisions", np.arange(2), 2)).program is program
