"""Which worker gets which block: equal loads, with neighbours together to lend their bases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pyomo_steep.blocks.crew import PIONEER_GAP


def deal(
    new: Sequence[int], sizes: Mapping[int, int], homes: Mapping[int, int], threads: Sequence[int]
) -> dict[int, int]:
    """Return a worker for each new block, given those of the others and each worker's threads.

    Blocks are dealt when first asked for, so a sample of them is as well spread as all are.
    """
    capacity = np.array(threads, dtype=np.float64)
    load = np.zeros(len(threads))
    for number, worker in homes.items():
        load[worker] += sizes[number]
    fair = (load.sum() + sum(sizes[number] for number in new)) * capacity / capacity.sum()

    anchors = homes or _anchors(sorted(new), len(threads))
    known = np.array(sorted(anchors))
    closest = known[np.searchsorted((known[:-1] + known[1:]) / 2, new)].tolist()
    neighbour = dict(zip(new, closest, strict=True))

    dealt = {}
    # Large blocks go first, so that small ones can even out the loads.
    for number in sorted(new, key=lambda n: (-sizes[n].bit_length(), abs(n - neighbour[n]))):
        worker, size = anchors[neighbour[number]], sizes[number]
        if load[worker] + size / 2 >= fair[worker]:
            worker = int(np.argmin((load + size) / capacity))
        dealt[number] = worker
        load[worker] += size
    return dealt


def _anchors(blocks: list[int], workers: int) -> dict[int, int]:
    """Let short runs go round the workers: one long run might hold all the hard weeks."""
    count = min(len(blocks), workers * max(1, len(blocks) // (workers * PIONEER_GAP)))
    return {blocks[(2 * k + 1) * len(blocks) // (2 * count)]: k % workers for k in range(count)}
