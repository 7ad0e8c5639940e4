"""What one search leaves for the next. None of it is trusted."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.linear import Floats
from pyomo_steep.program.scaling import Scaling


class Layers:
    """The latest duals of all rows, each with whether it is a ray.

    They are kept deflated: they may outweigh the LP, and alike blocks repeat the same few values.
    """

    def __init__(self, most: int) -> None:
        self._deflated: deque[tuple[bytes, bool]] = deque(maxlen=most)

    def add(self, duals: Floats, ray: bool) -> None:
        self._deflated.append((zlib.compress(duals.tobytes(), 1), ray))

    def __iter__(self) -> Iterator[tuple[Floats, bool]]:
        return ((np.frombuffer(zlib.decompress(duals)), ray) for duals, ray in self._deflated)


@dataclass(eq=False)
class SearchMemory:
    # These are points of the original LP to start from, with NaN for what is unknown. The solver's
    # own point comes last.
    starts: tuple[Floats, ...] = ()
    scaling: Scaling | None = None  # The layers are in the units of this scaling.
    # These are the duals behind the last search's cut pool.
    layers: Iterable[tuple[Floats, bool]] = ()
