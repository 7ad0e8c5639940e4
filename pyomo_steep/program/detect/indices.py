"""The indices of a model's variables as a table of numbers, from tuples or from a file's names."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyomo_steep.program.linear import Ints

ABSENT = -1
MOST_POSITIONS = 12  # A time stamp with its zone takes eight.
_NUMBER = re.compile(r"[0-9]+")


@dataclass(frozen=True, eq=False)
class Indices:
    """A family is the columns of one name, whose indices have the same meaning."""

    family: Ints
    codes: Ints  # For each position and column, this is a place in `values`, or `ABSENT`.
    values: list[Hashable]
    # Given a column and a position, this returns the name of the Set there, or None, and the words
    # with which to point at the position.
    describe: Callable[[int, int], tuple[str | None, str]]

    @classmethod
    def of(
        cls,
        family: Ints,
        lengths: Ints,
        elements: Iterable[Hashable],
        describe: Callable[[int, int], tuple[str | None, str]],
    ) -> Indices:
        """``elements`` lists each column's index in turn, and ``lengths`` has their lengths."""
        flat, values = numbered(elements, int(lengths.sum()))
        starts = np.cumsum(lengths) - lengths
        codes = np.full((min(int(lengths.max(initial=0)), MOST_POSITIONS), len(family)), ABSENT)
        for position, own in enumerate(codes):
            columns = np.flatnonzero(lengths > position)
            own[columns] = flat[starts[columns] + position]
        return cls(family, codes, values, describe)

    @classmethod
    def in_names(cls, names: Sequence[str]) -> Indices:
        """Take the numbers in each name for its index, and the rest for the name of its family."""
        text = "\n".join(names)
        family, patterns = numbered(_NUMBER.sub("\0", text).split("\n"), len(names))
        lengths = np.array([str(pattern).count("\0") for pattern in patterns], np.int64)[family]

        def describe(column: int, position: int) -> tuple[None, str]:
            return None, f"number {position + 1} in names such as {names[column]}"

        return cls.of(family, lengths, _NUMBER.findall(text), describe)


def numbered(items: Iterable[Hashable], size: int) -> tuple[Ints, list[Hashable]]:
    """Return each item's place among the distinct ones, and those in the order of appearance."""
    firsts: dict[Hashable, int] = {}
    first = np.fromiter(map(firsts.setdefault, items, count()), np.int64, size)
    place = np.empty(size, np.int64)
    place[np.fromiter(firsts.values(), np.int64, len(firsts))] = np.arange(len(firsts))
    return place[first], list(firsts)


def natural_order(values: Sequence[Hashable]) -> Ints | None:
    """Rank numbers and dates by size, and text with its numbers read as such. Others have none."""
    keys: list[Hashable] = [
        _NUMBER.sub(lambda number: number[0].zfill(20), value) if isinstance(value, str) else value
        for value in values
    ]
    try:
        return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))  # type: ignore[arg-type]
    except TypeError:
        return None
