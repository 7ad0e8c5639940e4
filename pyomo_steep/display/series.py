"""Follows each state through the stages, so that a plot can draw it as one line."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TypeAlias

from pyomo_steep.display.accounts import StateValue

Series: TypeAlias = tuple[str, list[StateValue]]

# A state worth less than this share of the dearest would only clutter a crowded plot.
NEGLIGIBLE_WORTH = 1e-4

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


def dearest(series: list[Series], most: int) -> list[Series]:
    """Where not all states fit in a plot, keep those that matter to the objective."""
    if len(series) <= most:
        return series
    least = NEGLIGIBLE_WORTH * _worth(series[0][1])[0]
    return [line for line in series[:most] if _worth(line[1])[0] >= least]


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
