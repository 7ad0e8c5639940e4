"""The fill is counted as a real factorisation would make it."""

import numpy as np
import pytest
from scipy import sparse

from pyomo_steep.task.fill import column_counts, fill_of


@pytest.mark.parametrize("seed", range(30))
def test_column_counts_are_those_of_elimination_by_hand(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 40)
    lower = np.tril(rng.random((size, size)) < rng.choice([0.0, 0.03, 0.1, 0.4]), k=-1)
    filled = lower | lower.T
    counts = column_counts(sparse.csr_array(filled))
    for node in range(size):
        later = node + 1 + np.flatnonzero(filled[node + 1 :, node])
        filled[np.ix_(later, later)] = True
        assert counts[node] == len(later)


def test_a_capacity_in_every_row_fills_little_and_a_random_pattern_much():
    size = 2000
    chain = sparse.eye_array(size) + sparse.eye_array(size, k=-1)
    staircase = sparse.csr_array(sparse.hstack([np.ones((size, 1)), chain]))
    rng = np.random.default_rng(0)
    scattered = sparse.random_array((size, size), density=3 / size, rng=rng, format="csr")
    assert fill_of(staircase).entries < 2 * staircase.nnz
    assert fill_of(scattered).flops > 100 * fill_of(staircase).flops
