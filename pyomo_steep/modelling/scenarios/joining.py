"""The scenarios' arrays as one LP: first the shared columns, and then each scenario's own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pyomo_steep.keep.keys import MISSING, Key, Keys, mixed
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.identity import text_keys
from pyomo_steep.modelling.limits import screen_size, without_far_bounds
from pyomo_steep.modelling.scenarios.reading import Families, Scenario
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Partition


@dataclass(frozen=True, eq=False)
class Side:
    """The rows or the columns of the joined LP."""

    starts: Ints  # of each scenario's, and last their end
    keys: Key
    family: Ints
    family_names: list[str]

    def of(self, scenario: int) -> slice:
        return slice(self.starts[scenario], self.starts[scenario + 1])


@dataclass(frozen=True, eq=False)
class Joined:
    program: LinearProgram
    integer: Mask
    rows: Side
    columns: Side
    shared_names: list[str]
    weights: Floats

    @property
    def partition(self) -> Partition:
        counts = np.diff(self.columns.starts, prepend=0)
        parts = np.repeat(np.arange(SHARED, len(self.weights)), counts)
        return Partition("divisions", parts, len(self.weights))

    @property
    def keys(self) -> Keys:
        return Keys(self.rows.keys, self.columns.keys)


def scoped(name: Any, keys: Key) -> Key:
    """Tell one scenario's keys from those of the others."""
    return mixed(text_keys([repr(name)]), keys)


def joined(
    names: Sequence[Any], scenarios: Iterable[Scenario], weights: Mapping[Any, float] | None
) -> Joined:
    joiner: _Joiner | None = None
    for name, scenario in zip(names, scenarios, strict=True):
        joiner = joiner or _Joiner(name, scenario)
        joiner.add(name, scenario)
    assert joiner is not None
    return joiner.finish(_weights(names, weights, joiner.probabilities))


class _Growing:
    """An array that grows in place, so that its pieces need not be kept beside it."""

    def __init__(self, dtype: type[np.generic]) -> None:
        self._bytes, self._dtype = bytearray(), dtype

    def add(self, values: ArrayLike) -> None:
        self._bytes += np.asarray(values, self._dtype).tobytes()

    def finish(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._dtype)


class _SideBuilder:
    def __init__(self) -> None:
        self._keys, self._family = _Growing(np.uint64), _Growing(np.int32)
        self._numbers: dict[str, int] = {}
        self.lower, self.upper = _Growing(np.float64), _Growing(np.float64)
        self.ends = [0]

    def add(self, keys: Key, families: Families, bounds: tuple[Floats, Floats], kept: Mask) -> None:
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name, _ in families]
        self._family.add(np.repeat(numbers, [count for _, count in families])[kept])
        self._keys.add(keys[kept])
        self.lower.add(bounds[0][kept])
        self.upper.add(bounds[1][kept])
        self.ends.append(self.ends[-1] + int(np.count_nonzero(kept)))

    def finish(self, count: int) -> Side:
        keys, family = self._keys.finish(), self._family.finish()
        return Side(np.array(self.ends[-count - 1 :]), keys, family, list(self._numbers))


