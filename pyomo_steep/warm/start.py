"""What a solve inherits, put into the terms of its own LP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_steep.ascent.split import Split
from pyomo_steep.ascent.start import Start
from pyomo_steep.blocks.highs import BASIC, NONBASIC
from pyomo_steep.warm.keys import MISSING
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.keys import distinct
from pyomo_steep.warm.keys import mixed
from pyomo_steep.warm.keys import taken
from pyomo_steep.warm.saved import Saved
from pyomo_steep.warm.saved import SavedWhole
from pyomo_steep.warm.saved import Waypoint
from pyomo_steep.ascent.transfer import start_at
from pyomo_steep.ascent.transfer import with_saved
from pyomo_steep.program.linear import Floats, Ints, Solution
from pyomo_steep.program.reach import LARGEST_QUANTITY
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.task.problem import Problem


@dataclass(frozen=True, eq=False)
class Heritage:
    keys: Keys  # of the present LP
    saved: Saved | None
    guess: Solution | None  # the user's, with NaN for what is missing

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
        """A new row is basic, and a new column is not."""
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
        """What is new has a value or a dual of 0."""
        if not (self.saved and self.saved.waypoints):
            return []
        rows, columns = self._places
        return [
            Waypoint(_known(own.x, columns), _known(own.duals, rows), own.doubt)
            for own in self.saved.waypoints
        ]

    def start(self, problem: Problem, split: Split, scaling: Scaling) -> Start:
        solution = self.solution
        trusted = self.guess is None and bool(np.isfinite(solution.x).any())
        trusted = trusted or problem.keeps_to_rows(solution.x)
        trusted &= not split.priced or bool(np.isfinite(solution.duals).any())
        with np.errstate(all="ignore"):
            start = start_at(split, scaling, problem.in_form(solution), trusted)
            ascent = self.saved and self.saved.ascent
            if not ascent or ascent.priced != split.priced:
                return start
            both = with_saved(start, ascent, split, scaling, form_keys(problem, self.keys))
        guessed = np.isfinite(start.coordinates) & (self.guess is not None)
        return replace(both, coordinates=np.where(guessed, start.coordinates, both.coordinates))

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        assert self.saved is not None
        return self.keys.places_in(self.saved.keys)


def are_related(new: Keys, old: Keys) -> bool:
    """Tell whether half of an LP's columns were there before."""
    known = np.count_nonzero(Keys(new.rows[:0], new.columns).places_in(old)[1] != MISSING)
    return bool(known) and 2 * int(known) >= len(new.columns)


def form_keys(problem: Problem, keys: Keys) -> Keys:
    """Give each row and column that a directive has added a key, from its origin and its part."""
    merged, presolved, form = problem.merged, problem.presolved, problem.coordinated
    rows = keys.rows[merged.rows[presolved.rows]]
    columns = keys.columns[merged.columns[presolved.columns]]
    if len(form.origin):
        of_parts = np.full(problem.partition.count + 1, np.iinfo(np.uint64).max, dtype=np.uint64)
        np.minimum.at(of_parts, problem.partition.col_part, mixed(keys.columns, keys.columns))
        origins = (columns if form.priced else rows)[form.origin]
        added = distinct(mixed(origins, of_parts[form.owner[len(columns) :]]))
        rows, columns = np.append(rows, added), np.append(columns, added)
    return Keys(rows[problem.reduction.rows], columns[problem.reduction.columns])


def _known(values: Floats, places: Ints) -> Floats:
    return np.nan_to_num(_plausible(taken(values, places, 0.0)))


def _plausible(values: Floats) -> Floats:
    return np.where(np.abs(values) <= LARGEST_QUANTITY, values, np.nan)
