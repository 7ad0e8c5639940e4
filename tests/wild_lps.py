"""Random LPs with the very small and very large numbers that real models have."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.program.certificates import least_violation
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition, row_span
from tests import oracle
from tests.random_lps import awkward, energy_system

ROUNDING, FAINT = -15, -12  # powers of ten; more would move the optimum out to a far bound


@dataclass(frozen=True)
class Wild:
    """An LP, and a tame one with the same optimum but for the unit of money."""

    program: LinearProgram
    partition: Partition
    tame: LinearProgram
    money: float = 1.0


def small_system(seed):
    return energy_system(seed, stages=3, hours=2, solvable=True)


def noise(rng, count, loudest):
    return rng.choice([-1, 1], count) * 10.0 ** rng.uniform(
        -32, loudest or rng.choice([ROUNDING, FAINT]), count
    )


def noisy_matrix(rng, lp, loudest=None):
    matrix = lp.program.matrix.toarray()
    span, part = row_span(lp.program, lp.partition.col_part), lp.partition.col_part
    empty = (matrix == 0) & ((part == span.last[:, None]) | (part < 0))
    chosen = empty & (rng.random(matrix.shape) < rng.choice([0.05, 0.5]))
    matrix[chosen] = noise(rng, chosen.sum(), loudest)
    return replace(lp, program=replace(lp.program, matrix=sparse.csr_array(matrix)))


def noisy_sides(rng, lp, loudest=None):
    program, shift = lp.program, noise(rng, lp.program.rows, loudest)
    lower, upper = program.row_lower + shift, program.row_upper + shift
    return replace(lp, program=replace(program, row_lower=lower, row_upper=upper))


def far_bounds(rng, lp):
    far, program = 10.0 ** rng.uniform(8, 19), lp.program
    lower, upper = np.maximum(program.col_lower, -far), np.minimum(program.col_upper, far)
    return replace(lp, program=replace(program, col_lower=lower, col_upper=upper))


def with_slacks(program, partition, penalty):
    elastic, rows = least_violation(program)
    cost = np.append(program.cost, np.full(len(rows), program.sense * penalty))
    parts = np.append(partition.col_part, row_span(program, partition.col_part).last[rows])
    program = replace(elastic, cost=cost, offset=program.offset, sense=program.sense)
    return program, replace(partition, col_part=parts)


def unused_penalty(rng, lp):
    penalty = 10.0 ** rng.uniform(6, 15)
    program, partition = with_slacks(lp.program, lp.partition, penalty)
    return Wild(program, partition, with_slacks(lp.tame, lp.partition, 1e5)[0], lp.money)


def other_money(rng, lp):
    money, program = 10.0 ** rng.uniform(-9, 3), lp.program
    program = replace(program, cost=money * program.cost, offset=money * program.offset)
    return replace(lp, program=program, money=money)


def fading(rng, seed):
    """Each stage counts for far less than the last, as rare scenarios and far years do."""
    program, partition = energy_system(seed, stages=8, hours=1, solvable=True)
    own = (partition.col_part >= 0) * rng.uniform(0.1, 9, program.columns)
    weights = 10.0 ** (-rng.uniform(1, 4) * np.maximum(partition.col_part, 0))
    return replace(program, cost=(program.cost + own) * weights), partition


def paid_penalty(rng, seed):
    """Capacities are too small, and a shortfall costs far more than anything else."""
    program, partition = small_system(seed)
    upper = np.where(np.arange(program.columns) < 3, rng.uniform(1, 3), program.col_upper)
    return with_slacks(replace(program, col_upper=upper), partition, 10.0 ** rng.uniform(5, 12))


def hair_short(rng, seed):
    """The capacities of an earlier answer are fixed, and have lost their last digits."""
    program, partition = small_system(seed)
    x, fixed = np.array(oracle._highs(program).getSolution().col_value), np.arange(4)

    def at(values):
        lower, upper = program.col_lower.copy(), program.col_upper.copy()
        lower[fixed] = upper[fixed] = values
        return replace(program, col_lower=lower, col_upper=upper)

    short = np.maximum(x[fixed] - 10.0 ** rng.uniform(-12, -8), 0.0)
    return Wild(at(short), partition, at(x[fixed]))


DISGUISES = [noisy_matrix, noisy_sides, far_bounds, unused_penalty, other_money]


def wild(seed):
    """Return an LP that has an optimum, with one or two kinds of such numbers."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(5, p=[0.6, 0.19, 0.07, 0.07, 0.07])
    if kind == 4:
        return hair_short(rng, seed)
    if kind >= 2:
        program, partition = (fading, paid_penalty)[kind - 2](rng, seed)
        return Wild(program, partition, program)
    program, partition = small_system(seed) if kind else awkward(seed, solvable=True)
    lp = Wild(program, partition, program)
    for disguise in np.sort(rng.choice(len(DISGUISES), rng.integers(1, 3), replace=False)):
        lp = DISGUISES[disguise](rng, lp)
    return lp


def hopeless(seed):
    """Return an LP that may be infeasible or unbounded, with rounding noise and in any money."""
    rng, (program, partition) = np.random.default_rng(seed), awkward(seed)
    lp = Wild(program, partition, program)
    return other_money(rng, noisy_sides(rng, noisy_matrix(rng, lp, ROUNDING), ROUNDING))


def changed(seed, lp):
    """Return the LP with other costs, which keep any optimum finite."""
    rng = np.random.default_rng(seed)
    factor = rng.choice([0.5, 2.0])
    rise = np.isfinite(lp.tame.col_lower) * rng.integers(0, 3, lp.tame.columns)

    def moved(program, money):
        return replace(program, cost=factor * program.cost + program.sense * money * rise)

    return replace(lp, program=moved(lp.program, lp.money), tame=moved(lp.tame, 1.0))


def assert_solved(lp, outcome, alone=False):
    """Compare with HiGHS's optimum of the tame LP: the value, the duals and every bound.

    An ascent that is left ``alone`` may end with loose prices, if its residual says so.
    """
    status, optimum = oracle.whole(lp.tame)
    if status != "optimal":
        return oracle.assert_matches_highs(lp.tame, outcome)
    assert outcome.status == "optimal", outcome.message
    program, optimum = lp.program, lp.money * optimum
    margin = oracle.TOLERANCE * (1 + abs(optimum))
    assert abs(outcome.objective - optimum) <= margin
    oracle.assert_feasible(program, outcome.x)
    oracle.assert_valid_history(program, outcome, optimum)
    assert program.sense * (outcome.bound - optimum) <= margin

    if outcome.residuals.complementarity <= oracle.TOLERANCE:
        expected, blur = oracle.unique_duals(lp.tame)
        errors = abs(outcome.duals / lp.money - expected)
        assert not (errors > 10 * oracle.TOLERANCE * (1 + abs(expected)) + blur).any()
    else:
        assert alone, outcome.residuals

    # The duality gap, over the prices that are not zero to the precision of their terms.
    duals, x, gap = program.sense * outcome.duals, outcome.x, 0.0
    reduced = program.sense * program.cost - program.matrix.T @ duals
    terms = abs(program.matrix).T @ abs(duals)
    for prices, at, zero, lower, upper in (
        (duals, program.matrix @ x, 1.0, program.row_lower, program.row_upper),
        (reduced, x, 1 + abs(program.cost) + 1e-4 * terms, program.col_lower, program.col_upper),
    ):
        real = abs(prices) > oracle.TOLERANCE * zero
        slack = np.where(prices > 0, at - lower, upper - at)[real]
        gap += abs(prices[real]) @ slack
    assert abs(gap) <= margin
