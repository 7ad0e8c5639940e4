"""Small random LPs with structure, and with as many awkward features as fit."""

import os
from dataclasses import replace

import hypothesis
import numpy as np
from hypothesis import strategies
from scipy import sparse

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition

seeds = strategies.integers(0, 2**32 - 1)


def examples(count):
    """Run a property on so many seeded examples, or on STEEP_EXAMPLES of them from STEEP_SEED."""
    settings = hypothesis.settings(
        max_examples=int(os.environ.get("STEEP_EXAMPLES", count)),
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate],  # a seed does not shrink
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    return lambda test: hypothesis.seed(int(os.environ.get("STEEP_SEED", 0)))(settings(test))


def awkward(seed, solvable=False):
    """Return a degenerate LP with free, fixed and shared columns, ranged rows and empty parts.

    Unless ``solvable``, a good share of them is infeasible or unbounded.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 6))
    col_part = np.repeat(np.arange(-1, count), rng.integers(0, 5, count + 1))
    col_part = rng.permutation(np.append(col_part, rng.integers(0, count)))
    rows = []
    for part in range(count):
        for _ in range(rng.integers(0, 4)):
            rows.append((col_part == part) | (col_part == -1) & (rng.random() < 0.5))
    for _ in range(rng.integers(0, 5)):
        rows.append(np.isin(col_part, rng.choice(count + 1, rng.integers(2, count + 2)) - 1))
    pattern = np.array(rows).reshape(len(rows), len(col_part))
    matrix = pattern * rng.integers(-3, 4, pattern.shape).astype(float)

    point = rng.integers(-2, 4, len(col_part)).astype(float)
    col_lower, col_upper = _bounds_around(rng, point)
    row_lower, row_upper = _bounds_around(rng, matrix @ point)
    if not solvable and rng.random() < 0.45:
        shift = rng.integers(-6, 7, len(rows))
        row_lower, row_upper = row_lower + shift, row_upper + shift
    if solvable or rng.random() < 0.4:
        duals = _duals_within(rng, row_lower, row_upper)
        cost = matrix.T @ duals + _duals_within(rng, col_lower, col_upper)
    else:
        cost = rng.integers(-3, 4, len(col_part)).astype(float)
    sense = int(rng.choice([1, -1]))
    bounds = row_lower, row_upper, col_lower, col_upper
    offset = float(rng.integers(-9, 10))
    program = LinearProgram(sense * cost, sparse.csr_array(matrix), *bounds, offset, sense)
    return program, Partition(str(rng.choice(["divisions", "stages"])), col_part, count)


def alike_stages(seed, solvable=False, stages=20):
    """Return an awkward staircase whose stages share their pattern and some of their numbers."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 4), rng.integers(3, 7)
    own = rng.integers(-3, 4, (rows, columns)).astype(float)
    # Rows see the change of each stock. Other factors would compound, and rounding with them.
    handed = -own * (np.arange(columns) < rng.integers(1, 3))
    matrix = sparse.csr_array(np.kron(np.eye(stages), own) + np.kron(np.eye(stages, k=-1), handed))
    matrix.data *= np.where(rng.random(matrix.nnz) < rng.choice([0, 0.05]), 2, 1)

    point = rng.integers(-2, 4, stages * columns).astype(float)
    col_lower, col_upper = point + np.tile(_bounds_around(rng, np.zeros(columns)), stages)
    row_lower, row_upper = matrix @ point + np.tile(_bounds_around(rng, np.zeros(rows)), stages)
    duals = np.tile(_duals_within(rng, row_lower[:rows], row_upper[:rows]), stages)
    reduced = np.tile(_duals_within(rng, col_lower[:columns], col_upper[:columns]), stages)
    cost = matrix.T @ duals + reduced * rng.integers(1, rng.integers(2, 4), len(point))
    if not solvable and rng.random() < 0.3:
        shift = rng.integers(-6, 7, len(duals)) * (rng.random(len(duals)) < 0.1)
        row_lower, row_upper = row_lower + shift, row_upper + shift
    if not solvable and rng.random() < 0.3:
        cost = np.tile(rng.integers(-3, 4, columns), stages).astype(float)
    program = LinearProgram(cost, matrix, row_lower, row_upper, col_lower, col_upper)
    return program, Partition("stages", np.repeat(np.arange(stages), columns), stages)


def _bounds_around(rng, point):
    kind = rng.choice(5, len(point), p=[0.3, 0.2, 0.25, 0.13, 0.12])  # >=, <=, both, =, free
    lower = point - rng.integers(0, 3, len(point)) * (kind != 3)
    upper = point + rng.integers(0, 3, len(point)) * (kind != 3)
    return np.where(np.isin(kind, [1, 4]), -np.inf, lower), np.where(kind % 4 == 0, np.inf, upper)


def _duals_within(rng, lower, upper):
    duals = rng.integers(-3, 4, len(lower)).astype(float)
    return duals * np.isfinite(np.where(duals > 0, lower, upper))


def disguised(program, seed):
    """Rescale rows and columns by ±0.03 to ±30, reverse the sense and add a constant.

    Also return the function that maps the old optimum to the new.
    """
    rng = np.random.default_rng(seed)
    row, column = (
        rng.choice([-1, 1], size) * np.exp(rng.uniform(np.log(0.03), np.log(30), size))
        for size in (program.rows, program.columns)
    )
    other = in_units(program, row, column)
    other = replace(other, cost=-other.cost, offset=123.5 - other.offset, sense=-other.sense)
    return other, lambda optimum: 123.5 - optimum


