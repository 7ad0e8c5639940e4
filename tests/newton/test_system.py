"""The bordered system agrees with dense algebra, whichever way its blocks are grouped."""

import numpy as np
import pytest
from scipy import sparse

from pyomo_steep.newton.linear.alignment import by_order
from pyomo_steep.newton.linear.analysis import Analysis
from pyomo_steep.newton.linear.blocks import BlockGraph
from pyomo_steep.newton.linear.system import System
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import SHARED, Partition, row_span
from tests.random_lps import alike_stages, awkward, divisional, energy_system


def analysed(program, partition):
    blocks = BlockGraph.of(program, partition.col_part)
    in_order = lambda: by_order(row_span(program, partition.col_part).last)  # noqa: E731
    return Analysis.of(blocks, [in_order], lambda: None)


def of_matrix(matrix, col_part):
    rows, columns = matrix.shape
    sides, bounds = np.zeros(rows), np.zeros(columns)
    program = LinearProgram(bounds, sparse.csr_array(matrix), sides, sides, bounds, bounds + 1)
    return program, Partition("divisions", np.array(col_part), max(col_part) + 1)


def wide(seed, blocks, alike):
    """Return blocks that fill enough for panels and for BLAS, around a large border."""
    rng = np.random.default_rng(seed)

    def drawn(rows, columns):
        return sparse.random_array((rows, columns), density=0.08, rng=rng)

    first = drawn(90, 130)
    own = [first * rng.random(first.shape) if alike else drawn(90, 130) for _ in range(blocks)]
    matrix = sparse.block_array(
        [[sparse.block_diag(own), drawn(90 * blocks, 70)], [drawn(40, 130 * blocks), None]]
    )
    return of_matrix(matrix, [*np.repeat(range(blocks), 130), *[SHARED] * 70])


LPS = {
    **{f"awkward {seed}": awkward(seed) for seed in range(12)},
    **{f"alike stages {seed}": alike_stages(seed) for seed in range(4)},
    "energy": energy_system(0, stages=11, hours=5),
    "divisions": divisional(0, divisions=9, products=6),
    "wide and alike": wide(0, 4, alike=True),
    "wide and unlike": wide(1, 3, alike=False),
}


@pytest.mark.parametrize("name", LPS)
def test_a_solve_agrees_with_dense_algebra(name):
    (program, partition), rng = LPS[name], np.random.default_rng(0)
    system, dense = System(analysed(program, partition)), program.matrix.toarray()
    signs = np.repeat([-1.0, 1.0], [program.columns, program.rows])
    system.load(program.matrix)
    for _ in range(2):
        diagonal, right = signs * 10 ** rng.uniform(-2, 2, len(signs)), rng.normal(size=len(signs))
        system.diagonal[:] = 2.0 * np.repeat(system.is_row, 8) - 1
        system.diagonal[system.place] = diagonal
        system.factor()
        whole = np.diag(diagonal)
        whole[program.columns :, : program.columns] = dense
        whole[: program.columns, program.columns :] = dense.T
        expected = np.linalg.solve(whole, right)
        assert system.solved(right) == pytest.approx(expected, rel=1e-7, abs=1e-8)


def test_alike_blocks_share_lanes_and_unlike_ones_run_alone():
    assert [family.lanes for family in analysed(*LPS["wide and alike"]).families] == [8]
    assert [family.lanes for family in analysed(*LPS["wide and unlike"]).families] == [1, 1, 1]


def test_ten_times_the_stages_need_ten_times_the_work_and_the_storage():
    few, many = (analysed(*energy_system(0, stages, hours=12)) for stages in (16, 160))
    assert many.work <= 12 * few.work
    assert System(many).size <= 12 * System(few).size
