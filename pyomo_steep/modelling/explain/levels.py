"""A component's indices as a pandas index, whose levels have the names of its Sets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pyomo.core.base.set import SetDifference, SetIntersection


def pandas_index(pandas: Any, keys: Sequence[Any], index_set: Any) -> Any:
    """``index_set`` is None for a scalar component, whose one index is None."""
    names: list[str | None] = [None] if index_set is None else _level_names(index_set)
    widths = {len(key) if type(key) is tuple else 1 for key in keys} or {len(names)}
    width = widths.pop() if len(widths) == 1 else 1  # Indices of unlike lengths stay tuples.
    if len(names) != width:
        names = names * width if len(names) == 1 else [None] * width
    names = _numbered(names)
    # Without `tupleize_cols`, pandas would take apart an index that is a named tuple.
    if width == 1:
        return pandas.Index(keys, name=names[0], tupleize_cols=False)
    levels = list(zip(*keys, strict=True)) or [()] * width
    arrays = [pandas.Index(list(level), tupleize_cols=False) for level in levels]
    return pandas.MultiIndex.from_arrays(arrays, names=names)


def _level_names(index_set: Any) -> list[str | None]:
    names: list[str | None] = []
    for factor in index_set.subsets(expand_all_set_operators=False):
        width = factor.dimen if isinstance(factor.dimen, int) else 1
        own = factor.local_name if _is_declared(factor) else None
        if own is None and isinstance(factor, SetDifference | SetIntersection):
            names += _level_names(next(factor.subsets(expand_all_set_operators=True)))
        elif width > 1 and _names_each(within := _domain_names(factor), width):
            names += within
        else:
            names += [own] * width
    return names


def _domain_names(factor: Any) -> list[str | None]:
    domain = factor.domain
    return [] if domain is None or domain is factor else _level_names(domain)


def _names_each(names: list[str | None], width: int) -> bool:
    return len(set(names) - {None}) == len(names) == width


def _is_declared(index_set: Any) -> bool:
    """Pyomo gives an anonymous set a parent block too, but the block does not hold it."""
    component = index_set.parent_component()
    block = None if component is None else component.parent_block()
    return block is not None and block.component(component.local_name) is component


def _numbered(names: list[str | None]) -> list[str | None]:
    """Tell apart the levels of one Set, as pandas cannot group by a name that two levels have."""
    counts, seen = Counter(names), Counter[str]()
    numbered = list(names)
    for level, name in enumerate(names):
        if name is not None and counts[name] > 1:
            numbered[level] = f"{name}_{seen[name]}"
            seen[name] += 1
    return numbered
