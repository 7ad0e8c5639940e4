"""From a solution's arrays back to the model's variables and suffixes."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager

from pyomo_steep.modelling.components.inventory import import_suffixes
from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.components.slots import READING
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Floats

SUFFIXES = ("dual", "rc", "slack")

Column = tuple[list[Any], Floats]


@stored("solution loader")
class Loader(SolutionLoader):  # type: ignore[misc]
    """Holds its own copy of the solution, so it stays valid when the solver solves again."""

    def __init__(
        self, model: Any, extraction: Extraction, x: Floats | None, duals: Floats | None
    ) -> None:
        self._pyomo_model = model
        self._extraction = extraction
        # Adding zero also turns -0.0 into 0.0.
        self._x = None if x is None else x + 0.0
        self._duals = None if duals is None else duals + 0.0

    def get_number_of_solutions(self) -> int:
        return int(self._x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(_filled(ComponentMap(), self.values()), vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(_filled(ComponentMap(), self.suffix("rc")), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        rows, values = self.suffix("dual")
        duals: dict[Any, float] = _chosen(
            dict(zip(rows, values.tolist(), strict=True)), cons_to_load
        )
        return duals

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        if vars_to_load is not None or not READING.fast:
            super().load_vars(vars_to_load)
            return
        variables = self._extraction.variables
        self.write_values()
        StaleFlagManager.mark_all_as_stale()
        fresh = StaleFlagManager.get_flag(0)
        for group in (variables, self._extraction.folded.variables):
            deque(map(setattr, group, repeat("_stale"), repeat(fresh)), maxlen=0)
        # Some classes do more, as a disjunct's binary sets its Boolean.
        classes: set[Any] = set(map(type, variables))
        if own := {cls for cls in classes if cls.set_value is not VarData.set_value}:
            for variable in variables:
                if type(variable) in own:
                    variable.set_value(variable._value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def write_values(self) -> None:
        """Do what ``set_value`` does without validation, but with no Python call for each."""
        values = self._point().tolist()
        deque(map(setattr, self._extraction.variables, repeat("_value"), values), maxlen=0)

    def load_import_suffixes(self) -> None:
        self.fill_suffixes(import_suffixes(self._pyomo_model))

    def fill_suffixes(self, suffixes: list[Any]) -> None:
        """Clear the suffixes, and fill the outermost of each name that this solution has."""
        unfilled = set(self.available_suffixes())
        with PauseGC():
            for suffix in suffixes:
                suffix.clear()
                if suffix.local_name in unfilled:
                    unfilled.remove(suffix.local_name)
                    _filled(suffix, self.suffix(suffix.local_name))

    def available_suffixes(self) -> tuple[str, ...]:
        if self._x is None:
            return ()
        return ("slack",) if self._duals is None else SUFFIXES

    def values(self) -> Column:
        folded = self._extraction.folded
        values = np.concatenate([self._point(), folded.values])
        return self._extraction.variables + folded.variables, values

    def suffix(self, name: str) -> Column:
        extraction, duals = self._extraction, self._duals
        program, lifted = extraction.program, extraction.lifted
        if name == "slack":
            x = self._point()
            slacks = [
                _slacks(program.matrix @ x, program.row_lower, program.row_upper),
                _slacks(lifted.matrix @ x, lifted.lower, lifted.upper),
            ]
            return extraction.constraints + lifted.constraints, np.concatenate(slacks)
        if duals is None:
            raise NoDualsError() if name == "dual" else NoReducedCostsError()
        if name == "dual":
            rows = extraction.constraints + lifted.constraints
            return rows, np.pad(duals, (0, len(lifted.constraints)))
        folded = extraction.folded
        costs = [program.reduced_costs(duals), folded.cost - folded.matrix.T @ duals]
        return extraction.variables + folded.variables, np.concatenate(costs) + 0.0

    def _point(self) -> Floats:
        if self._x is None:
            raise NoSolutionError()
        return self._x


def _slacks(body: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return bound less body; of two bounds the farther, as Pyomo does for CPLEX and Gurobi."""
    below, above = lower - body, upper - body
    farther = np.isinf(below) | (np.isfinite(above) & (np.abs(above) > np.abs(below)))
    slacks: Floats = np.where(farther, above, below)
    return slacks


def _filled(mapping: ComponentMap, column: Column) -> ComponentMap:
    """Do what ``mapping.update`` does, several times as fast."""
    components, values = column
    samples = dict(zip(map(type, components), components, strict=True))
    for sample in samples.values():
        mapping.get(sample)  # A look-up makes the map choose a hasher for the class.
    hashers = {mapping.hasher[cls] for cls in samples} if READING.fast else set()
    if len(hashers) != 1:
        mapping.update(zip(components, values.tolist(), strict=True))
        return mapping
    hasher = hashers.pop()
    # A constraint is its own key, which spares a Python call for each.
    own = all(hasher(sample) is sample for sample in samples.values())
    keys = components if own else map(hasher, components)
    with PauseGC():
        mapping._dict.update(zip(keys, zip(components, values.tolist(), strict=True), strict=True))
    return mapping


def _chosen(mapping: Any, wanted: Sequence[Any] | None) -> Any:
    if wanted is None:
        return mapping
    chosen = type(mapping)()
    for component in wanted:
        if component not in mapping:
            raise KeyError(f"'{full_name(component)}' was no part of the LP that was solved.")
        chosen[component] = mapping[component]
    return chosen
