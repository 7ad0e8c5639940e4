"""The first guess of the coordinates."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.split import Split
from pyomo_steep.program.linear import Floats


def first_guess(split: Split) -> Floats:
    """Return zero prices, or pins in the middle of their bounds: a corner is seldom feasible."""
    if split.priced:
        return np.zeros(len(split.quantities))
    lower = split.program.col_lower[split.quantities]
    upper = split.program.col_upper[split.quantities]
    guess = np.clip(0.0, lower, upper)
    bounded = upper - lower < 1e6
    guess[bounded] = (lower[bounded] + upper[bounded]) / 2
    return guess
