"""What an ascent may begin with, in its own scaled units."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyomo_steep.blocks.block import BlockMemory
from pyomo_steep.program.linear import Floats, Mask


@dataclass(frozen=True, eq=False)
class Start:
    coordinates: Floats  # NaN where one is not known
    penalties: Floats
    absorbed: Mask
    memories: dict[int, BlockMemory]
    trusted: bool  # whether the point is likely to be better than one from samples
    layers: list[tuple[Floats, bool]] = field(default_factory=list)  # for a search's pool
    radius: float = 0.0  # of the box, if an ascent was under way
