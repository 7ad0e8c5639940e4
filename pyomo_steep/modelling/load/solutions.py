"""Keep a loaded solution in ``model.solutions``, from which ``store_to`` copies it to results."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from functools import cached_property
from itertools import compress
from math import nan
from typing import Any, NamedTuple

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import Var
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions

from pyomo_steep.modelling.components.lineage import surviving
from pyomo_steep.program.linear import Floats


class Figures(NamedTuple):
    """One number for each of some components, such as the constraints' duals."""

    table: str  # The table is "objective", "variable" or "constraint".
    key: str  # The key is "Value", "Dual", "Rc" or "Slack".
    components: list[Any]
    values: Floats


def forget_solutions(model: Any) -> None:
    if isinstance(solutions := getattr(model, "solutions", None), ModelSolutions):
        solutions.clear(clear_symbol_maps=False)


def keep_solution(model: Any, figures: list[Figures], status: Any, gap: float | None) -> None:
    """Make this the model's one solution. A block that is not a model keeps none."""
    if not isinstance(solutions := getattr(model, "solutions", None), ModelSolutions):
        return
    if type(solutions) is ModelSolutions:
        solutions.__class__ = _Solutions
    solutions.solutions, solutions.index = [_Solution(figures, status, gap)], 0


class _Solution(ModelSolution):  # type: ignore[misc]
    """Builds Pyomo's dict for each component only if asked, as most solves never need them."""

    def __init__(self, figures: list[Figures], status: Any, gap: float | None) -> None:
        self._metadata = {"status": status, "message": None, "gap": gap}
        self._figures = figures

    @cached_property
    def _entry(self) -> dict[str, dict[int, Any]]:
        return _entries(self._figures)

    def __deepcopy__(self, memo: dict[int, Any]) -> _Solution:
        """Stay compact, as the dicts would double the time that ``clone()`` takes."""
        figures = [
            column._replace(components=[_copied(member, memo) for member in column.components])
            for column in _without_deleted(self._figures)
        ]
        return _Solution(figures, self._metadata["status"], self._metadata["gap"])

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        """Pickle as Pyomo's own class, so that a pickled model opens without this package."""
        plain = ModelSolution()
        plain._metadata, plain._entry = self._metadata, _entries(self._figures)
        return ModelSolution, (), plain.__getstate__()


class _Solutions(ModelSolutions):  # type: ignore[misc]
    """Pyomo's own ``store_to`` fails if any variable, even an unused one, has no value."""

    def store_to(self, results: Any, cuid: bool = False, skip_stale_vars: bool = False) -> None:
        variables = self._instance().component_data_objects(Var, active=True)
        unset = [variable for variable in variables if variable.value is None]
        try:
            for variable in unset:
                variable._value = nan
            super().store_to(results, cuid, skip_stale_vars)
        finally:
            for variable in unset:
                variable._value = None
        for solution in results.solution:
            table = solution.variable
            for label in [label for label, entry in table.items() if entry["Value"] is nan]:
                del table[label]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return object.__new__, (ModelSolutions,), self.__getstate__()


def _copied(member: Any, memo: dict[int, Any]) -> Any:
    return memo[id(member)] if id(member) in memo else deepcopy(member, memo)


def _without_deleted(figures: list[Figures]) -> Iterator[Figures]:
    for table, key, components, values in figures:
        kept = surviving(components)
        yield Figures(table, key, list(compress(components, kept.tolist())), values[kept])


def _entries(figures: list[Figures]) -> dict[str, dict[int, Any]]:
    """Return the tables of a ``ModelSolution``, without what was deleted since the solve."""
    tables: dict[str, dict[int, Any]] = ModelSolution()._entry
    with PauseGC():
        for table, key, components, values in _without_deleted(figures):
            entries = tables[table]
            for member, value in zip(components, values.tolist(), strict=True):
                entries.setdefault(id(member), (member, {}))[1][key] = value
    return tables
