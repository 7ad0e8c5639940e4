"""Which worker gets which block: each thread should carry the same load."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np


def assign(
    new: Iterable[int], sizes: Mapping[int, int], homes: Mapping[int, int], threads: Sequence[int]
) -> dict[int, int]:
    """Return a worker for each new block, given those of the others and each worker's threads.

    Blocks are assigned when first asked for, so a sample of them is as well spread as all are.
    """
    capacity, load = np.array(threads), np.zeros(len(threads))
    for number, worker in homes.items():
        load[worker] += sizes[number]
    assigned = {}
    # Large blocks go first, so that small ones can even out the loads. Those of about one size go
    # round in their order, or one worker might get all the hard weeks.
    for number in sorted(new, key=lambda n: (-sizes[n].bit_length(), n)):
        assigned[number] = int(np.argmin((load + sizes[number]) / capacity))
        load[assigned[number]] += sizes[number]
    return assigned
