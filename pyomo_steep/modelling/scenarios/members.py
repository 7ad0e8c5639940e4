"""The components behind a joined LP's rows and columns. Their scenario is built when asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.scenarios.joining import Joined, scoped
from pyomo_steep.modelling.scenarios.reading import Built, Recipe
from pyomo_steep.modelling.scenarios.tables import ScenarioFrames
from pyomo_steep.program.linear import Ints
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.warm.keys import MISSING, places


@dataclass(frozen=True, eq=False)
class Rebuilt:
    built: Built
    # Each row has its index in the joined LP, or none if it repeats another scenario's row.
    rows: Ints
    equal_rows: Ints  # Here a repeated row has the index of the row that stands for it.
    columns: Ints
    shared: Ints


def rebuilt(recipe: Recipe, name: Any, number: int, lp: Joined) -> Rebuilt:
    """Match by name, since a worker may have built the components in another order."""
    built, share, found = recipe.built(name), lp.shares[number], []
    keys, place = built.keys, {variable: j for j, variable in enumerate(share.names)}
    for side, own in (lp.rows, keys.rows), (lp.columns, keys.columns):
        within = places(scoped(name, own), side.keys[side.of(number)])
        found.append(np.where(within == MISSING, MISSING, within + side.starts[number]))
    shared = np.array([place.get(full_name(v), MISSING) for v in built.shared], dtype=np.int64)
    rows, columns = found[0], np.maximum(found[1], np.append(shared, MISSING)[built.shared_places])
    originals = np.append(share.originals, MISSING)[places(keys.rows, share.repeats)]
    equal_rows, extraction = np.maximum(rows, originals), built.extraction
    for members, at in (
        (extraction.constraints, equal_rows),
        (extraction.variables, columns),
        (built.shared, shared),
    ):
        if new := [members[k] for k in np.flatnonzero(at == MISSING)]:
            raise another_model(name, f"it has gained {names(new)}")
    counts = len(rows) - len(share.repeats), int(np.sum(found[1] != MISSING)), len(shared)
    own_rows, own_columns = (len(side.keys[side.of(number)]) for side in (lp.rows, lp.columns))
    if counts != (own_rows, own_columns, len(share.names)):
        raise another_model(name, "it has lost constraints or variables")
    return Rebuilt(built, rows, equal_rows, columns, shared)


def another_model(name: Any, change: str) -> ModelError:
    return ModelError(
        f"Scenario {name!r} is not the model that was solved: {change}. build must give the same "
        "one each time, so seed any random numbers by the name, or solve again after a change."
    )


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

    def frames(self, outcome: Outcome, ranged: bool) -> ScenarioFrames:
        return ScenarioFrames(self._scenarios.names, self._scenarios.lp, outcome, ranged)

    def _scenario_of(self, index: int) -> int:
        return int(np.searchsorted(self._side.starts, index, side="right")) - 1


class _Rebuilder:
    def __init__(self, recipe: Recipe, names: Sequence[Any], lp: Joined) -> None:
        self._recipe, self.names, self.lp = recipe, names, lp
        # The models are kept because a component lives only as long as its model.
        self._kept: dict[int, Rebuilt] = {}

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
