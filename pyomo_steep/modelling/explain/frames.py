"""``report.frame``: finds the figures of a component's members, and lays them out for pandas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import Constraint, Reference, Var
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_steep.modelling.components.lineage import Lineage, full_name, is_deleted, outermost
from pyomo_steep.modelling.components.nodes import identities
from pyomo_steep.modelling.components.slots import getter
from pyomo_steep.modelling.explain import figures
from pyomo_steep.modelling.explain.figures import FigureColumns
from pyomo_steep.modelling.explain.levels import pandas_index
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.extract.identity import name_keys
from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.ranges import Ranges
from pyomo_steep.task.outcome import Outcome
from pyomo_steep.warm.keys import MISSING, Key, mixed, taken

# The model of one scenario has this attribute, with the key that tells it from the others.
SCOPE = "_steep_scope"


@stored("sheet")
@dataclass(frozen=True, eq=False)
class Sheet:
    """The figures of all variables or of all constraints, each under a key."""

    keys: Key
    columns: FigureColumns

    def places(self, keys: Key) -> Ints:
        if not len(self.keys):
            return np.full(len(keys), MISSING)
        sorted_places = np.searchsorted(self.keys, keys, sorter=self._order)
        nearest = self._order[np.minimum(sorted_places, len(self.keys) - 1)]
        return np.where(self.keys[nearest] == keys, nearest, MISSING)

    def at(self, places: Ints) -> FigureColumns:
        # Adding zero turns -0.0 into 0.0.
        return {name: taken(own, places, np.nan) + 0.0 for name, own in self.columns.items()}

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.keys)


class Frames:
    """It works out nothing before it is asked, and reads no number from the model."""

    ranges: Ranges | None

    def frame(self, component: Any) -> Any:
        pandas = _pandas()
        with PauseGC():
            ctype, keys, members, index_set = _listed(component)
            columns = figures.with_ranges(self._figures(ctype, members), self.ranges)
            return pandas.DataFrame(columns, pandas_index(pandas, keys, index_set))

    def by_name(self) -> FramesByName:
        """Return the same figures without the model."""
        raise NotImplementedError

    def _figures(self, ctype: Any, members: list[Any]) -> FigureColumns:
        return self.by_name()._figures(ctype, members)


@stored("frames")
@dataclass(frozen=True, eq=False)
class FramesByName(Frames):
    """It knows a member by its name, so any model that is built in the same way can ask."""

    variables: Sheet
    constraints: Sheet
    ranges: Ranges | None
    of_scenarios: bool = False

    def by_name(self) -> FramesByName:
        return self

    def _figures(self, ctype: Any, members: list[Any]) -> FigureColumns:
        sheet = self.variables if ctype is Var else self.constraints
        # A Reference may list a member twice, which would then get two keys.
        _, first, back = np.unique(identities(members), return_index=True, return_inverse=True)
        order = np.argsort(first)
        keys = name_keys([members[k] for k in first[order].tolist()])[np.argsort(order)][back]
        if self.of_scenarios and members:
            if (scope := vars(outermost(members[0])).get(SCOPE)) is None:
                raise ValueError(
                    f"'{full_name(members[0])}' belongs to no scenario of this solve. Take the "
                    "component from the model that scenarios.model(name) returns."
                )
            keys = mixed(np.array([scope], dtype=np.uint64), keys)
        return sheet.at(sheet.places(keys))


class ModelFrames(Frames):
    """It knows the very objects that were solved."""

    def __init__(
        self,
        extraction: Extraction,
        lineages: tuple[Lineage, Lineage],
        outcome: Outcome,
        ranged: bool,
    ) -> None:
        """The lineages are those of the program's rows and columns."""
        program, folded, written = extraction.program, extraction.folded, extraction.written
        assert written is not None
        self.ranges, fixed = outcome.ranges, folded.variables + written.idle
        self._sides = {
            Var: _Roster(
                [(extraction.variables, lineages[1]), (fixed, Lineage(fixed))],
                lambda: figures.of_variables(program, folded, written, outcome, ranged),
            ),
            Constraint: _Roster(
                [(extraction.constraints, lineages[0]), (written.others, Lineage(written.others))],
                lambda: figures.of_constraints(program, written, outcome, ranged),
            ),
        }

    def by_name(self) -> FramesByName:
        return FramesByName(self._sides[Var].by_name, self._sides[Constraint].by_name, self.ranges)

    def _figures(self, ctype: Any, members: list[Any]) -> FigureColumns:
        side = self._sides[ctype]
        places = side.by_identity.places(identities(members).astype(np.uint64))
        missing = np.flatnonzero(places == MISSING).tolist()
        if members and len(missing) == len(members):
            self._screen_model(members[0])
        if missing:
            places[missing] = side.replaced_by([members[k] for k in missing])
        return side.by_identity.at(places)

    def _screen_model(self, member: Any) -> None:
        models = {id(model) for side in self._sides.values() for model in side.models()}
        if models and id(outermost(member)) not in models:
            raise ValueError(
                f"'{full_name(member)}' belongs to another model than the one that was solved."
            )


class _Roster:
    """The variables or the constraints of a solve."""

    def __init__(
        self, groups: Sequence[tuple[list[Any], Lineage]], columns: Callable[[], FigureColumns]
    ) -> None:
        self._groups, self._columns = groups, columns

    @cached_property
    def by_identity(self) -> Sheet:
        keys = np.concatenate([identities(members) for members, _ in self._groups])
        return Sheet(keys.astype(np.uint64), self._columns())

    @cached_property
    def by_name(self) -> Sheet:
        keys = np.concatenate([name_keys(*group) for group in self._groups])
        return Sheet(keys, self.by_identity.columns)

    def replaced_by(self, members: list[Any]) -> Ints:
        """Return the places of the members that had these names, and have since been removed."""
        places = self.by_name.places(name_keys(members))
        solved = [member for own, _ in self._groups for member in own]
        for k in np.flatnonzero(places != MISSING).tolist():
            if _is_held(solved[places[k]]):
                places[k] = MISSING
        return places

    def models(self) -> list[Any]:
        return [model for _, lineage in self._groups for model in lineage.models()]


def _is_held(member: Any) -> bool:
    """A component that is cleared lets go of its members, but they still point to it."""
    if is_deleted(member):
        return False
    component, index = member.parent_component(), getter("_index")(member)
    return component is member or (index in component and component[index] is member)


def _listed(component: Any) -> tuple[Any, list[Any], list[Any], Any]:
    """Return the type, the indices, the members and the index set of whatever can have a frame."""
    if isinstance(component, IndexedComponent_slice):
        component = Reference(component)
    ctype = component.ctype if isinstance(component, Component | ComponentData) else None
    if ctype not in (Var, Constraint):
        what = type(component) if ctype is None else ctype
        raise TypeError(
            "frame() takes a Var or a Constraint, or a member or a slice of one, such as m.x or "
            f"m.x[:, 3]. It got a {what.__name__}."
        )
    parent = component.parent_component()
    if parent is None:
        return ctype, [None], [component], None
    index_set = parent.index_set() if parent.is_indexed() else None
    if parent is not component:
        return ctype, [component.index()], [component], index_set
    items = list(component.items())
    return ctype, [key for key, _ in items], [member for _, member in items], index_set


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "frame() needs pandas, which comes with the extra 'tables' (pyomo-steep[tables]). "
            "To add it now: pip install pandas"
        ) from error
    return pandas
