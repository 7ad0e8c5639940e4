"""Time and scenarios, read from the indices that the variables really have.

An axis is one position in the index of each of several families. Declared Sets are no guide to
that, as frameworks hide them in lists of tuples, and region 2 looks like hour 2. The rows are: a
row joins variables of the same hour, so their indices agree where the hour stands.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pyomo_steep.program.detect.graph import distinct_pairs
from pyomo_steep.program.detect.groups import Hint
from pyomo_steep.program.detect.indices import ABSENT, Indices, natural_order
from pyomo_steep.program.detect.sizing import Profile, stage_size
from pyomo_steep.program.detect.split import widest
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED

# One pair of columns is drawn for so many nonzeros, within these limits.
NONZEROS_PER_PAIR, FEWEST_PAIRS, MOST_PAIRS = 50, 4_000, 100_000
# Two positions are one axis if they agree in so many pairs, and in this share of them. It is below
# a half, as a store's row holds the level of two hours.
AGREEING_PAIRS, AGREEING_SHARE = 4, 0.3
MIN_COVER = 0.5  # An axis must index this share of the columns. The rest are placed by their rows.
MOST_AXES = 6  # Each costs a few passes over the matrix.
SCATTERED = 0.4  # An axis is no use if this share of the rows join members that are no neighbours.
LEAST_PARTS = 4  # An axis is judged as if it were cut into at least so many parts.


@dataclass(frozen=True, eq=False)
class _Axis:
    member: Ints  # Each column has its place along the axis, or `SHARED`.
    values: list[object]
    name: str | None
    source: str
    links: float  # About so many rows join different members.

    @cached_property
    def border(self) -> float:
        return self.links + np.count_nonzero(self.member == SHARED)

    def label(self, place: int) -> str:
        return f"{self.name}[{self.values[place]}]" if self.name else str(self.values[place])


def axis_hints(
    program: LinearProgram, indices: Indices, check: Callable[[], None]
) -> Iterator[Hint]:
    """Yield the most promising ways to group the columns by one axis, or by several nested ones."""
    axes, nonzeros = sorted(_axes(program, indices), key=lambda a: a.border), program.matrix.nnz
    nests = [[axis] for axis in axes if _may_pay([axis], nonzeros)]
    nest: list[_Axis] = []
    for axis in axes:
        if _members(nest) * stage_size(nonzeros) < nonzeros and _may_pay([*nest, axis], nonzeros):
            nest = [*nest, axis]
            nests += [nest] * (len(nest) > 1)
    check()
    placed = [(nest, _nested(nest)) for nest in nests]
    if len(placed) > 1:
        placed.sort(key=lambda pair: Profile.of(program, pair[1]).least_work)
    for nest, member in placed[:2]:
        yield _hint(nest, member)


def _members(nest: list[_Axis]) -> float:
    return float(np.prod([float(len(axis.values)) for axis in nest]))


def _may_pay(nest: list[_Axis], nonzeros: int) -> bool:
    """Even if the members form a chain, each cut has its share of the linking rows."""
    return nest[-1].links / _members(nest) <= widest(nonzeros / LEAST_PARTS)


def _nested(nest: list[_Axis]) -> Ints:
    """Number the combinations that occur, with the first axis as the slowest."""
    member = nest[0].member
    for axis in nest[1:]:
        known = (member != SHARED) & (axis.member != SHARED)
        keys = (member * len(axis.values) + axis.member)[known]
        member = np.full(len(member), SHARED)
        member[known] = np.unique(keys, return_inverse=True)[1]
    return member


def _hint(nest: list[_Axis], member: Ints) -> Hint:
    example = np.zeros(member.max() + 2, np.int64)
    example[member] = np.arange(len(member))

    def name(place: int) -> str:
        return ", ".join(axis.label(axis.member[example[place]]) for axis in nest)

    return Hint(" and ".join(axis.source for axis in nest), member, name)


def _axes(program: LinearProgram, indices: Indices) -> Iterator[_Axis]:
    family, codes = indices.family, indices.codes
    pairs, rows_per_pair = _drawn_pairs(program)
    distinct, prints = _value_sets(indices)
    sizes = np.bincount(family)
    # A position with one member, or with one for nearly each column, groups nothing.
    useful = (distinct > 1) & (2 * distinct <= len(family))
    groups = _joined(useful, _agreements(indices, pairs, useful), prints)
    covers = [int(sizes[list(group)].sum()) for group in groups]
    for number in np.argsort(np.negative(covers), kind="stable")[:MOST_AXES]:
        if covers[number] < MIN_COVER * len(family):
            return
        families, positions = np.array(list(groups[number].items())).T
        position, fullness = np.full((2, len(sizes)), ABSENT)
        position[families], fullness[families] = positions, distinct[positions, families]
        columns = np.flatnonzero(position[family] != ABSENT)
        code = np.full(len(family), ABSENT)
        code[columns] = codes[position[family[columns]], columns]
        order = _in_order(code, -fullness[family], indices, pairs)
        place = np.full(len(indices.values) + 1, SHARED)
        place[order] = np.arange(len(order))
        ends = place[code[pairs]]
        links = rows_per_pair * np.count_nonzero((ends[0] != ends[1]) & (ends.min(axis=0) >= 0))
        neighbours = np.count_nonzero((np.abs(ends[0] - ends[1]) == 1) & (ends.min(axis=0) >= 0))
        if links - rows_per_pair * neighbours > SCATTERED * program.rows:
            continue
        largest = families[np.argsort(-sizes[families], kind="stable")[:MOST_AXES]]
        words = [indices.describe(int(np.argmax(family == f)), int(position[f])) for f in largest]
        name = next((name for name, _ in words if name), None)
        source = f"the set {name}" if name else words[0][1]
        yield _Axis(place[code], [indices.values[k] for k in order], name, source, links)


def _drawn_pairs(program: LinearProgram) -> tuple[Ints, float]:
    """Return pairs of columns that meet in a row, and how many rows each pair stands for."""
    starts, rng = program.matrix.indptr, np.random.default_rng(0)
    rows = np.flatnonzero(np.diff(starts) > 1)
    size = min(max(program.matrix.nnz // NONZEROS_PER_PAIR, FEWEST_PAIRS), MOST_PAIRS)
    drawn = np.sort(rng.choice(rows, size)) if len(rows) else rows
    lengths = starts[drawn + 1] - starts[drawn]
    first = rng.integers(lengths)
    second = (first + rng.integers(1, lengths)) % lengths
    entries = starts[drawn] + np.sort([first, second], axis=0)
    return program.matrix.indices[entries].astype(np.int64), len(rows) / size


def _value_sets(indices: Indices) -> tuple[Ints, Ints]:
    """Return the number and a fingerprint of the distinct values of each position and family."""
    families, limit = int(indices.family.max()) + 1, len(indices.values) + 1
    marks = np.random.default_rng(0).integers(2**31, size=limit)
    distinct, prints = np.zeros((2, len(indices.codes), families), np.int64)
    for position, codes in enumerate(indices.codes):
        family, code = distinct_pairs(indices.family, codes + 1, limit)
        distinct[position] = np.bincount(family[code > 0], minlength=families)
        prints[position] = np.bincount(family, marks[code], families)
    return distinct, prints


_Use = tuple[int, int]  # It is a position and a family.


def _agreements(indices: Indices, pairs: Ints, useful: np.ndarray) -> list[tuple[_Use, _Use]]:
    """List the positions that hold the same value in most rows, the best proved first."""
    families, limit = indices.family[pairs], useful.shape[1]
    pairs = pairs[:, families[0] != families[1]]
    keys, meeting, totals = np.unique(
        indices.family[pairs[0]] * limit + indices.family[pairs[1]],
        return_inverse=True,
        return_counts=True,
    )
    these, those = np.divmod(keys, limit)
    left, right = indices.codes[:, pairs[0]], indices.codes[:, pairs[1]]
    found = []
    for p, q in product(np.flatnonzero(useful.any(axis=1)).tolist(), repeat=2):
        agreeing = np.bincount(meeting[left[p] == right[q]], minlength=len(keys))
        enough = agreeing >= np.maximum(AGREEING_PAIRS, AGREEING_SHARE * totals)
        for k in np.flatnonzero(enough & useful[p, these] & useful[q, those]).tolist():
            share = agreeing[k] / (totals[k] + AGREEING_PAIRS)
            found.append((-share, (p, int(these[k])), (q, int(those[k]))))
    return [(first, second) for _, first, second in sorted(found)]


def _joined(
    useful: np.ndarray, agreements: list[tuple[_Use, _Use]], prints: Ints
) -> list[dict[int, int]]:
    """Join positions into axes, each of which has at most one position of a family.

    Families that no row has been seen to join, as those of different scenarios, go by their values.
    """
    axis_of = {(p, f): {f: p} for p, f in np.argwhere(useful).tolist()}
    alike: list[tuple[_Use, _Use]] = []
    # A family may have the same values twice, so equal positions are paired first.
    for apart in 1, 0:
        first_with: dict[tuple[int, int], _Use] = {}
        alike += [(first_with.setdefault((apart * u[0], prints[u]), u), u) for u in axis_of]
    for first, second in agreements + alike:
        small, large = sorted((axis_of[first], axis_of[second]), key=len)
        if small is not large and not any(family in large for family in small):
            large |= small
            axis_of.update(((position, family), large) for family, position in small.items())
    return list({id(axis): axis for axis in axis_of.values()}.values())


def _in_order(code: Ints, turn: Ints, indices: Indices, pairs: Ints) -> Ints:
    """List the codes as the fullest family has them, or sorted if rows then join nearer ones."""
    never = np.iinfo(np.int64).max
    first = np.full(len(indices.values) + 1, never)
    np.minimum.at(first, code, turn * len(code) + np.arange(len(code)))
    written = np.argsort(first[:-1], kind="stable")[: np.count_nonzero(first[:-1] != never)]
    ranks = natural_order([indices.values[k] for k in written.tolist()])
    if ranks is None:
        return written
    ends = code[pairs[:, (code[pairs] != ABSENT).all(axis=0)]]

    def distance(order: Ints) -> float:
        place = np.empty(len(first), np.int64)
        place[order] = np.arange(len(order))
        return float(np.log1p(np.abs(place[ends[0]] - place[ends[1]])).sum())

    return min(written, written[np.argsort(ranks)], key=distance)
