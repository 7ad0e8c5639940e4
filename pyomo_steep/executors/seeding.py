"""Basis seeding: a new block starts from the basis of the nearest solved one of its shape.

Every executor follows this plan, so the course of a solve does not depend on where its blocks run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.tuning import Tuning

Shape = tuple[int, ...]


def seeded_batches(
    data: Mapping[int, BlockData], asked: Collection[int], built: Collection[int], tuning: Tuning
) -> Iterator[tuple[list[int], dict[int, int]]]:
    """Yield the blocks to serve next, and for each new one the block whose basis it starts from.

    The first block of each new shape comes first, then a few spread out, and then all others.
    """
    known = set(built)
    new = _by_shape(data, (number for number in asked if number not in known))
    shapes = _by_shape(data, known) if new else {}
    groups = [group for shape, group in new.items() if shape not in shapes]
    first = [group[0] for group in groups]
    spread = [number for group in groups for number in group[tuning.thinning :: tuning.thinning]]
    early = {*first, *spread}
    for batch in filter(None, (first, spread, [number for number in asked if number not in early])):
        yield batch, _donors(data, batch, known) if new and tuning.basis_seeding else {}
        known.update(batch)


def _donors(data: Mapping[int, BlockData], batch: list[int], built: set[int]) -> dict[int, int]:
    """Neighbouring blocks, such as weeks, tend to have similar bases."""
    shapes = _by_shape(data, built)
    nearest: dict[int, int] = {}
    for shape, group in _by_shape(data, set(batch) - built).items():
        if solved := shapes.get(shape):
            distances = np.abs(np.subtract.outer(group, solved))
            nearest |= {n: solved[k] for n, k in zip(group, distances.argmin(1), strict=True)}
    return nearest


def _by_shape(data: Mapping[int, BlockData], numbers: Iterable[int]) -> dict[Shape, list[int]]:
    groups: dict[Shape, list[int]] = defaultdict(list)
    for number in sorted(numbers):
        groups[*data[number].program.matrix.shape, *data[number].coupling.shape].append(number)
    return groups
