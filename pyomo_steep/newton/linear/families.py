"""Families of alike blocks, each with one pattern that is the union of its blocks' patterns.

Only the rows need aligning. A column is known by the rows that it lies in, and a node of the
border, as a block's port, by itself or by its first neighbour.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pyomo_steep.newton.linear.blocks import BlockGraph
from pyomo_steep.newton.linear.elimination import Elimination, graph_of
from pyomo_steep.newton.linear.numbering import numbered, paired, ranks
from pyomo_steep.newton.linear.work import step_work
from pyomo_steep.newton.vectors import LANES, Indices
from pyomo_steep.program.linear import Ints, Mask
from pyomo_steep.program.partition import SHARED

FEWEST_ALIKE = 3  # A batch takes about as long as two or three blocks without lanes.
# A block belongs to a family if this share of its entries are common in it.
COMMON_ENTRIES = 0.8
# A union needs no second opinion if it has at most so many times a typical block's entries, or if
# its factor has so many times the entries of that block's.
CLOSE_FIT, CLOSE_FILL = 1.15, 1.5

Alignment = Callable[[], Ints]  # It returns a key for each row.


@dataclass(frozen=True, eq=False)
class Family:
    """Its slots are the inner ones and then the ports. A member is a block's number within it."""

    blocks: Ints
    inner: int
    is_row: Mask  # It goes by slots.
    nodes: Ints  # The next two go by these nodes of the LP.
    node_slots: Indices
    node_members: Indices
    entries: Ints  # The next two go by these entries of the matrix.
    entry_edges: Indices
    entry_members: Indices
    edges: tuple[Indices, Indices]  # They are the pairs of slots that an entry joins.
    ports: Indices  # It has the border's node for each member and port, or -1.

    @property
    def lanes(self) -> int:
        return LANES if len(self.blocks) > 1 else 1

    @property
    def batches(self) -> int:
        return -(-len(self.blocks) // self.lanes)

    @cached_property
    def elimination(self) -> Elimination:
        graph = graph_of(len(self.is_row), *self.edges)
        return Elimination.of(graph, ~self.is_row[: self.inner])

    @property
    def work(self) -> float:
        """Count the work that the family adds to a Newton step."""
        tree = self.elimination
        return self.batches * step_work(len(self.is_row), tree.entries, tree.products, self.lanes)


class _Fit(NamedTuple):
    family: Family
    saving: float  # It is the work that its blocks would add if each ran alone.
    close: bool


def families(blocks: BlockGraph, left: Ints, alignments: Sequence[Alignment]) -> Iterator[Family]:
    """Try each alignment on these blocks, then those of one size in order, then each alone."""
    fits: list[_Fit] = []
    for alignment in alignments if len(left) >= FEWEST_ALIKE else ():
        if fit := _fitted(blocks, left, alignment()):
            fits.append(fit)
            if fit.close and len(left) - len(fit.family.blocks) < FEWEST_ALIKE:
                break
    if fits:
        yield (best := max(fits, key=attrgetter("saving")).family)
        left = np.setdiff1d(left, best.blocks)
    sizes = numbered(blocks.sizes[left])[0]
    for size in np.flatnonzero(np.bincount(sizes) >= FEWEST_ALIKE):
        if fit := _fitted(blocks, left[sizes == size], None):
            sizes[np.isin(left, fit.family.blocks)] = -1
            yield fit.family
    for block in left[sizes >= 0]:
        yield _united(blocks, np.array([block]), None)


def _fitted(blocks: BlockGraph, chosen: Ints, keys: Ints | None) -> _Fit | None:
    """Return the family of those blocks that fit in, if it is less work than they are alone."""
    family = _united(blocks, chosen, keys)
    inner = np.flatnonzero(np.maximum(*family.edges)[family.entry_edges] < family.inner)
    edges, members = family.entry_edges[inner], family.entry_members[inner]
    sizes, uses = np.bincount(members, minlength=len(chosen)), np.bincount(edges)
    if np.count_nonzero(uses) <= CLOSE_FIT * np.median(sizes):
        return _Fit(family, np.inf, close=True)
    common = np.bincount(members, 4 * uses[edges] > max(len(chosen), 4), len(chosen))
    fitting = common >= COMMON_ENTRIES * sizes
    if np.count_nonzero(fitting) < FEWEST_ALIKE:
        return None
    if not fitting.all():
        chosen, sizes = chosen[fitting], sizes[fitting]
        family = _united(blocks, chosen, keys)
    typical = _united(blocks, chosen[[np.argsort(sizes)[len(sizes) // 2]]], None)
    saving = len(chosen) * typical.work - family.work
    close = family.elimination.entries <= CLOSE_FILL * typical.elimination.entries
    return _Fit(family, saving, close) if saving > 0 else None


def _united(blocks: BlockGraph, chosen: Ints, keys: Ints | None) -> Family:
    nodes, entries = blocks.members(chosen)
    member = np.zeros(len(blocks.sizes), np.int32)
    member[chosen] = np.arange(len(chosen))
    node_members, entry_members = member[blocks.of_node[nodes]], member[blocks.of_entry[entries]]
    rows, columns = blocks.entry_rows[entries], blocks.entry_columns[entries]
    # Of each entry's two ends, the near one lies in the block.
    turned = blocks.of_node[rows] == SHARED
    near, far = np.where(turned, columns, rows), np.where(turned, rows, columns)
    outer = np.flatnonzero(blocks.of_node[far] == SHARED)

    slot = np.empty(len(blocks.of_node), np.int32)
    slot[far[outer]] = 0
    if len(chosen) == 1:
        slot[nodes] = np.arange(len(nodes))
    else:
        _align(slot, nodes, node_members, blocks.columns, keys, near, far, turned)
    node_slots, near_slots, far_slots = slot[nodes], slot[near], slot[far]
    inner = int(node_slots.max()) + 1
    port_of, ports, port_is_row = _ports(
        far[outer], near_slots[outer], entry_members[outer], len(chosen), blocks.columns
    )
    far_slots[outer] = inner + port_of
    entry_edges, firsts = numbered(paired(near_slots, far_slots))
    is_row = np.zeros(inner, bool)
    is_row[node_slots[nodes >= blocks.columns]] = True
    return Family(
        chosen,
        inner,
        np.append(is_row, port_is_row),
        *(nodes, node_slots, node_members),
        *(entries, entry_edges, entry_members),
        (near_slots[firsts], far_slots[firsts]),
        ports,
    )


def _align(
    slot: Indices,
    nodes: Ints,
    members: Indices,
    columns: int,
    keys: Ints | None,
    near: Indices,
    far: Indices,
    turned: Mask,
) -> None:
    """Fill in the slots of the nodes: first those of the rows, and by them those of the columns."""
    split = np.searchsorted(nodes, columns)
    rows = nodes[split:]
    row_keys = np.zeros(len(rows), np.int64) if keys is None else keys[rows - columns]
    slot[rows] = _slots(row_keys, members[split:])
    count = int(slot[rows].max(initial=-1)) + 1
    # Sums of these whole numbers are exact, and so the same in any order.
    marks = np.random.default_rng(0).integers(2**36, size=count).astype(np.float64)
    held = np.flatnonzero(~turned) if turned.any() else slice(None)
    sums = np.bincount(far[held], marks[slot[near[held]]], columns)
    slot[nodes[:split]] = count + _slots(sums[nodes[:split]].astype(np.int64), members[:split])


def _slots(keys: Ints, members: Indices) -> Indices:
    """Give equal keys one slot, but tell apart those of one block by their order."""
    ids = numbered(keys)[0]
    return numbered(paired(ids, ranks(paired(ids, members))))[0]


def _ports(
    nodes: Indices, neighbours: Indices, members: Indices, count: int, columns: int
) -> tuple[Indices, Indices, Mask]:
    """Return the port of each entry, each member's node at each port, and which ports are rows.

    A node that most blocks touch has one port in all. Any other, such as the state that one stage
    hands on, shares a port with those that have the same first neighbour in their blocks.
    """
    pair_of, firsts = numbered(paired(members, nodes))
    nodes, members = nodes[firsts], members[firsts]
    nearest = np.full(len(firsts), np.iinfo(np.int32).max, np.int32)
    np.minimum.at(nearest, pair_of, neighbours)
    node_of = numbered(nodes)[0]
    common = np.bincount(node_of)[node_of] > max(2, count // 2)
    keys = np.where(common, -1 - nodes, 2 * nearest.astype(np.int64) + (nodes >= columns))
    port_of = _slots(keys, members)
    ports = np.full((count, port_of.max(initial=-1) + 1), -1, np.int32)
    ports[members, port_of] = nodes
    return port_of[pair_of], ports, ports.max(axis=0) >= columns
