"""Which rows play the same role in different parts, by their components and indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_steep.modelling.components.nodes import runs, slot
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.extract.identity import text_keys
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import Partition, row_span
from pyomo_steep.warm.keys import Key, mixed

# An index tells the time if each of its values lies in one part, but for this share of them.
STRAYS = 0.1


class _Level(NamedTuple):
    """One position of a component's indices."""

    where: slice  # These are the component's rows.
    members: list[Any]  # The next goes by these distinct values too, in their first order.
    parts: Ints
    of_row: Ints  # It says which of them each row has.
    tells_time: bool


def row_roles(extraction: Extraction, partition: Partition) -> Ints:
    """Key a row by its component and its index, with each time as an offset within its part.

    A component that lies in one part, as a block's own does, gives its name alone.
    """
    rows, parts = extraction.constraints, row_span(extraction.program, partition.col_part).last
    stretches = [where for _, where in runs(slot(rows, "_component"))]
    names = (str(rows[where.start].parent_component().local_name) for where in stretches)
    keys: Key = np.repeat(text_keys(names), [where.stop - where.start for where in stretches])
    spread = [where for where in stretches if np.ptp(parts[where])]
    levels = [level for where in spread for level in _levels(rows[where], parts[where], where)]
    offsets = _offsets([level for level in levels if level.tells_time])
    for level in levels:
        codes = np.arange(len(level.members))
        if level.tells_time:
            codes[:] = [offsets[p][m] for m, p in zip(level.members, level.parts, strict=True)]
        keys[level.where] = mixed(keys[level.where], codes[level.of_row])
    return keys.view(np.int64)


def _levels(rows: Sequence[Any], parts: Ints, where: slice) -> list[_Level]:
    indices = [i if type(i) is tuple else (i,) for i in slot(rows, "_index").tolist()]
    levels = []
    # Of indices with unlike lengths, the positions that all have are enough.
    for values in zip(*indices, strict=False):
        numbers = {member: number for number, member in enumerate(dict.fromkeys(values))}
        of_row = np.fromiter(map(numbers.__getitem__, values), np.int64, len(values))
        homes = np.empty(len(numbers), np.int64)
        homes[of_row] = parts
        tells_time = bool(np.mean(homes[of_row] != parts) <= STRAYS)
        levels.append(_Level(where, list(numbers), homes, of_row, tells_time))
    return levels


def _offsets(times: list[_Level]) -> dict[int, dict[Any, int]]:
    """Number each part's times in the order of the fullest index, as others may skip some."""
    offsets: dict[int, dict[Any, int]] = {}
    for level in sorted(times, key=lambda level: -len(level.members)):
        for member, part in zip(level.members, level.parts.tolist(), strict=True):
            own = offsets.setdefault(part, {})
            own.setdefault(member, len(own))
    return offsets
