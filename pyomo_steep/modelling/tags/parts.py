"""From a model's tag, or from detection, to the part of each column."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_steep.modelling.components.lineage import OUTSIDE, ancestors, enclosing, full_name
from pyomo_steep.modelling.components.nodes import identities
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.modelling.tags.hints import detect_parts
from pyomo_steep.modelling.tags.indexing import place_by_index
from pyomo_steep.modelling.tags.tagging import Tag, find_tag, tagged_blocks
from pyomo_steep.program.hubs import with_hubs_shared
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Kind, Partition
from pyomo_steep.program.placement import place_by_rows
from pyomo_steep.warm.keys import MISSING, places

# An edited model keeps its parts while at least this share of its rows stays the same.
SAME_ROWS_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Parts:
    partition: Partition
    labels: list[str]
    source: Literal["tags", "detected", "none"]
    note: str = ""  # The note is a sentence for the log.
    tag: Tag | None = None  # The model had this tag when the parts were found.

    def split_like(self, other: Parts) -> bool:
        mine, theirs = self.partition, other.partition
        same_parts = (mine.kind, mine.count) == (theirs.kind, theirs.count)
        return same_parts and np.array_equal(mine.col_part, theirs.col_part)


def find_parts(model: Any, extraction: Extraction) -> Parts:
    with PauseGC():
        found = find_tag(model)
        if found is None:
            return _detected(model, extraction)
        holder, tag = found
        parts = _tagged(holder, tag, extraction)
        if holder is not model and any(block is holder for block in ancestors(model)):
            # Only one block of a tagged model is being solved.
            parts = _without_empty(parts)
            return parts if parts.partition.count > 1 else _detected(model, extraction)
        if (parts.partition.col_part != SHARED).any():
            return parts
        parts = _detected(model, extraction)
        if not extraction.variables:
            return parts
        return replace(
            parts, note=f"The tag places no variable and is ignored. {parts.note}".strip()
        )


class PartFinder:
    """Keeps the parts while the tag, the columns and most rows stay; any parts are valid."""

    def __init__(self) -> None:
        self._key: tuple[Any, ...] = (None, None, None)
        self._parts: Parts | None = None

    def find(self, model: Any, extraction: Extraction) -> Parts:
        found = find_tag(model)
        key = (found and found[1], extraction.variables, extraction.constraints)
        tag, variables, constraints = self._key
        if (
            self._parts is None
            or key[0] is not tag
            or extraction.variables is not variables
            or not _mostly_the_same(extraction.constraints, constraints)
        ):
            self._parts = replace(find_parts(model, extraction), tag=key[0])
            self._key = key
        return self._parts


def _mostly_the_same(rows: list[Any], earlier: list[Any]) -> bool:
    found = places(identities(rows).astype(np.uint64), identities(earlier).astype(np.uint64))
    return bool(
        np.count_nonzero(found != MISSING) >= SAME_ROWS_SHARE * max(len(rows), len(earlier))
    )


def _detected(model: Any, extraction: Extraction) -> Parts:
    detected = detect_parts(model, extraction)
    if detected is None:
        single = Partition.single(extraction.program.columns)
        return Parts(single, ["model"], "none", "No structure worth splitting was found.")
    partition, labels, note = detected
    return Parts(partition, labels, "detected", note)


def _tagged(holder: Any, tag: Tag, extraction: Extraction) -> Parts:
    program, variables = extraction.program, extraction.variables
    if tag.labelling is not None:
        member, listed = tag.labelling.place(holder, variables)
    elif tag.index_set is not None:
        listed = _set_members(tag.index_set)
        member = place_by_index(holder, program, variables, tag.index_set, listed, tag.kind)
    else:
        # A block that was deleted since the tagging is no part any more.
        listed = [b for b in tagged_blocks(tag.blocks) if _lies_within(b, holder)]
        member = enclosing(variables, listed)
        member[member == OUTSIDE] = SHARED

    labels = []
    name: Callable[[Any], str] = full_name if tag.blocks else str
    for start in range(0, len(listed), tag.size):
        first, last = listed[start], listed[min(start + tag.size, len(listed)) - 1]
        labels.append(name(first) if first is last else f"{name(first)} to {name(last)}")
    return Parts(in_parts(program, member, len(listed), tag.kind, tag.size), labels, "tags")


def in_parts(program: LinearProgram, member: Ints, count: int, kind: Kind, size: int) -> Partition:
    """Make a part of every ``size`` of a tag's members, and share what serves many parts."""
    part_of, parts = np.arange(count) // size, -(-count // size)
    col_part = place_by_rows(program, member, part_of, kind, check_limits)
    return Partition(kind, with_hubs_shared(program, col_part, parts), parts)


def _set_members(index_set: Any) -> list[Any]:
    if isinstance(index_set, tuple):
        return list(index_set)
    if not index_set.isfinite():
        raise ModelError(f"Set '{index_set.name}' is not finite, so it cannot list the parts.")
    return list(index_set.ordered_data())


def _lies_within(block: Any, holder: Any) -> bool:
    return any(outer is holder for outer in ancestors(block))


def _without_empty(parts: Parts) -> Parts:
    col_part = parts.partition.col_part
    filled = np.unique(col_part[col_part != SHARED])
    renumbered = np.where(col_part == SHARED, SHARED, np.searchsorted(filled, col_part))
    partition = Partition(parts.partition.kind, renumbered, len(filled))
    return replace(parts, partition=partition, labels=[parts.labels[part] for part in filled])
