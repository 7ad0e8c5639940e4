"""Gives a solve's outcome the model's own components and names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from pyomo_steep.display.naming import NamedProgram, Names
from pyomo_steep.display.page import Page
from pyomo_steep.display.report import Report
from pyomo_steep.display.suspects import Shortfall, suspects
from pyomo_steep.display.table import ROWS_ALONE
from pyomo_steep.display.verdict import ray_columns
from pyomo_steep.display.words import listed, number, printable
from pyomo_steep.modelling.components.lineage import Lineage, full_name
from pyomo_steep.modelling.explain.frames import ModelFrames
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.tags.parts import Parts
from pyomo_steep.pickles import stored
from pyomo_steep.program.integers import inside_parts
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import Partition, with_strays_placed
from pyomo_steep.task.outcome import Outcome, Status


def build_report(
    extraction: Extraction,
    parts: Parts,
    outcome: Outcome,
    seconds: dict[str, float],
    ranged: bool = False,
) -> Report:
    """Return the report of a solve, without yet naming or adding up anything.

    The frames of a solve that was asked for ranges have their columns, even if it has found none.
    """
    # The solver may reuse its arrays in the next solve.
    x, duals = (None if v is None else v.copy() for v in (outcome.x, outcome.duals))
    if outcome.status is Status.UNBOUNDED:
        x = None  # The point is feasible, but it is no answer.
    conflict, ray = _Conflict(), _Ray()
    named, shortfalls = name_program(extraction, parts), list[Shortfall]()
    if outcome.conflict is not None and len(outcome.conflict):
        members, shortfalls = suspects(named, outcome.conflict, outcome.weights)
        rows = members[members < named.program.rows]
        outcome = replace(outcome, conflict=rows, weights=None)
        conflict.extend(extraction.constraints[row] for row in rows.tolist())
    if outcome.ray is not None:
        for column in ray_columns(outcome.ray).tolist():
            ray[extraction.variables[column]] = float(outcome.ray[column])
    outcome, ranged = replace(outcome, x=x, duals=duals), ranged or outcome.ranges is not None
    frames = _frames_of(extraction, named, outcome, ranged)
    return Report(named, outcome, {**outcome.seconds, **seconds}, conflict, ray, shortfalls, frames)


def unread_report(outcome: Outcome, seconds: dict[str, float]) -> Report:
    named = name_program(Extraction.empty(), Parts(Partition.single(0), ["model"], "none"))
    return _UnreadReport(named, outcome, seconds, _Conflict(), _Ray(), [], _NoFrames())


def integers_inside(extraction: Extraction, parts: Parts) -> str:
    """Return a sentence on the integers that serve one part alone; empty if there are none."""
    program, integer = extraction.program, extraction.undecided
    if parts.partition.count <= 1 or not integer.any():
        return ""
    inside = inside_parts(program, with_strays_placed(program, parts.partition), integer)
    if not inside.any():
        return ""
    component = _names_of(extraction.variables).component
    counts = Counter(map(component, np.flatnonzero(inside).tolist()))
    shares = listed([f"{count:,} of {name}" for name, count in counts.most_common()])
    return f"Integer variables lie inside the {parts.partition.kind}: {shares}."


def name_program(extraction: Extraction, parts: Parts) -> NamedProgram:
    return NamedProgram(
        extraction.program,
        parts.partition,
        parts.labels,
        _names_of(extraction.constraints),
        _names_of(extraction.variables),
    )


def _names_of(members: Any) -> Names:
    """The members of scenarios are not at hand, and have their own way to their names."""
    return _ComponentNames(members) if isinstance(members, list) else members


def _frames_of(extraction: Extraction, named: NamedProgram, outcome: Outcome, ranged: bool) -> Any:
    """The scenarios have their own way to their figures, and mere names have no components."""
    rows, columns = named.rows, named.columns
    if isinstance(rows, _ComponentNames) and isinstance(columns, _ComponentNames):
        return ModelFrames(extraction, (rows.lineage, columns.lineage), outcome, ranged)
    return rows.frames(outcome, ranged) if hasattr(rows, "frames") else _NoFrames()


class _ComponentNames:
    """Names the constraints or the variables of a model when asked."""

    def __init__(self, members: Sequence[Any]) -> None:
        with PauseGC():
            self.lineage = Lineage(members)
        self._count = len(members)
        self._families: dict[int, str] = {}

    def name(self, index: int) -> str:
        return self.lineage.name(index)

    def component(self, index: int) -> str:
        key = id(self.lineage.component(index))
        if key not in self._families:
            self._families[key] = self.lineage.family(index)
        return self._families[key]

    def families(self) -> Ints:
        starts = self.lineage.starts()
        numbers = np.unique([self.component(start) for start in starts], return_inverse=True)[1]
        return np.repeat(numbers, np.diff([*starts, self._count])).astype(np.int64)


class _UnreadReport(Report):
    """The report of a solve that was stopped before the model's parts were known."""

    @cached_property
    def _full_page(self) -> Page:
        return Page(f"steep_ascent: {self.status}", self._verdict(), "doubtful")


@stored("no frames")
class _NoFrames:
    def frame(self, component: Any) -> Any:
        raise ValueError("This report has no frames, as its solve has read no Pyomo model.")

    def by_name(self) -> _NoFrames:
        return self


@stored("conflict")
class _Conflict(list[Any]):
    """A list of constraints that shows their names, not their addresses."""

    def __repr__(self) -> str:
        return f"[{_joined([full_name(c) for c in self[:ROWS_ALONE]], len(self))}]"


@stored("ray")
class _Ray(ComponentMap):  # type: ignore[misc]
    """Maps variables to their directions, and shows their names."""

    def __repr__(self) -> str:
        pairs = [f"{full_name(v)}: {number(self[v])}" for v in list(self)[:ROWS_ALONE]]
        return f"{{{_joined(pairs, len(self))}}}"

    __str__ = __repr__

    def __getstate__(self) -> dict[str, Any]:
        return {"directions": list(self.items())}

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):
            super().__init__(state["directions"])
        else:  # Release 0.1.0 stored Pyomo's own state.
            super().__setstate__(state)

    def __deepcopy__(self, memo: dict[int, Any]) -> _Ray:
        """Pyomo's own method works only with Pyomo's own state."""
        return _Ray(deepcopy(list(self.items()), memo))


def _joined(shown: list[str], count: int) -> str:
    more = [f"... {count - len(shown):,} more"] if count > len(shown) else []
    return printable(", ".join(shown + more))
