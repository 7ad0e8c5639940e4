"""Blocks are assigned to workers in equal loads."""

import numpy as np
import pytest

from pyomo_steep.executors.assignment import assign


def loads(homes, sizes, workers):
    return np.bincount(list(homes.values()), [sizes[n] for n in homes], workers)


@pytest.mark.parametrize("workers", [1, 2, 3, 16, 128])
def test_each_growing_sample_is_balanced(workers):
    sizes, homes = dict.fromkeys(range(400), 1), {}
    for sample in (range(18, 400, 36), range(0, 400, 6), range(400)):
        homes |= assign([n for n in sample if n not in homes], sizes, homes, [1] * workers)
        assert homes.keys() == set(sample)
        assert np.ptp(loads(homes, sizes, workers)) <= 1


@pytest.mark.parametrize("seed", range(5))
def test_unequal_blocks_are_balanced_by_size_and_threads(seed):
    sizes = dict(enumerate(np.random.default_rng(seed).integers(10, 5000, 200).tolist()))
    threads = [1, 2, 4, 1]
    per_thread = loads(assign(list(sizes), sizes, {}, threads), sizes, 4) / threads
    assert per_thread.max() <= 1.05 * sum(sizes.values()) / sum(threads)


def test_lost_blocks_go_to_the_emptiest_worker():
    sizes, homes = dict.fromkeys(range(8), 100), dict.fromkeys(range(4), 0)
    assert assign([4, 5, 6, 7], sizes, homes, [1, 1]) == dict.fromkeys(range(4, 8), 1)
