"""What an ascent may begin with, in its own scaled units."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyomo_steep.blocks.block import BlockMemory
from pyomo_steep.program.linear import Floats, Mask


@dataclass(frozen=True, eq=False)
class Start:
    coordinates: Floats  # An unknown coordinate is NaN.
    penalties: Floats
    absorbed: Mask
    memories: dict[int, BlockMemory]
    trusted: bool  # This tells whether the point is likely to be better than one from samples.
    # These duals go to the cut pool of a search for whole values.
    layers: list[tuple[Floats, bool]] = field(default_factory=list)
    radius: float = 0.0  # This is the box's radius if the saved ascent was unfinished.
