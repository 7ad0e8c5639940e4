"""The blocks around a component, and its name.

Pyomo's own ``name`` recurses, so it fails in deeply nested blocks. It also fails, as
``parent_block`` does, on what is left of a deleted block, such as a stock that a row still uses.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.common.modeling import NOTSET
from pyomo.core.base.component_namer import index_repr, name_repr

from pyomo_steep.modelling.components.nodes import Objects, identities, runs, slot
from pyomo_steep.modelling.components.slots import getter
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Ints, Mask

OUTSIDE = -1
# This stands for the name of a component that no longer exists.
DELETED = "(deleted)"
# This attribute marks the components whose indices are a file's names. Pickled models hold it.
NAMED_BY_INDEX = "_steep_named_by_index"


def parent(member: Any) -> Any:
    """Return the block that holds a component or a member of one; None if there is none left."""
    component = member.parent_component()
    return None if component is None else component.parent_block()


def ancestors(block: Any) -> Iterator[Any]:
    """Yield a block and then each block around it."""
    while block is not None:
        yield block
        block = parent(block)


def outermost(block: Any) -> Any:
    *_, root = ancestors(block)
    return root


def is_deleted(member: Any) -> bool:
    """Tell whether this, or an indexed block around it, was taken out of its component or block."""
    return parent(member) is None or outermost(member).parent_component() is None


def surviving(members: Sequence[Any]) -> Mask:
    """Mark the members that are not deleted."""
    kept = np.ones(len(members), dtype=bool)
    for _, where in runs(slot(members, "_component")):
        kept[where] = not is_deleted(members[where.start])
    return kept


def enclosing(variables: Sequence[Any], blocks: Sequence[Any]) -> Ints:
    """Return the position of the innermost of these blocks around each variable, or ``OUTSIDE``."""
    known = {id(block): position for position, block in enumerate(blocks)}
    found = np.full(len(variables), OUTSIDE)
    for _, where in runs(slot(variables, "_component")):
        check_limits()
        passed, block = [], parent(variables[where.start])
        while block is not None and id(block) not in known:
            passed.append(id(block))
            block = parent(block)
        found[where] = position = known.get(id(block), OUTSIDE)
        known.update(dict.fromkeys(passed, position))
    return found


def in_model(variables: Sequence[Any], block: Any) -> Mask:
    """Mark the variables that are still part of the model that this block belongs to."""
    within: Mask = enclosing(variables, [outermost(block)]) != OUTSIDE
    return within


def full_name(member: Any) -> str:
    """Return what Pyomo calls a component or a member of one."""
    return _spelled(_levels(member, member.parent_component(), {}))


class Lineage:
    """Remembers where members stood, so that they keep their names when they are deleted."""

    def __init__(self, members: Sequence[Any]) -> None:
        self._members = members
        self._references = slot(members, "_component")
        # A member refers weakly to its component, and a component to its block.
        self._components = fresh = _referents(self._references)
        self._homes: dict[int, tuple[Any, Any]] = {}
        while fresh:
            blocks = [component.parent_block() for component in fresh]
            owners = [None if block is None else block.parent_component() for block in blocks]
            self._homes.update(zip(map(id, fresh), zip(blocks, owners, strict=True), strict=True))
            outer = {id(owner): owner for owner in owners if owner is not None}
            fresh = [owner for key, owner in outer.items() if key not in self._homes]

    def name(self, position: int) -> str:
        return _spelled(self._levels(position))

    def family(self, position: int) -> str:
        """Return the name without the member's own index, and with a star for each block's."""
        *around, (own, _) = self._levels(position)
        outer = [_local(owner) + "[*]" * (owner is not block) for owner, block in around]
        return ".".join([*outer, _local(own)])

    def component_name(self, position: int) -> str:
        *around, (own, _) = self._levels(position)
        return _spelled([*around, (own, own)])

    def models(self) -> list[Any]:
        """List the outermost blocks, as they were."""
        homes = self._homes.values()
        return [
            block
            for block, owner in homes
            if owner is not None and self._homes[id(owner)][0] is None
        ]

    def starts(self) -> list[int]:
        """List the positions at which another component begins."""
        return [where.start for _, where in runs(self._references)]

    def component(self, position: int) -> Any:
        reference = self._references[position]
        return None if reference is None else reference()

    def _levels(self, position: int) -> list[tuple[Any, Any]]:
        return _levels(self._members[position], self.component(position), self._homes)


def _referents(references: Objects) -> list[Any]:
    starts = references[np.diff(identities(references), prepend=0) != 0].tolist()
    alive = (reference() for reference in starts if reference is not None)
    return [component for component in alive if component is not None]


def _levels(
    member: Any, component: Any, homes: dict[int, tuple[Any, Any]]
) -> list[tuple[Any, Any]]:
    """List each block around a member, then the member, each after its component; not the model."""
    levels = [(component, member)]
    while component is not None:
        if id(component) in homes:
            block, component = homes[id(component)]
        else:
            block = component.parent_block()
            component = None if block is None else block.parent_component()
        if block is None:
            return levels[-2::-1] or levels
        levels.append((component, block))
    return levels[::-1]


def _spelled(levels: list[tuple[Any, Any]]) -> str:
    return ".".join(
        (DELETED if component is None else name_repr(_local(component)))
        + ("" if member is component else index_repr(_index(member)))
        for component, member in levels
    )


def _local(component: Any) -> str:
    return DELETED if component is None else str(component.local_name)


def _index(member: Any) -> Any:
    # index() looks the member up, which would build a deleted one anew.
    index = getter("_index")(member)
    return member.index() if index is NOTSET else index
