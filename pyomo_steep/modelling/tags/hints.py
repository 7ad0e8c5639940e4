"""Hints for detection from how a model is written: its blocks, and the sets that index it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_steep.modelling.components.lineage import full_name, in_model
from pyomo_steep.modelling.components.nodes import runs, slot
from pyomo_steep.modelling.components.slots import getter
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.detect import Detected, Hint, detect
from pyomo_steep.program.integers import inside_parts
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.runtime.tuning import TUNING

if TYPE_CHECKING:
    from pyomo_steep.modelling.extract.extraction import Extraction

# Each hint costs a few passes over the matrix, so only so many of each sort are offered.
BLOCK_DEPTHS = 3
INDEX_SETS = 4
# A hint must place at least this share of the columns; the rest are placed by their rows.
MIN_COVER = 0.5


@dataclass(frozen=True, eq=False)
class _Family:
    """The columns that come from one Var component."""

    component: Any
    columns: list[int] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Use:
    """One position in the index of a Var component, with each column's member there."""

    family: _Family
    position: int
    members: Sequence[Hashable]


def detect_parts(model: Any, extraction: Extraction) -> tuple[Partition, list[str], str] | None:
    """Return a partition that pays, a label for each part and a sentence for the log, or None."""
    program, integer = extraction.program, extraction.undecided
    found = detect(program, _hints(model, extraction.variables), check_limits)
    if integer.any() and (not found or inside_parts(program, found.partition, integer).any()):
        found = _around_integers(model, extraction) or found
    return (found.partition, found.labels, found.description) if found else None


def _around_integers(model: Any, extraction: Extraction) -> Detected | None:
    """Split the continuous variables alone, and share the integers unless they are too many."""
    program, integer = extraction.program, extraction.undecided
    continuous = np.flatnonzero(~integer)
    variables = [extraction.variables[column] for column in continuous.tolist()]
    rest = program.select(np.arange(program.rows), continuous)
    found = detect(rest, _hints(model, variables), check_limits)
    count = np.count_nonzero(integer)
    if not found or count > max(TUNING.few_integers, len(continuous) / found.partition.count):
        return None
    col_part = np.full(program.columns, SHARED)
    col_part[continuous] = found.partition.col_part
    partition = replace(found.partition, col_part=col_part)
    return Detected(
        partition, found.labels, f"{found.description} The integer variables are shared."
    )


def _hints(model: Any, variables: Sequence[Any]) -> Iterator[Hint]:
    families: dict[int, _Family] = {}
    # A variable that was deleted from its model may still be in a row.
    present = in_model(variables, model)
    for _, where in runs(slot(variables, "_component")):
        if present[where.start]:
            component = variables[where.start].parent_component()
            family = families.setdefault(id(component), _Family(component))
            family.columns.extend(range(where.start, where.stop))
    owned = list(families.values())
    yield from _by_blocks(model, owned, len(variables))
    yield from _by_index_sets(owned, variables)


def _by_blocks(model: Any, families: list[_Family], columns: int) -> Iterator[Hint]:
    """Group the columns by the block that they lie in, at each depth of nesting."""
    paths = [_path(model, family.component.parent_block()) for family in families]
    position = {id(block): n for n, block in enumerate(model.block_data_objects())}
    previous = 1
    for depth in range(BLOCK_DEPTHS):
        inside = [(f, p[depth]) for f, p in zip(families, paths, strict=True) if len(p) > depth]
        if sum(len(family.columns) for family, _ in inside) < MIN_COVER * columns:
            return
        blocks = list({id(block): block for _, block in inside}.values())
        if len(blocks) in (1, previous):
            continue
        previous = len(blocks)
        blocks.sort(key=lambda block: position.get(id(block), len(position)))
        number = {id(block): n for n, block in enumerate(blocks)}
        group = np.full(columns, SHARED)
        for family, block in inside:
            group[family.columns] = number[id(block)]
        owners = {block.parent_component().local_name for block in blocks}
        source = f"the blocks of {owners.pop()}" if len(owners) == 1 else "the model's blocks"
        yield Hint(source, group, [full_name(block) for block in blocks])


def _path(model: Any, block: Any) -> list[Any]:
    """List the blocks around a component, the outermost first, without the model itself."""
    check_limits()
    path = []
    while block is not None and block is not model:
        path.append(block)
        block = block.parent_block()
    return path[::-1]


def _by_index_sets(families: list[_Family], variables: Sequence[Any]) -> Iterator[Hint]:
    """Group the columns by one position of their index, for the sets that index most of them.

    Sets are told apart by their members, as lists and flattened tuple sets have no identity.
    """
    axes: dict[tuple[frozenset[Hashable], int], list[_Use]] = defaultdict(list)
    index_of = getter("_index")
    for family in families:
        check_limits()
        if family.component.dim() == 1 and len(family.columns) > len(variables) / 2:
            return  # One long list, such as a VarList, holds most of the model.
        indices = [_as_tuple(index_of(variables[column])) for column in family.columns]
        seen: Counter[frozenset[Hashable]] = Counter()
        for position, members in enumerate(zip(*indices, strict=False)):
            distinct = frozenset(members)
            # A set that has a member for nearly every column groups nothing.
            if 1 < len(distinct) <= len(variables) / 2:
                axes[distinct, seen[distinct]].append(_Use(family, position, members))
                seen[distinct] += 1

    cover = {axis: sum(len(use.members) for use in uses) for axis, uses in axes.items()}
    for axis in sorted(cover, key=lambda axis: (-cover[axis], -len(axis[0])))[:INDEX_SETS]:
        if cover[axis] >= MIN_COVER * len(variables):
            yield _index_hint(axes[axis], len(variables))


def _index_hint(uses: list[_Use], columns: int) -> Hint:
    component, position = uses[0].family.component, uses[0].position
    members = dict.fromkeys(_as_tuple(index)[position : position + 1] for index in component)
    number = {member[0]: n for n, member in enumerate(filter(None, members))}
    group: Ints = np.full(columns, SHARED)
    for use in uses:
        group[use.family.columns] = [number.get(member, SHARED) for member in use.members]
    name = next(filter(None, map(_set_name, uses)), None)
    if name:
        return Hint(f"the set {name}", group, [f"{name}[{member}]" for member in number])
    source = f"index {position + 1} of {component.local_name}"
    return Hint(source, group, [str(member) for member in number])


def _set_name(use: _Use) -> str | None:
    """Return the name of the declared Set at this position of the index, if there is one."""
    position = use.position
    for factor in use.family.component.index_set().subsets():
        if not isinstance(factor.dimen, int):
            return None
        if position < factor.dimen:
            block = factor.parent_block()
            declared = block is not None and block.component(factor.local_name) is factor
            return str(factor.local_name) if declared and factor.dimen == 1 else None
        position -= factor.dimen
    return None


def _as_tuple(index: Any) -> tuple[Hashable, ...]:
    return index if type(index) is tuple else (index,)
