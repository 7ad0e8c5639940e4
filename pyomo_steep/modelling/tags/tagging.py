"""The one line that a modeller adds: which variables form a division or a stage.

A tag is a plain attribute of a block, so it is cloned and pickled with the model, and no other
solver sees it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import Block, SortComponents
from pyomo.core.base.block import BlockData
from pyomo.core.base.set import SetData

from pyomo_steep.modelling.components.inventory import active_blocks, all_blocks
from pyomo_steep.modelling.components.lineage import (
    ancestors,
    full_name,
    is_deleted,
    outermost,
    parent,
)
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.tags.labelling import Labelling
from pyomo_steep.pickles import stored
from pyomo_steep.program.partition import Kind

_ATTRIBUTE = "_steep_tag"


@stored("tag")
@dataclass(frozen=True, eq=False)
class Tag:
    """Just one of ``blocks``, ``index_set`` and ``labelling`` is given."""

    kind: Kind
    blocks: tuple[Any, ...] = ()  # An indexed Block stays whole, as it may gain members.
    index_set: Any = None
    labelling: Labelling | None = None
    size: int = 1

    def __getstate__(self) -> dict[str, Any]:
        """Leave deleted blocks out of a copy."""
        return vars(self) | {"blocks": tuple(b for b in self.blocks if not is_deleted(b))}


def divisions(
    blocks: Any, *, by: Iterable[Any] | Callable[[Any], Hashable] | None = None, size: int = 1
) -> None:
    """Say which variables form each division. Variables in no division are shared.

    Args:
        blocks: An indexed ``Block`` or an iterable of blocks; each, with all that is nested in
            it, is a division. With ``by``, the model.
        by: A ``Set``: a variable belongs to the member that indexes it or a block around it,
            and is otherwise placed by its constraints. Or a function that returns a variable's
            label, or ``None`` if it is shared.
        size: How many consecutive blocks, members or labels make one division.

    The tag replaces any earlier one. A poor tag makes the solve slow, never wrong.
    """
    _tag("divisions", blocks, by, size)


def stages(
    blocks: Any, *, by: Iterable[Any] | Callable[[Any], Hashable] | None = None, size: int = 1
) -> None:
    """Say which variables form each stage, in order. Variables in no stage are shared.

    Args:
        blocks: An indexed ``Block`` or an iterable of blocks; each, with all that is nested in
            it, is a stage. A scenario tree lists parents before children. With ``by``, the model.
        by: A ``Set``: a variable belongs to the member that indexes it or a block around it,
            and is otherwise placed by its constraints. Or a function that returns a variable's
            label, or ``None`` if it is shared. Numbers and dates are sorted; other labels keep
            the order in which they first appear.
        size: How many consecutive blocks, members or labels make one stage.

    The tag replaces any earlier one. A poor tag makes the solve slow, never wrong.
    """
    _tag("stages", blocks, by, size)


def find_tag(model: Any) -> tuple[Any, Tag] | None:
    """Return the tag that applies to a model or block, with the block that holds it."""
    holders = [block for block in ancestors(model) if _ATTRIBUTE in vars(block)]
    if not holders:
        holders = [block for block in active_blocks(model) if _ATTRIBUTE in vars(block)]
        # Models that were tagged apart and then joined say nothing of the whole.
        if len(holders) != 1:
            return None
    return holders[0], getattr(holders[0], _ATTRIBUTE)


def tagged_blocks(given: Iterable[Any]) -> list[Any]:
    """Return single blocks in order, and refuse one that is repeated or lies within another."""
    blocks: list[Any] = []
    for block in given:
        if not block.is_indexed():
            blocks.append(block)
        elif block.is_constructed():
            blocks.extend(block.values(SortComponents.ORDERED_INDICES))
    seen = set()
    for block in blocks:
        if id(block) in seen:
            raise ModelError(f"Block '{full_name(block)}' is tagged twice.")
        seen.add(id(block))
    for block in blocks:
        for outer in ancestors(parent(block)):
            if id(outer) in seen:
                raise ModelError(
                    f"Block '{full_name(block)}' lies inside '{full_name(outer)}', which is tagged "
                    "too. A part includes all that is nested in it, so tag only one of them."
                )
    return blocks


def _tag(kind: Kind, target: Any, by: Any, size: int) -> None:
    if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
        raise ValueError(f"size must be a whole number of at least 1, not {size!r}.")
    with PauseGC():
        if by is None:
            blocks = _given_blocks(kind, target)
            holder, tag = _common_parent(blocks), Tag(kind, blocks=blocks, size=int(size))
            tagged_blocks(blocks)
        else:
            holder, tag = target, _flat_tag(kind, target, by, int(size))
        for block in all_blocks(outermost(holder)):
            vars(block).pop(_ATTRIBUTE, None)
    setattr(holder, _ATTRIBUTE, tag)


def _given_blocks(kind: Kind, target: Any) -> tuple[Any, ...]:
    if (
        isinstance(target, BlockData)
        and target.parent_component() is target
        and parent(target) is None
    ):
        raise ModelError(
            f"'{target.name}' is a whole model. Pass its blocks, as in {kind}(model.block), or "
            f"say how to split it, as in {kind}(model, by=model.some_set)."
        )
    single = hasattr(target, "ctype") or isinstance(target, str)
    blocks = tuple(target) if isinstance(target, Iterable) and not single else (target,)
    if not blocks:
        raise ModelError(f"{kind}() was given no blocks.")
    for block in blocks:
        if not isinstance(block, Block | BlockData):
            raise TypeError(
                f"{kind}() takes an indexed Block or an iterable of blocks, not "
                f"{_describe(block)}. For a flat model, call {kind}(model, by=...)."
            )
    return blocks


def _common_parent(blocks: tuple[Any, ...]) -> Any:
    """Return the innermost block around them all: its clones can then keep the tag."""
    common = list(ancestors(parent(blocks[0])))
    for block in blocks:
        around = {id(outer) for outer in ancestors(parent(block))}
        if not around:
            raise ModelError(f"Block '{full_name(block)}' is not part of a model.")
        common = [outer for outer in common if id(outer) in around]
        if not common:
            raise ModelError(
                f"Block {names([block])} belongs to another model than {names(blocks[:1])}."
            )
    return common[0]


def _flat_tag(kind: Kind, model: Any, by: Any, size: int) -> Tag:
    if not isinstance(model, BlockData):
        raise TypeError(f"With by=, {kind}() takes the model, not {_describe(model)}.")
    if isinstance(by, SetData):
        # A set such as model.a * model.b belongs to no block; its factors do.
        for factor in [by, *(by.subsets() if by.parent_block() is None else ())]:
            if factor.parent_block() is not None and factor.model() is not model.model():
                raise ModelError(f"Set '{factor.name}' belongs to another model.")
        if by.parent_component().is_constructed() and not by.isfinite():
            raise ModelError(f"Set '{by.name}' is not finite, so it cannot list the {kind}.")
        return Tag(kind, index_set=by, size=size)
    if not hasattr(by, "ctype") and not isinstance(by, str):
        if callable(by):
            return Tag(kind, labelling=Labelling.of(model, by), size=size)
        if isinstance(by, Iterable):
            return Tag(kind, index_set=tuple(dict.fromkeys(by)), size=size)
    raise TypeError(f"by= takes a Set or a function of a variable, not {_describe(by)}.")


def _describe(thing: Any) -> str:
    if hasattr(thing, "ctype"):
        return f"the {type(thing).__name__} '{thing.name}'"
    return f"{thing!r:.60}"
