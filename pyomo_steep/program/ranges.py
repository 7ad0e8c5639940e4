"""How far the costs and the rows' bounds of an LP may move before its optimal basis changes."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_steep.program.linear import Floats


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each end is a value of the cost or bound itself, and may be infinite."""

    cost_from: Floats
    cost_to: Floats
    bound_from: Floats
    bound_to: Floats
