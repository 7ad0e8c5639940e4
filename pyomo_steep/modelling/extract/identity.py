"""Keys for a model's rows and columns: by object within a process, and by name beyond it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from hashlib import blake2b
from itertools import chain
from typing import Any

import numpy as np

from pyomo_steep.modelling.components.lineage import Lineage
from pyomo_steep.modelling.components.nodes import identical, identities, objects, slot
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.warm.keys import Key, Keys, distinct, mixed


class Identifier:
    """It holds the last model's members, so that no new one can take the address of an old one."""

    def __init__(self) -> None:
        self._members: list[list[Any]] = [[], []]
        self._by_name: list[Key | None] = [None, None]

    def keys(self, extraction: Extraction, by_name: bool) -> Keys:
        found = []
        for side, members in enumerate([extraction.constraints, extraction.variables]):
            named = self._by_name[side] if by_name else None
            if by_name and (named is None or not identical(members, self._members[side])):
                named = name_keys(members)
            self._members[side], self._by_name[side] = members, named
            found.append(identities(members).astype(np.uint64) if named is None else named)
        return Keys(*found)


def name_keys(members: Sequence[Any], lineage: Lineage | None = None) -> Key:
    """Hash each member's component and the texts of its index. Checkpoints and reports rely on how.

    With an earlier ``lineage`` of the members, those that were deleted since keep their keys.
    """
    lineage = lineage or Lineage(members)
    firsts = lineage.starts()
    counts = np.diff(np.array([*firsts, len(members)]))
    keys = np.repeat(text_keys(map(lineage.component_name, firsts)), counts)

    indices = [i if type(i) is tuple else (i,) for i in slot(members, "_index").tolist()]
    lengths = np.fromiter(map(len, indices), np.int64, len(indices))
    items = objects(chain.from_iterable(indices), int(lengths.sum()))
    _, first, back = np.unique(identities(items), return_index=True, return_inverse=True)
    hashes, starts = text_keys(map(str, items[first].tolist()))[back], np.cumsum(lengths) - lengths
    for position in range(int(lengths.max(initial=0))):
        longer = np.flatnonzero(lengths > position)
        keys[longer] = mixed(keys[longer], hashes[starts[longer] + position])
    return distinct(keys)


def text_keys(texts: Iterable[str]) -> Key:
    listed = list(texts)
    digests = {
        text: blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
        for text in set(listed)
    }
    return np.frombuffer(b"".join(map(digests.__getitem__, listed)), "<u8").astype(np.uint64)
