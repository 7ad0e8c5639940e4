"""Find a model's active components, refuse those that no LP has, and number its variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NoReturn

import numpy as np
from pyomo.core.base import Block, Constraint, Objective, SOSConstraint, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from pyomo_steep.modelling.components.lineage import ancestors, full_name
from pyomo_steep.modelling.components.nodes import Objects, identities, objects
from pyomo_steep.modelling.components.slots import READING, getter
from pyomo_steep.modelling.components.templates import expanded
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Ints

_REMEDIES = {
    "Disjunct": "Apply a transformation such as 'gdp.bigm'.",
    "Disjunction": "Apply a transformation such as 'gdp.bigm'.",
    "LogicalConstraint": "Apply 'core.logical_to_linear'.",
    "Arc": "Apply the transformation 'network.expand_arcs' first.",
    "SOSConstraint": "An SOS constraint is not linear: deactivate it or use a MIP solver.",
}


@dataclass(frozen=True, eq=False)
class Inventory:
    constraints: list[Any]
    constraint_classes: set[type]
    objective: Any  # The objective is None if the model has none.
    var_components: list[Any]
    suffixes: list[Any]  # These are the suffixes that import, with the outermost first.


def take_inventory(model: Any) -> Inventory:
    _require_block(model)
    found: dict[Any, list[Any]] = {Constraint: [], Objective: [], Var: [], Suffix: []}
    for block in active_blocks(model):
        for component in components(block):
            ctype = component.ctype
            if not component._constructed and component.active:
                _refuse_abstract(model)
            if ctype in found:
                found[ctype].append(component)
            elif ctype is not Block:
                _screen(component)
    check_limits()
    objectives = _active_members(found[Objective])
    if len(objectives) > 1:
        raise ModelError(
            f"The model has {len(objectives)} active objectives: {names(objectives)}. "
            "Deactivate all but one."
        )
    return Inventory(
        *expanded(_active_members(found[Constraint])),
        objectives[0] if objectives else None,
        found[Var],
        _importing(found[Suffix]),
    )


def import_suffixes(model: Any) -> list[Any]:
    return _importing(list(model.component_objects(Suffix, active=True)))


def _importing(suffixes: list[Any]) -> list[Any]:
    importing = [suffix for suffix in suffixes if suffix.active and suffix.import_enabled()]
    return sorted(importing, key=lambda suffix: len(list(ancestors(suffix.parent_block()))))


def components(block: Any) -> list[Any]:
    """Return a block's own components; several times as fast as ``component_objects``."""
    if not READING.fast:
        return list(block.component_objects(descend_into=False))
    return [component for component, _ in block._decl_order if component is not None]


def members(component: Any) -> Iterable[Any]:
    data = component._data if READING.fast else None
    return data.values() if type(data) is dict else component.values()


def active_blocks(model: Any) -> Iterator[Any]:
    """Yield each active block once, parents first, whatever References point at it."""
    seen = set()
    pending = [model] if model.active else []
    while pending:
        block = pending.pop()
        if id(block) not in seen:
            check_limits()
            seen.add(id(block))
            yield block
            if not READING.fast or Block in block._ctypes:
                inner = [component for component in components(block) if component.ctype is Block]
                pending.extend(reversed(_active_members(inner)))


def all_blocks(model: Any) -> Iterator[Any]:
    """Yield each block within a model, active or not; this works on an abstract model too."""
    pending = [model]
    while pending:
        block = pending.pop()
        yield block
        inner = [c for c in components(block) if isinstance(c, Block) and not c.is_reference()]
        pending.extend(reversed(list(chain.from_iterable(map(members, inner)))))


def _active_members(containers: list[Any]) -> list[Any]:
    active = [container for container in containers if container.active]
    found = list(filter(getter("_active"), chain.from_iterable(map(members, active))))
    if any(container.is_reference() for container in active):
        return list({id(member): member for member in found}.values())
    return found


def _require_block(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise TypeError(
            "Expected a model or a single Block of pyomo.environ, "
            f"not {type(model).__module__}.{type(model).__name__}."
        )
    # is_constructed() would recurse through the nested blocks.
    if (component := model.parent_component()) is not None and not component._constructed:
        _refuse_abstract(model)


def _refuse_abstract(model: Any) -> NoReturn:
    raise ModelError(
        f"The model '{full_name(model)}' is abstract. Pass the result of its create_instance()."
    )


def _screen(component: Any) -> None:
    """Refuse a component that may restrict the model in a way that its rows do not show."""
    ctype = component.ctype
    if not (issubclass(ctype, ActiveComponent) or ctype is SOSConstraint) or not component.active:
        return
    data = component.values() if component.is_indexed() else [component]
    if active := [member for member in data if member.active]:
        remedy = _REMEDIES.get(ctype.__name__, "Transform or deactivate it first.")
        raise ModelError(
            f"steep_ascent solves linear programs, but the model has the active "
            f"{ctype.__name__} {names(active)}. {remedy}"
        )


class VariableTable:
    """Numbers variables: the model's own as they were declared, then others as they turn up."""

    def __init__(self, var_components: list[Any]) -> None:
        own = (component for component in var_components if not component.is_reference())
        self._declared = objects(chain.from_iterable(map(members, own)))
        check_limits()
        ids = identities(self._declared)
        self._order = np.argsort(ids, kind="stable")
        # The last entry is no object's id, and keeps every search within the arrays.
        self._ids = np.append(ids[self._order], np.iinfo(np.int64).max)
        self._order = np.append(self._order, -1)
        self._others: dict[int, tuple[int, Any]] = {}

    def __len__(self) -> int:
        return len(self._declared) + len(self._others)

    @property
    def declared(self) -> int:
        """Count the variables that are numbered first: those of the active blocks' Vars."""
        return len(self._declared)

    def variables(self) -> Objects:
        if not self._others:
            return self._declared
        others = objects(variable for _, variable in self._others.values())
        return np.concatenate([self._declared, others])

    def locate(self, variables: Objects) -> Ints:
        ids = identities(variables)
        places = np.searchsorted(self._ids, ids)
        numbers: Ints = self._order[places]
        for position in np.flatnonzero(self._ids[places] != ids).tolist():
            variable = variables[position]
            numbers[position] = self._others.setdefault(id(variable), (len(self), variable))[0]
        return numbers
