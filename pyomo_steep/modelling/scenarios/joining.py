"""The scenarios' arrays as one LP: first the shared columns, and then each scenario's own."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.extract.identity import text_keys
from pyomo_steep.modelling.extract.limits import screen_size
from pyomo_steep.modelling.scenarios.declared import Probability, declared_weights
from pyomo_steep.modelling.scenarios.reading import Families, Fixed, Scenario
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, or_same
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.warm.keys import MISSING, Key, Keys, mixed

logger = logging.getLogger("pyomo.steep_ascent")


@dataclass(frozen=True, eq=False)
class Side:
    """The rows or the columns of the joined LP."""

    starts: Ints  # Each scenario's stretch starts here, and the last entry is the end of all.
    keys: Key
    family: Ints
    family_names: list[str]

    def of(self, scenario: int) -> slice:
        return slice(self.starts[scenario], self.starts[scenario + 1])


@dataclass(frozen=True, eq=False)
class Share:
    """What a scenario says of the things that the joined LP holds only once."""

    names: list[str]  # The scenario has these names for the shared columns.
    # These are the shared columns' bounds, integrality and costs, as in a Scenario.
    columns: Floats
    repeats: Key  # These rows of the scenario repeat an earlier row.
    originals: Ints
    constant: float
    probability: Probability  # The probability is also None where the caller gave weights.
    keys: Key  # The scenario has these keys for the shared columns.
    # These are the constants in the bodies of its own rows and of its repeats, if it has any.
    constants: tuple[Floats, Floats] | None
    fixed: Fixed | None  # Their terms go by the scenario's own rows.


@dataclass(frozen=True, eq=False)
class Joined:
    program: LinearProgram
    integer: Mask
    rows: Side
    columns: Side
    shares: list[Share]
    weights: Floats

    @property
    def shared_names(self) -> list[str]:
        return self.shares[0].names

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
    return mixed(scope_of(name), keys)


def scope_of(name: Any) -> Key:
    return text_keys([repr(name)])


def joined(
    names: Sequence[Any], scenarios: Iterable[Scenario], weights: Mapping[Any, float] | None
) -> Joined:
    joiner: _Joiner | None = None
    for name, scenario in zip(names, scenarios, strict=True):
        joiner = joiner or _Joiner(name, scenario)
        joiner.add(name, scenario if weights is None else replace(scenario, probability=None))
    assert joiner is not None
    if weights is None:
        return joiner.finish(declared_weights(names, [s.probability for s in joiner.shares]))
    return joiner.finish(np.array([weights[name] for name in names], dtype=np.float64))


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
        self._place = {tie: j for j, tie in enumerate(first.ties)}
        self._warned = False
        count = len(self._names)
        self._lower, self._upper = np.full(count, -np.inf), np.full(count, np.inf)
        self._shared_integer = np.zeros(count, dtype=bool)
        self._rows, self._columns = _SideBuilder(), _SideBuilder()
        families = [(variable.partition("[")[0], 1) for variable in self._names]
        bounds, everything = (self._lower, self._upper), np.ones(count, dtype=bool)
        self._columns.add(text_keys(self._names), families, bounds, everything)
        # Most scenarios repeat the rows of the first stage, so those are remembered.
        self._first_stage: dict[bytes, int] = {}
        self._cost, self._integer = _Growing(np.float64), _Growing(np.bool_)
        self._cost.add(np.zeros(count))
        self._integer.add(self._shared_integer)
        self._values, self._indices = _Growing(np.float64), _Growing(np.int32)
        # These count the entries of each row, and of all rows.
        self._counts, self._nonzeros = _Growing(np.int32), 0
        self.shares: list[Share] = []

    def add(self, name: Any, scenario: Scenario) -> None:
        order, own = self._agreed(name, scenario), scenario.shared_places == MISSING
        column = np.append(order, MISSING)[scenario.shared_places]
        column[own] = self._columns.ends[-1] + np.arange(np.count_nonzero(own))
        program, originals = scenario.program, self._originals(scenario.program, column, own)
        kept = originals == MISSING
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
        repeats = keys.rows[~kept], originals[~kept]
        shared = self._in_order(name, scenario, np.argsort(order))
        shared_keys, constants = scenario.shared_keys[np.argsort(order)], scenario.constants
        if self.shares:
            shared_keys = or_same(shared_keys, self.shares[-1].keys)
        fixed = scenario.fixed
        self.shares.append(
            Share(
                *shared,
                *repeats,
                program.offset,
                scenario.probability,
                shared_keys,
                (constants[kept], constants[~kept]) if constants.any() else None,
                fixed and replace(fixed, terms=fixed.terms[:, np.flatnonzero(kept)]),
            )
        )

    def finish(self, weights: Floats) -> Joined:
        rows, columns = (side.finish(len(weights)) for side in (self._rows, self._columns))
        cost, integer, shared = self._cost.finish(), self._integer.finish(), len(self._names)
        for number, share in enumerate(self.shares):
            cost[columns.of(number)] *= weights[number]
            cost[:shared] += weights[number] * share.columns[-1]
        offset = float(weights @ [share.constant for share in self.shares])
        lower, upper = self._columns.lower.finish(), self._columns.upper.finish()
        lower[:shared], upper[:shared] = self._lower, self._upper
        integer[:shared] = self._shared_integer
        pointers = np.append(0, np.cumsum(self._counts.finish())).astype(np.int32)
        entries = self._values.finish(), self._indices.finish(), pointers
        matrix = sparse.csr_array(entries, (len(rows.keys), len(cost)))
        matrix.sort_indices()
        sides = self._rows.lower.finish(), self._rows.upper.finish()
        whole = LinearProgram(cost, matrix, *sides, lower, upper, offset, self._sense)
        return Joined(whole, integer, rows, columns, self.shares, weights)

    def _agreed(self, name: Any, scenario: Scenario) -> Ints:
        """Return the column of each of its shared variables, and take in their bounds."""
        both = f"Scenario {name!r} and scenario {self._first!r}"
        if scenario.program.sense != self._sense:
            raise ModelError(f"{both} disagree: one minimises and the other maximises.")
        for tie in sorted(self._place.keys() ^ scenario.ties)[:1]:
            ties, names = [*self._place, *scenario.ties], self._names + scenario.shared_names
            variable = names[ties.index(tie)]
            raise ModelError(
                f"{both} disagree on the shared variables: only one has '{variable}'"
                + ("." if tie == variable else f" as {tie}.")
            )
        order = np.array([self._place[tie] for tie in scenario.ties], dtype=np.int64)
        own = scenario.shared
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
        self._shared_integer[order] |= own[2] != 0
        return order

    def _in_order(self, name: Any, scenario: Scenario, order: Ints) -> tuple[list[str], Floats]:
        """Return its names and numbers for the shared columns. Equal ones share their memory."""
        names, columns = [scenario.shared_names[k] for k in order], scenario.shared[:, order]
        if self.shares and np.array_equal(columns, self.shares[-1].columns):
            columns = self.shares[-1].columns
        if names == self._names:
            return self._names, columns
        known = set(self._names)
        moved = [(a, b) for a, b in zip(names, self._names, strict=True) if a != b and a in known]
        if moved and not self._warned:
            self._warned = True
            logger.warning(
                f"'{moved[0][0]}' of scenario {name!r} is tied to '{moved[0][1]}' of scenario "
                f"{self._first!r}, as mpi-sppy ties variables by their place in the root's lists. "
                "To match them by name, pass shared=."
            )
        return names, columns

    def _originals(self, program: LinearProgram, column: Ints, own: Mask) -> Ints:
        """Return for each row of shared variables alone the joined row that it repeats, if any."""
        originals, matrix, repeats = np.full(program.rows, MISSING), program.matrix, 0
        has_own = np.bincount(program.entries_in(own)[1], minlength=program.rows) > 0
        for row in np.flatnonzero(~has_own).tolist():
            span = slice(*matrix.indptr[row : row + 2])
            terms = sorted(zip(column[matrix.indices[span]], matrix.data[span], strict=True))
            key = np.array([(program.row_lower[row], program.row_upper[row]), *terms]).tobytes()
            if key in self._first_stage:
                originals[row], repeats = self._first_stage[key], repeats + 1
            else:
                self._first_stage[key] = self._rows.ends[-1] + row - repeats
        return originals
