"""Follows each state through the stages, so that a plot can draw it as one line."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

from pyomo_steep.display.accounts import StateValue

Series: TypeAlias = tuple[str, list[StateValue]]
_Thing = TypeVar("_Thing")

# A line or a bar can still be read beside one that is so many times as large.
LIKE_SIZES = 15
# A state that stays below this share of its component's largest is rounding error.
EMPTY = 1e-9

_SEPARATORS = re.compile(r"([\[\],])")


def follow_states(trajectory: Sequence[StateValue]) -> list[Series]:
    """Return each state's name and records, the one worth most to the objective first."""
    by_component = defaultdict(list)
    for state in trajectory:
        by_component[state.component, len(_tokens(state.state))].append(state)
    series = [line for states in by_component.values() for line in _lines(states)]
    series.sort(key=_worth, reverse=True)
    return [(_common_name(states), states) for states in series]


def ranks_in_turn(trajectory: Sequence[StateValue]) -> dict[int, tuple[int, float]]:
    """Rank the records, by their ids, so that each state shows its dearest before any a second."""
    ranks = {}
    for _, states in follow_states(trajectory):
        worths = {id(state): abs(state.value * (state.marginal or 0)) for state in states}
        for turn, key in enumerate(sorted(worths, key=worths.__getitem__, reverse=True)):
            ranks[key] = -turn if worths[key] else -len(trajectory), worths[key]
    return ranks


def like_groups(series: list[Series], most_groups: int, most_lines: int) -> list[list[Series]]:
    """Group the states that can share an axis: those of one component and of about one size.

    Where not all fit, each component gets a group before any gets a second, and the dearest first.
    """
    by_component = defaultdict(list)
    for line in series:
        by_component[line[1][0].component.rpartition(".")[2]].append(line)
    ranked = []
    for place, lines in enumerate(by_component.values()):
        # A store that is never filled would take an axis, and show nothing on it.
        empty = EMPTY * max(map(_size, lines))
        filled = [line for line in lines if _size(line) > empty] or lines
        groups = by_size(filled, _size)
        groups.sort(key=lambda group: max(_worth(states) for _, states in group), reverse=True)
        ranked += [(turn, place, group) for turn, group in enumerate(groups)]
    chosen = sorted(ranked, key=lambda entry: entry[:2])[:most_groups]
    chosen.sort(key=lambda entry: entry[1])
    # In the order of their names, the lines keep their colours from one solve to the next.
    return [sorted(group[:most_lines], key=lambda line: line[0]) for *_, group in chosen]


def by_size(things: Sequence[_Thing], size: Callable[[_Thing], float]) -> list[list[_Thing]]:
    """Group things so that none is dwarfed in its group. Each group keeps their order."""
    sizes = list(map(size, things))
    tops: list[float] = []
    for own in sorted(sizes, reverse=True):
        if not tops or 0 < own < tops[-1] / LIKE_SIZES:
            tops.append(own)
    groups: list[list[_Thing]] = [[] for _ in tops]
    for thing, own in zip(things, sizes, strict=True):
        groups[sum(own <= top for top in tops) - 1].append(thing)
    return groups


def _size(line: Series) -> float:
    return max(abs(state.value) for state in line[1])


def _lines(states: list[StateValue]) -> list[list[StateValue]]:
    """Group one component's states by the indices that say which state it is, not when."""
    names = [_tokens(state.state) for state in states]
    # An index tells the time if none of its values comes back in another stage.
    lasting = [
        len(set(zip(values, (state.stage for state in states), strict=True))) > len(set(values))
        for values in zip(*names, strict=True)
    ]
    seen: Counter[tuple[str, tuple[str, ...]]] = Counter()
    lines = defaultdict(list)
    for state, tokens in zip(states, names, strict=True):
        key = tuple(token for token, lasts in zip(tokens, lasting, strict=True) if lasts)
        # With a lag, a stage hands on several times of one quantity: each is a line.
        lines[key, seen[state.stage, key]].append(state)
        seen[state.stage, key] += 1
    return list(lines.values())


def _worth(states: list[StateValue]) -> tuple[float, float]:
    return (
        sum(abs(state.value * (state.marginal or 0)) for state in states),
        sum(abs(state.value) for state in states),
    )


def _common_name(states: list[StateValue]) -> str:
    """Return the name with a star for each index that differs, less the stage's own block."""
    indices = zip(*(_tokens(state.state) for state in states), strict=True)
    name = "".join(values[0] if len(set(values)) == 1 else "*" for values in indices)
    return name.partition("[*].")[2] or name


def _tokens(name: str) -> list[str]:
    return _SEPARATORS.split(name)
