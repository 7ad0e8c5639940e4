"""What a solve starts from, put into the terms of its own LP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_steep.blocks.highs import BASIC, NONBASIC
from pyomo_steep.program.linear import Floats, Ints, Solution
from pyomo_steep.program.reach import LARGEST_QUANTITY
from pyomo_steep.warm.keys import MISSING, Keys, taken
from pyomo_steep.warm.saved import Saved, SavedWhole, Waypoint


@dataclass(frozen=True, eq=False)
class WarmStart:
    keys: Keys | None  # These keys belong to the present LP, and are needed with saved work.
    saved: Saved | None
    guess: Solution | None  # A guess has NaN for each missing value.
    trusted: bool = False  # A trusted guess is near the optimum, though it may violate rows.

    @cached_property
    def solution(self) -> Solution:
        """Return the guess or else the saved solution, with NaN for what is not known."""
        if self.guess is not None:
            return Solution(_plausible(self.guess.x), _plausible(self.guess.duals))
        assert self.saved is not None
        rows, columns = self._places
        x, duals = taken(self.saved.x, columns, np.nan), taken(self.saved.duals, rows, np.nan)
        return Solution(_plausible(x), _plausible(duals))

    @property
    def whole(self) -> SavedWhole | None:
        """Return the saved basis for this LP. A new row is basic, and a new column is not."""
        whole = self.saved and self.saved.whole
        if not whole or not len(whole.columns):
            return whole or None
        rows, columns = self._places
        of_rows, of_columns = (
            taken(whole.rows, rows, BASIC),
            taken(whole.columns, columns, NONBASIC),
        )
        return replace(whole, rows=of_rows.astype(np.int8), columns=of_columns.astype(np.int8))

    @property
    def waypoints(self) -> list[Waypoint]:
        """Return the saved waypoints for this LP, with 0 for each new value or dual."""
        if not (self.saved and self.saved.waypoints):
            return []
        rows, columns = self._places
        return [
            Waypoint(_known(own.x, columns), _known(own.duals, rows), own.doubt)
            for own in self.saved.waypoints
        ]

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        assert self.saved is not None and self.keys is not None
        return self.keys.places_in(self.saved.keys)


def are_related(new: Keys, old: Keys) -> bool:
    """Tell whether half of an LP's columns were there before."""
    known = np.count_nonzero(Keys(new.rows[:0], new.columns).places_in(old)[1] != MISSING)
    return bool(known) and 2 * int(known) >= len(new.columns)


def _known(values: Floats, places: Ints) -> Floats:
    return np.nan_to_num(_plausible(taken(values, places, 0.0)))


def _plausible(values: Floats) -> Floats:
    return np.where(np.abs(values) <= LARGEST_QUANTITY, values, np.nan)
