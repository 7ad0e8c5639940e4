"""What the model says beyond its LP, which tables need in order to show the model as written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyomo_steep.program.linear import Floats, Matrix


@dataclass(frozen=True, eq=False)
class AsWritten:
    # The next three arrays go by the program's rows, and then by the other constraints.
    lower: Floats
    upper: Floats
    constants: Floats  # A body's constant includes the terms of the folded variables.
    others: list[Any]  # These active constraints have no bound.
    other_terms: Matrix  # The matrix has the program's columns.
    idle: list[Any]  # These fixed variables appear nowhere.
    idle_values: Floats
