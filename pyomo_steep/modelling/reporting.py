"""Gives a solve's outcome the model's own components and names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap

from pyomo_steep.ascent.outcome import Outcome, Status
from pyomo_steep.display.naming import NamedProgram
from pyomo_steep.display.report import Report
from pyomo_steep.display.table import ROWS_ALONE
from pyomo_steep.display.verdict import ray_columns
from pyomo_steep.display.words import number, printable

if TYPE_CHECKING:
    from pyomo_steep.modelling.extraction import Extraction
    from pyomo_steep.modelling.parts import Parts


def build_report(
    extraction: Extraction, parts: Parts, outcome: Outcome, seconds: dict[str, float]
) -> Report:
    """Return the report of a solve, without yet naming or adding up anything."""
    # The solver may reuse its arrays in the next solve.
    x, duals = (None if v is None else v.copy() for v in (outcome.x, outcome.duals))
    if outcome.status is Status.UNBOUNDED:
        x = None  # feasible, but no answer
    conflict, ray = _Conflict(), _Ray()
    if outcome.conflict is not None:
        conflict.extend(extraction.constraints[row] for row in outcome.conflict.tolist())
    if outcome.ray is not None:
        for column in ray_columns(outcome.ray).tolist():
            ray[extraction.variables[column]] = float(outcome.ray[column])
    return Report(
        name_program(extraction, parts),
        replace(outcome, x=x, duals=duals),
        {**outcome.seconds, **seconds},
        conflict,
        ray,
    )


def name_program(extraction: Extraction, parts: Parts) -> NamedProgram:
    return NamedProgram(
        extraction.program,
        parts.partition,
        parts.labels,
        _ComponentNames(extraction.constraints),
        _ComponentNames(extraction.variables),
    )


class _ComponentNames:
    """Names the constraints or the variables of a model when asked."""

    def __init__(self, members: Sequence[Any]) -> None:
        self._members = members
        # A component knows its name only while its model lives, and refers to it weakly.
        self._model = members[0].model() if len(members) else None
        self._components: dict[int, tuple[Any, str]] = {}

    def name(self, index: int) -> str:
        member = self._members[index]
        if member.parent_component() is None:
            return f"(deleted from the model, number {index})"
        return str(member.name)

    def component(self, index: int) -> str:
        component = self._members[index].parent_component()
        if component is None:
            return "(deleted from the model)"
        if id(component) not in self._components:
            self._components[id(component)] = component, _family_name(component)
        return self._components[id(component)][1]


def _family_name(component: Any) -> str:
    """Return a component's name with a star for the index of each block around it."""
    name = str(component.local_name)
    block = component.parent_block()
    while block is not None and block.parent_block() is not None:
        owner = block.parent_component()
        name = f"{owner.local_name}{'[*]' if owner.is_indexed() else ''}.{name}"
        block = block.parent_block()
    return name


class _Conflict(list[Any]):
    """A list of constraints that shows their names, not their addresses."""

    def __repr__(self) -> str:
        return f"[{_joined([c.name for c in self[:ROWS_ALONE]], len(self))}]"


class _Ray(ComponentMap):  # type: ignore[misc]
    """Maps variables to their directions, and shows their names."""

    def __repr__(self) -> str:
        pairs = [f"{v.name}: {number(self[v])}" for v in list(self)[:ROWS_ALONE]]
        return f"{{{_joined(pairs, len(self))}}}"

    __str__ = __repr__


def _joined(shown: list[str], count: int) -> str:
    more = [f"... {count - len(shown):,} more"] if count > len(shown) else []
    return printable(", ".join(shown + more))
