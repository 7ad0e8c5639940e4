"""Find the member of a Set, such as the hour, that indexes each variable.

A position in an index is *certain* if the Set, or a subset declared within it, stands there.
Real models often hide the Set in a list of tuples or use a second Set like it. So any other
position whose values are members is a *guess*, and is believed only if the rows agree with it:
cost segments 1, 2, 3 look like hours, but do not meet those hours' variables.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.set import SetDifference, SetIntersection, SetOperator

from pyomo_steep.modelling.components.lineage import in_model, parent
from pyomo_steep.modelling.components.nodes import runs, slot
from pyomo_steep.modelling.components.slots import getter
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Kind, row_span
from pyomo_steep.program.placement import UNPLACED

# A guess must fit most of a component's indices and most of the rows that can judge it.
MAJORITY = 0.5
# A row that spans more members than this, such as a yearly cap, says nothing of any one.
NARROW = 2


@dataclass(frozen=True, eq=False)
class _Guess:
    """One reading of the indices of a family: the variables of one name in like blocks."""

    family: tuple[str, ...]
    # If certain, the Set stands at this position, though another position may fit better.
    certain: bool
    columns: Ints
    members: Ints


def place_by_index(
    model: Any,
    program: LinearProgram,
    variables: list[Any],
    index_set: Any,
    listed: list[Any],
    kind: Kind,
) -> Ints:
    """Return each column's position in ``listed``, the Set's members, or ``UNPLACED``."""
    present = in_model(variables, model)
    member = _place(program, variables, present, index_set, listed, kind)
    if (member == UNPLACED).any() and all(isinstance(entry, tuple) for entry in listed):
        # Among pairs such as (period, step), the step alone tells which pair is meant.
        for coordinate in reversed(list(zip(*listed, strict=False))):
            if len(set(coordinate)) == len(listed):
                by_coordinate = _place(program, variables, present, None, list(coordinate), kind)
                return np.where(member == UNPLACED, by_coordinate, member)
    return member


def _place(
    program: LinearProgram,
    variables: list[Any],
    present: Mask,
    index_set: Any,
    listed: list[Any],
    kind: Kind,
) -> Ints:
    reader = _IndexReader(index_set, listed)
    member = np.full(len(variables), UNPLACED)
    pieces: dict[Any, list[tuple[Ints, Ints]]] = defaultdict(list)
    indices = slot(variables, "_index")
    for _, where in runs(slot(variables, "_component")):
        check_limits()
        if not present[where.start]:
            continue
        component = variables[where.start].parent_component()
        certain, readings = reader.readings(component, indices[where].tolist())
        if certain and len(readings) == 1:
            (member[where],) = readings.values()
            continue
        family = (component.local_name, *reader.nest(component.parent_block()).names)
        for position, members in readings.items():
            pieces[family, certain, position].append((np.arange(where.start, where.stop), members))

    guesses = []
    for (family, certain, _), found in pieces.items():
        columns, members = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        if np.mean(members >= 0) > MAJORITY:
            guesses.append(_Guess(family, certain, columns[members >= 0], members[members >= 0]))
    if guesses:
        # Members that index nothing, such as every second hour, must not part two neighbours.
        claimed = (own.members for own in guesses)
        used = np.flatnonzero(np.bincount(np.concatenate([member[member >= 0], *claimed])))
        member[member >= 0] = np.searchsorted(used, member[member >= 0])
        guesses = [replace(own, members=np.searchsorted(used, own.members)) for own in guesses]
        _settle(program, member, guesses, len(used), reach=int(kind == "stages"))
        member[member >= 0] = used[member[member >= 0]]
    return member


class _Nest(NamedTuple):
    """A block and those around it, the innermost first."""

    names: tuple[str, ...] = ()
    # For each one whose index holds a member: its depth, its component and its index.
    levels: tuple[tuple[int, Any, list[Any]], ...] = ()


class _IndexReader:
    def __init__(self, index_set: Any, listed: list[Any]) -> None:
        self._set = index_set
        self._position = {member: position for position, member in enumerate(listed)}
        self._width = len(listed[0]) if listed and isinstance(listed[0], tuple) else 1
        self._certain: dict[int, list[int]] = {}
        self._nests: dict[int, _Nest] = {}

    def nest(self, block: Any) -> _Nest:
        unknown = []
        while block is not None and id(block) not in self._nests:
            unknown.append(block)
            block = parent(block)
        nest = self._nests.get(id(block), _Nest())
        for block in reversed(unknown):
            owner, keys = block.parent_component(), [getter("_index")(block)]
            telling = owner.is_indexed() and any(
                self._members(keys, start)[0] >= 0 for start in self._all_starts(keys)
            )
            level = ((len(nest.names), owner, keys),) if telling else ()
            nest = _Nest((owner.local_name, *nest.names), level + nest.levels)
            self._nests[id(block)] = nest
        return nest

    def readings(self, component: Any, indices: list[Any]) -> tuple[bool, dict[Any, Ints]]:
        """Return whether the readings are certain, and the members under each reading."""
        nest = self.nest(component.parent_block())
        levels = [(len(nest.names), component, indices), *nest.levels]
        for certain in (True, False):
            readings = {}
            for level, owner, keys in levels:
                if not owner.is_indexed():
                    continue
                starts = self._starts(owner.index_set()) if certain else self._all_starts(keys)
                for start in starts:
                    members = self._members(keys, start)
                    if (members >= 0).any():
                        readings[level, start] = np.broadcast_to(members, len(indices))
            if readings:
                return certain, readings
        return False, {}

    def _starts(self, index_set: Any) -> list[int]:
        """Return the positions at which the Set is declared to stand in another's members."""
        if id(index_set) not in self._certain:
            self._certain[id(index_set)] = self._declared_starts(index_set)
        return self._certain[id(index_set)]

    def _declared_starts(self, index_set: Any) -> list[int]:
        if index_set is self._set:
            return [0]
        factors = list(index_set.subsets(expand_all_set_operators=False))
        if len(factors) > 1:
            starts: list[int] = []
            offset = 0
            for factor in factors:
                starts.extend(offset + start for start in self._starts(factor))
                if not isinstance(factor.dimen, int):
                    break
                offset += factor.dimen
            return starts
        if isinstance(index_set, SetDifference | SetIntersection):
            return self._starts(index_set._sets[0])
        if isinstance(index_set, SetOperator):
            return []
        domain = getattr(index_set, "domain", None)
        return [] if domain is None or domain is index_set else self._starts(domain)

    def _all_starts(self, keys: list[Any]) -> list[int]:
        length = len(keys[0]) if isinstance(keys[0], tuple) else 1
        return list(range(length - self._width + 1))

    def _members(self, keys: list[Any], start: int) -> Ints:
        if set(map(type, keys)) != {tuple} or min(map(len, keys)) < start + self._width:
            if start == 0 and not any(map(isinstance, keys, repeat(tuple))):
                return self._look_up(keys)
            padding = (None,) * (start + self._width)
            keys = [(key if isinstance(key, tuple) else (key,)) + padding for key in keys]
        pick = itemgetter(start if self._width == 1 else slice(start, start + self._width))
        return self._look_up(map(pick, keys))

    def _look_up(self, values: Any) -> Ints:
        return np.fromiter(map(self._position.get, values, repeat(UNPLACED)), dtype=np.int64)