def in_units(program, row, column):
    """Multiply each row by a factor, and count each column in units of a factor."""
    row_lower, row_upper = np.sort([program.row_lower * row, program.row_upper * row], axis=0)
    col_lower, col_upper = np.sort([program.col_lower / column, program.col_upper / column], axis=0)
    matrix = sparse.csr_array(sparse.diags_array(row) @ program.matrix @ sparse.diags_array(column))
    bounds = row_lower, row_upper, col_lower, col_upper
    return LinearProgram(program.cost * column, matrix, *bounds, program.offset, program.sense)


def divisional(seed, divisions=3, products=3, resources=2):
    """Return the paper's III:(1): divisions with limits of their own share scarce resources."""
    rng = np.random.default_rng(seed)
    own = sparse.block_diag([rng.uniform(1, 4, (2, products)) for _ in range(divisions)])
    shared = rng.uniform(0.5, 3, (resources, divisions * products))
    matrix = sparse.csr_array(sparse.vstack([own, sparse.csr_array(shared)]))
    rows, columns = matrix.shape
    limits = np.append(rng.uniform(10, 20, 2 * divisions), divisions * rng.uniform(4, 6, resources))
    bounds = np.full(rows, -np.inf), limits, np.zeros(columns), np.full(columns, np.inf)
    program = LinearProgram(rng.uniform(1, 9, columns), matrix, *bounds, sense=-1)
    return program, Partition("divisions", np.repeat(np.arange(divisions), products), divisions)


def triangular(seed, stages=3, rows=2, columns=4):
    """Return the appendix's model: each stage sees every earlier one, through a matrix of its own.

    It is built around a feasible point, and its costs are positive, so it has an optimum.
    """
    rng = np.random.default_rng(seed)
    row_stage, col_stage = (np.repeat(np.arange(stages), size) for size in (rows, columns))
    matrix = rng.uniform(-1, 2, (len(row_stage), len(col_stage)))
    matrix *= col_stage <= row_stage[:, None]
    demand = matrix @ rng.uniform(0, 3, len(col_stage))
    bounds = demand, demand, np.zeros(len(col_stage)), np.full(len(col_stage), np.inf)
    program = LinearProgram(rng.uniform(1, 9, len(col_stage)), sparse.csr_array(matrix), *bounds)
    return program, Partition("stages", col_stage, stages)


class _Builder:
    def __init__(self):
        self.columns, self.rows = [], []

    def column(self, part, cost=0.0, lower=0.0, upper=np.inf):
        self.columns.append((part, cost, lower, upper))
        return len(self.columns) - 1

    def row(self, lower, terms, upper):
        self.rows.append((lower, terms, upper))

    def finish(self, count):
        parts, cost, *bounds = map(np.array, zip(*self.columns, strict=True))
        lower, terms, upper = zip(*self.rows, strict=True)
        matrix = np.zeros((len(terms), len(cost)))
        for row, pairs in zip(matrix, terms, strict=True):
            for value, column in pairs:
                row[column] += value
        sides = np.array(lower, dtype=float), np.array(upper, dtype=float)
        program = LinearProgram(cost, sparse.csr_array(matrix), *sides, *bounds)
        return program, Partition("stages", parts, count)


def energy_system(seed, stages=4, hours=3, solvable=False):
    """Return capacities, a store and a cap on fuel, with the rows that frameworks add.

    Each plant's cost is a variable that a row over all hours defines. Fuel follows output by an
    equality, and demand is a variable that a row fixes.
    """
    rng, lp, inf = np.random.default_rng(seed), _Builder(), np.inf
    part = np.arange(stages * hours) // hours
    sizes = [lp.column(-1, rng.uniform(2, 20), upper=rng.choice([inf, 60])) for _ in range(3)]
    room = lp.column(-1, rng.uniform(0.1, 2))
    levels = [lp.column(t) for t in part]
    outputs = [[lp.column(t) for t in part] for _ in sizes]
    fuels = [lp.column(t, upper=rng.choice([inf, 90])) for t in part]
    for hour, t in enumerate(part):
        demand, need = lp.column(t, lower=rng.choice([0, -inf])), rng.uniform(1, 9)
        charge, release = lp.column(t), lp.column(t)
        lp.row(need, [(1, demand)], need)
        supply = [(1, of_plant[hour]) for of_plant in outputs]
        lp.row(0, [*supply, (1, release), (-1, charge), (-1, demand)], 0)
        lp.row(0, [(1, levels[hour]), (-0.99, levels[hour - 1]), (-0.9, charge), (1, release)], 0)
        lp.row(-inf, [(1, levels[hour]), (-1, room)], 0)
        lp.row(0, [(0.4, fuels[hour]), (-1, outputs[0][hour])], 0)
        shares = 1.0, rng.uniform(0.2, 1), rng.uniform() * (hour % 2)
        for share, size, of_plant in zip(shares, sizes, outputs, strict=True):
            lp.row(-inf, [(1, of_plant[hour]), (-share, size)], 0)
        if rng.random() < 0.5:  # a least load, whose bound can cross the capacity's
            lp.row(0.5, [(1, outputs[1][hour])], inf)
            lp.row(0, [(1, outputs[0][hour]), (-0.01, sizes[0])], inf)
    for of_plant in outputs:
        total, price = lp.column(-1, 1.0, lower=rng.choice([0, -inf])), rng.uniform(0, 5)
        lp.row(0, [(1, total), *((-price, output) for output in of_plant)], 0)
    cap = len(part) * rng.uniform(0.1, 3) * (1 if solvable or rng.random() < 0.85 else -1)
    lp.row(-inf, [(1, fuel) for fuel in fuels], cap)
    return lp.finish(stages)
