"""A proximal term, so that a coordinate stays where it is unless its move is worth something.

The cuts are flat in many directions. Without this term the restricted problem sends those
coordinates to the box's edge in every round, which costs pivots and runs into kinks for no gain.
"""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.linear import Floats


class ProximalTerm:
    """The term takes a small share of the expected gain if all coordinates move a full radius."""

    def __init__(self, slight: float) -> None:
        self._slight = slight
        self._expected = 0.0  # The next proposal should gain this much. At 0 there is no term.

    def charges(self, radius: Floats) -> Floats:
        """Return the charge for each unit that a coordinate moves."""
        boxed = (radius > 0) & np.isfinite(radius)
        charges = np.zeros(len(radius))
        charges[boxed] = self._slight * self._expected / (np.count_nonzero(boxed) * radius[boxed])
        return charges

    def eases(self, gain: float, enough: float) -> bool:
        """Hear a proposal's gain, and tell whether to ask again at the lower charges set now.

        A gain of ``enough`` or less stands only without the term, as it may end the ascent.
        """
        expected, self._expected = self._expected, gain if gain > enough else 0.0
        if not expected or gain > max(enough, self._slight * expected):
            return False
        self._expected = self._slight * expected if expected > enough else 0.0
        return True
