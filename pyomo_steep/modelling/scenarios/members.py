"""The components behind a joined LP's rows and columns. Their scenario is built when asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_steep.keep.keys import MISSING, places
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.extraction import Extraction
from pyomo_steep.modelling.lineage import full_name
from pyomo_steep.modelling.scenarios.joining import Joined, scoped
from pyomo_steep.modelling.scenarios.reading import Built, Recipe
from pyomo_steep.program.linear import Ints


@dataclass(frozen=True, eq=False)
class Rebuilt:
    built: Built
    rows: Ints  # the joined LP's index of each; missing for a repeat of another scenario's row
    columns: Ints
    shared: Ints


def rebuilt(recipe: Recipe, name: Any, number: int, lp: Joined) -> Rebuilt:
    """Match by name, since a worker may have built the components in another order."""
    built, found = recipe.built(name), []
    keys, place = built.keys, {variable: j for j, variable in enumerate(lp.shared_names)}
    for side, own in (lp.rows, keys.rows), (lp.columns, keys.columns):
        within = places(scoped(name, own), side.keys[side.of(number)])
        found.append(np.where(within == MISSING, MISSING, within + side.starts[number]))
    shared = np.array([place.get(full_name(v), MISSING) for v in built.shared], dtype=np.int64)
    rows, columns = found[0], np.maximum(found[1], np.append(shared, MISSING)[built.shared_places])
    program, known = built.extraction.program, rows != MISSING
    same = (
        np.count_nonzero(known) == np.diff(lp.rows.starts)[number]
        and MISSING not in np.append(columns, shared)
        and np.allclose(lp.program.row_lower[rows[known]], program.row_lower[known])
        and np.allclose(lp.program.row_upper[rows[known]], program.row_upper[known])
    )
    if not same:
        raise ModelError(
            f"Scenario {name!r} is not the model that was solved. build must give the same one "
            "each time, so seed any random numbers by the name."
        )
    return Rebuilt(built, rows, columns, shared)


class Members:
    """Stands in for an extraction's list of constraints or of variables, and also names them."""

    def __init__(self, scenarios: _Rebuilder, of_rows: bool) -> None:
        self._scenarios, self._of_rows = scenarios, of_rows
        self._side = scenarios.lp.rows if of_rows else scenarios.lp.columns

    def __len__(self) -> int:
        return len(self._side.keys)

    def __getitem__(self, index: int) -> Any:
        number = self._scenario_of(index)
        found = self._scenarios.get(max(number, 0))
        if number < 0:
            return found.built.shared[found.shared.tolist().index(index)]
        if self._of_rows:
            return found.built.extraction.constraints[found.rows.tolist().index(index)]
        return found.built.extraction.variables[found.columns.tolist().index(index)]

    def name(self, index: int) -> str:
        if (number := self._scenario_of(index)) < 0:
            return self._scenarios.lp.shared_names[index]
        return f"{self._scenarios.names[number]}.{full_name(self[index])}"

    def component(self, index: int) -> str:
        return self._side.family_names[int(self._side.family[index])]

    def families(self) -> Ints:
        return self._side.family

    def _scenario_of(self, index: int) -> int:
        return int(np.searchsorted(self._side.starts, index, side="right")) - 1


class _Rebuilder:
    def __init__(self, recipe: Recipe, names: Sequence[Any], lp: Joined) -> None:
        self._recipe, self.names, self.lp = recipe, names, lp
        self._kept: dict[int, Rebuilt] = {}  # a component lives only as long as its model

    def get(self, number: int) -> Rebuilt:
        if number not in self._kept:
            self._kept[number] = rebuilt(self._recipe, self.names[number], number, self.lp)
        return self._kept[number]


@dataclass(frozen=True)
class _Goal:
    sense: int


def as_extraction(recipe: Recipe, names: Sequence[Any], lp: Joined) -> Extraction:
    scenarios = _Rebuilder(recipe, names, lp)
    rows: Any = Members(scenarios, of_rows=True)
    columns: Any = Members(scenarios, of_rows=False)
    return replace(
        Extraction.empty(),
        program=lp.program,
        variables=columns,
        constraints=rows,
        integer=lp.integer,
        objective=_Goal(lp.program.sense),
    )
