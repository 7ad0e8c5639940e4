"""What the caller tells a worker, in pieces that are made only as they are sent."""

from __future__ import annotations

import io
import pickle
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_steep.blocks.block import BlockData
from pyomo_steep.executors.cluster_basis import PlainBasis
from pyomo_steep.executors.executor import Requests
from pyomo_steep.program.linear import same_matrix

# One task carries this many bytes of an order. The scheduler copies larger pieces at a cost, and
# Dask keeps smaller ones in its message logs.
PIECE_BYTES = 2**20


@dataclass(frozen=True, eq=False)
class Edit:
    """The fields in which a block's data has changed, and those of its program."""

    own: dict[str, Any]
    of_program: dict[str, Any]

    @classmethod
    def between(cls, old: BlockData, new: BlockData) -> Edit:
        return cls(
            _changes(old, replace(new, program=old.program)), _changes(old.program, new.program)
        )

    def applied_to(self, old: BlockData) -> BlockData:
        return replace(old, program=replace(old.program, **self.of_program), **self.own)


# Cargo is a block that the worker does not have yet, or an edit of one that it has.
Cargo = BlockData | Edit


@dataclass(frozen=True, eq=False)
class WorkOrder:
    threads: int
    bases: dict[int, PlainBasis]  # New blocks start from these bases.
    posts: list[tuple[str, Requests]]
    verb: str
    requests: Requests

    def packed(self, cargo: Iterable[tuple[int, Cargo]]) -> Iterator[bytes]:
        """Yield at least one piece, and no empty one."""
        # Requests repeat themselves, and Dask's logs keep the last thousand small messages.
        head, waiting = zlib.compress(pickle.dumps(self, pickle.HIGHEST_PROTOCOL), 1), bytearray()
        for item in chain([head], cargo):
            waiting += pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
            while len(waiting) > PIECE_BYTES:
                yield bytes(waiting[:PIECE_BYTES])
                del waiting[:PIECE_BYTES]
        yield bytes(waiting)


def unpacked(packed: bytes) -> tuple[WorkOrder, dict[int, Cargo]]:
    stream, items = io.BytesIO(packed), []
    while stream.tell() < len(packed):
        items.append(pickle.load(stream))
    return pickle.loads(zlib.decompress(items[0])), dict(items[1:])


def _changes(old: Any, new: Any) -> dict[str, Any]:
    values = ((field.name, getattr(new, field.name)) for field in fields(new))
    return {name: value for name, value in values if not _same(getattr(old, name), value)}


def _same(old: Any, new: Any) -> bool:
    if old is new:
        return True
    return same_matrix(old, new) if isinstance(old, sparse.csr_array) else np.array_equal(old, new)