def _settle(
    program: LinearProgram, member: Ints, guesses: list[_Guess], count: int, reach: int
) -> None:
    """Write into ``member`` each family's best guess, if the rows bear it out."""
    by_column, claims = program.matrix.tocsc(), {}
    # One pass must do, as a chain of families would need a pass for each family.
    for guess in guesses:
        check_limits()
        entries = by_column[:, guess.columns].tocoo()
        claims[guess] = entries.row, guess.members[entries.col]
    while guesses:
        check_limits()
        span = row_span(program, np.maximum(member, SHARED))
        telling = (span.last >= 0) & (span.last - span.first <= min(NARROW * reach, count - 2))
        scores: dict[_Guess, tuple[float, float]] = {}
        for guess in guesses:
            judged = telling[claims[guess][0]]
            if judged.any():
                rows, claimed = (of_entries[judged] for of_entries in claims[guess])
                miss = np.maximum(span.first[rows] - claimed, claimed - span.last[rows])
                scores[guess] = float(np.mean(miss <= reach)), float(np.mean(miss <= 0))
        if scores:
            settled = {guess.family for guess in scores}
            believed = [guess for guess in scores if guess.certain or scores[guess][0] > MAJORITY]
            ranked = sorted(believed, key=scores.__getitem__, reverse=True)
        else:
            ranked = _seed(program, guesses, count if (member >= 0).any() else 0)
            if not ranked:
                return
            settled = {ranked[0].family}
        for guess in {guess.family: guess for guess in reversed(ranked)}.values():
            member[guess.columns] = guess.members
        guesses = [guess for guess in guesses if guess.family not in settled]


def _seed(program: LinearProgram, guesses: list[_Guess], count: int) -> list[_Guess]:
    """Choose a guess that no row can judge: it covers most members, and keeps its rows narrow."""
    coverage = [int(np.count_nonzero(np.bincount(guess.members))) for guess in guesses]
    widest = max(coverage)
    if widest <= MAJORITY * count:
        return []
    rivals = [guess for guess, covers in zip(guesses, coverage, strict=True) if covers == widest]
    family = max(rivals, key=lambda guess: len(guess.columns)).family

    def spread(guess: _Guess) -> int:
        member = np.full(program.columns, SHARED)
        member[guess.columns] = guess.members
        span = row_span(program, member)
        return int((span.last - span.first).sum())

    return [min((guess for guess in rivals if guess.family == family), key=spread)]
