"""What one search leaves for the next. None of it is trusted."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from pyomo_steep.program.linear import Floats
from pyomo_steep.program.scaling import Scaling


@dataclass(eq=False)
class Memory:
    x: Floats | None = None  # a point of the original LP, with NaN for what is unknown
    scaling: Scaling | None = None  # of the ascent that the layers belong to
    layers: deque[tuple[Floats, bool]] = field(default_factory=deque)  # the pool's latest duals
