"""A new block starts from the basis of a solved one of its shape.

Every crew follows this plan, so the course of a solve does not depend on where its blocks run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from pyomo_steep.blocks.block import BlockData

PIONEER_GAP = 6  # neighbouring blocks, such as weeks, tend to have similar bases


def waves(
    asked: Collection[int], built: Collection[int], data: Mapping[int, BlockData]
) -> list[list[int]]:
    """Return the first block of each new shape, then a few spread out, and then all others."""
    new = _by_shape((number for number in asked if number not in built), data)
    known = _by_shape(built, data) if new else {}
    groups = [group for shape, group in new.items() if shape not in known]
    first = [group[0] for group in groups]
    spread = [number for group in groups for number in group[PIONEER_GAP::PIONEER_GAP]]
    pioneers = {*first, *spread}
    others = [number for number in asked if number not in pioneers]
    return [wave for wave in (first, spread, others) if wave]


def lenders(
    wave: Iterable[int], built: Collection[int], data: Mapping[int, BlockData]
) -> dict[int, int]:
    """Return for each new block the nearest built one of its shape, if there is any."""
    new = _by_shape((number for number in wave if number not in built), data)
    known = _by_shape(built, data) if new else {}
    nearest: dict[int, int] = {}
    for shape, group in new.items():
        if solved := known.get(shape):
            distances = np.abs(np.subtract.outer(group, solved))
            nearest |= {n: solved[k] for n, k in zip(group, distances.argmin(1), strict=True)}
    return nearest


def _by_shape(
    numbers: Iterable[int], data: Mapping[int, BlockData]
) -> dict[tuple[int, ...], list[int]]:
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for number in sorted(numbers):
        groups[*data[number].program.matrix.shape, *data[number].coupling.shape].append(number)
    return groups