class _Joiner:
    def __init__(self, name: Any, first: Scenario) -> None:
        self._first, self._sense, self._names = name, first.program.sense, first.shared_names
        self._place = {variable: j for j, variable in enumerate(self._names)}
        count = len(self._names)
        self._lower, self._upper = np.full(count, -np.inf), np.full(count, np.inf)
        self._shared_integer = np.zeros(count, dtype=bool)
        self._rows, self._columns = _SideBuilder(), _SideBuilder()
        families = [(variable.partition("[")[0], 1) for variable in self._names]
        bounds, everything = (self._lower, self._upper), np.ones(count, dtype=bool)
        self._columns.add(text_keys(self._names), families, bounds, everything)
        self._first_stage: set[bytes] = set()  # its rows so far, which most scenarios repeat
        self._cost, self._integer = _Growing(np.float64), _Growing(np.bool_)
        self._cost.add(np.zeros(count))
        self._integer.add(self._shared_integer)
        self._values, self._indices = _Growing(np.float64), _Growing(np.int32)
        self._counts, self._nonzeros = _Growing(np.int32), 0  # of each row's entries, and of all
        # What waits for the weights: the constant, and the shared columns with their costs.
        self._unweighted: list[tuple[float, Ints, Floats]] = []
        self.probabilities: list[float | None] = []

    def add(self, name: Any, scenario: Scenario) -> None:
        order, own = self._agreed(name, scenario), scenario.shared_places == MISSING
        column = np.append(order, MISSING)[scenario.shared_places]
        column[own] = self._columns.ends[-1] + np.arange(np.count_nonzero(own))
        program, kept = scenario.program, self._new_rows(scenario.program, column, own)
        keys, (of_rows, of_columns) = scenario.keys, scenario.families
        sides = program.row_lower, program.row_upper
        bounds = program.col_lower, program.col_upper
        self._rows.add(scoped(name, keys.rows), of_rows, sides, kept)
        self._columns.add(scoped(name, keys.columns), of_columns, bounds, own)
        matrix = program.matrix if kept.all() else program.matrix[np.flatnonzero(kept)]
        self._nonzeros += matrix.nnz
        screen_size(self._rows.ends[-1], self._columns.ends[-1], self._nonzeros)
        self._values.add(matrix.data)
        self._indices.add(column[matrix.indices])
        self._counts.add(np.diff(matrix.indptr))
        self._cost.add(program.cost[own])
        self._integer.add(scenario.integer[own])
        self._unweighted.append((program.offset, column[~own], program.cost[~own]))
        self.probabilities.append(scenario.probability)

    def finish(self, weights: Floats) -> Joined:
        rows, columns = (side.finish(len(weights)) for side in (self._rows, self._columns))
        cost, integer, shared = self._cost.finish(), self._integer.finish(), len(self._names)
        for number, (_, places, of_shared) in enumerate(self._unweighted):
            cost[columns.of(number)] *= weights[number]
            cost[places] += weights[number] * of_shared
        offset = float(weights @ [constant for constant, _, _ in self._unweighted])
        lower, upper = self._columns.lower.finish(), self._columns.upper.finish()
        lower[:shared], upper[:shared] = self._lower, self._upper
        integer[:shared] = self._shared_integer
        pointers = np.append(0, np.cumsum(self._counts.finish())).astype(np.int32)
        entries = self._values.finish(), self._indices.finish(), pointers
        matrix = sparse.csr_array(entries, (len(rows.keys), len(cost)))
        matrix.sort_indices()
        sides = self._rows.lower.finish(), self._rows.upper.finish()
        whole = LinearProgram(cost, matrix, *sides, lower, upper, offset, self._sense)
        return Joined(whole, integer, rows, columns, self._names, weights)

    def _agreed(self, name: Any, scenario: Scenario) -> Ints:
        """Return the column of each of its shared variables, and take in their bounds."""
        both = f"Scenario {name!r} and scenario {self._first!r}"
        if scenario.program.sense != self._sense:
            raise ModelError(f"{both} disagree: one minimises and the other maximises.")
        if odd := sorted(self._place.keys() ^ scenario.shared_names):
            raise ModelError(f"{both} disagree on the shared variables: only one has '{odd[0]}'.")
        order = np.array([self._place[v] for v in scenario.shared_names], dtype=np.int64)
        own = without_far_bounds(scenario.shared.lower, scenario.shared.upper)
        lower, upper = (
            np.maximum(self._lower[order], own[0]),
            np.minimum(self._upper[order], own[1]),
        )
        for k in np.flatnonzero((lower > upper) & (own[0] <= own[1]))[:1].tolist():
            raise ModelError(
                f"Scenario {name!r} gives the shared variable '{scenario.shared_names[k]}' the "
                f"bounds {own[0][k]:g} and {own[1][k]:g}, which an earlier scenario rules out."
            )
        self._lower[order], self._upper[order] = lower, upper
        self._shared_integer[order] |= scenario.shared.discrete
        return order

    def _new_rows(self, program: LinearProgram, column: Ints, own: Mask) -> Mask:
        """Leave out each row of shared variables alone that an earlier scenario had too."""
        kept, matrix = np.ones(program.rows, dtype=bool), program.matrix
        has_own = np.bincount(program.entries_in(own)[1], minlength=program.rows) > 0
        for row in np.flatnonzero(~has_own).tolist():
            span = slice(*matrix.indptr[row : row + 2])
            terms = sorted(zip(column[matrix.indices[span]], matrix.data[span], strict=True))
            key = np.array([(program.row_lower[row], program.row_upper[row]), *terms]).tobytes()
            kept[row] = key not in self._first_stage
            self._first_stage.add(key)
        return kept


def _weights(
    names: Sequence[Any], given: Mapping[Any, float] | None, declared: list[float | None]
) -> Floats:
    if given is None and all(probability is None for probability in declared):
        return np.full(len(names), 1 / len(names))
    weights = declared if given is None else [given[name] for name in names]
    for name, weight in zip(names, weights, strict=True):
        if weight is None or not 0 <= weight < np.inf:
            raise ModelError(
                f"Scenario {name!r} has the probability {weight}, where others have a number of "
                "at least 0. Give each one, or pass weights=."
            )
    return np.array(weights, dtype=np.float64)
