"""Basis seeding: a new block starts from the basis of the nearest solved one of its shape.

Every executor follows this plan, so the course of a solve does not depend on where its blocks run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from pyomo_steep.runtime.tuning import Tuning

Shape = tuple[int, ...]


def seeded_batches(
    shapes: Mapping[int, Shape], asked: Collection[int], built: Collection[int], tuning: Tuning
) -> Iterator[tuple[list[int], dict[int, int]]]:
    """Yield the blocks to serve next, and for each new one the block whose basis it starts from.

    The first block of each new shape comes first, then a few spread out, and then all others.
    """
    known = set(built)
    new = _by_shape(shapes, (number for number in asked if number not in known))
    seen = _by_shape(shapes, known) if new else {}
    groups = [group for shape, group in new.items() if shape not in seen]
    first = [group[0] for group in groups]
    spread = [
        number for group in groups for number in group[tuning.seed_spacing :: tuning.seed_spacing]
    ]
    early = {*first, *spread}
    for batch in filter(None, (first, spread, [number for number in asked if number not in early])):
        yield batch, _donors(shapes, batch, known) if new and tuning.basis_seeding else {}
        known.update(batch)


def _donors(shapes: Mapping[int, Shape], batch: list[int], built: set[int]) -> dict[int, int]:
    """Neighbouring blocks, such as weeks, tend to have similar bases."""
    solved = _by_shape(shapes, built)
    nearest: dict[int, int] = {}
    for shape, group in _by_shape(shapes, set(batch) - built).items():
        if donors := solved.get(shape):
            halfway = np.add(donors[:-1], donors[1:]) / 2
            places = np.searchsorted(halfway, group)
            nearest |= {number: donors[k] for number, k in zip(group, places, strict=True)}
    return nearest


def _by_shape(shapes: Mapping[int, Shape], numbers: Iterable[int]) -> dict[Shape, list[int]]:
    groups: dict[Shape, list[int]] = defaultdict(list)
    for number in sorted(numbers):
        groups[shapes[number]].append(number)
    return groups
