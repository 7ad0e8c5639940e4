"""Several limits on one quantity become its tightest pair, and its dual goes to their owners."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.program.linear import Floats, Ints, Mask

# Limits that cross by this share of their size were equal before rounding.
CROSSING_NOISE = 1e-13


@dataclass(frozen=True, eq=False)
class Tightest:
    """Limit k says ``lower[k] <= factor[k] * quantity[target[k]] <= upper[k]``."""

    lower: Floats  # `lower` and `upper` are the tightest bounds of each quantity.
    upper: Floats
    crossed: Mask  # This marks the quantities whose limits contradict each other.
    _target: Ints
    _factor: Floats
    _floors: Ints  # These limits give their quantities their lower bounds.
    _ceilings: Ints

    @classmethod
    def of(
        cls,
        bounds: tuple[Floats, Floats],
        target: Ints,
        factor: Floats,
        limits: tuple[Floats, Floats],
    ) -> Tightest:
        """Tighten the quantities' own bounds. Where a limit only equals one, the bound keeps it."""
        rising = factor > 0
        least = np.where(rising, *limits) / factor
        most = np.where(rising, *reversed(limits)) / factor
        lower, upper = bounds[0].copy(), bounds[1].copy()
        np.maximum.at(lower, target, least)
        np.minimum.at(upper, target, most)
        floors = _one_each(target, (least == lower[target]) & (least > bounds[0][target]))
        ceilings = _one_each(target, (most == upper[target]) & (most < bounds[1][target]))
        crossed = lower - upper > CROSSING_NOISE * np.abs(lower)
        return cls(np.minimum(lower, upper), upper, crossed, target, factor, floors, ceilings)

    def hand_out(self, duals: Floats) -> tuple[Floats, Floats]:
        """Split the quantities' duals into what their own bounds keep, and each limit's dual."""
        floors = self._floors[duals[self._target[self._floors]] > 0]
        ceilings = self._ceilings[duals[self._target[self._ceilings]] < 0]
        binding = np.concatenate([floors, ceilings])
        kept, of_limits = duals.copy(), np.zeros(len(self._target))
        of_limits[binding] = duals[self._target[binding]] / self._factor[binding]
        kept[self._target[binding]] = 0.0
        return kept, of_limits

    def gather(self, own: Floats, of_limits: Floats) -> Floats:
        """Undo `hand_out`."""
        return own + np.bincount(self._target, of_limits * self._factor, len(own))


def _one_each(target: Ints, chosen: Mask) -> Ints:
    """Return the first chosen limit of each quantity that has any."""
    limits = np.flatnonzero(chosen)
    first = np.full(target.max(initial=-1) + 1, len(target))
    np.minimum.at(first, target[limits], limits)
    return first[first < len(target)]
