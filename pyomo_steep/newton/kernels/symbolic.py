"""The pattern of a factor, found from the pattern of its matrix.

A graph comes as the neighbours of each node: ``neighbours[starts[i]:starts[i + 1]]``. Its nodes
from ``inner`` on are ports. They are not eliminated, and end as a dense square.
"""

from __future__ import annotations

from pyomo_steep.newton.kernels.declaring import Int32s, Int64s, helper, kernel


@kernel
def number(count: int, keys: Int64s, bits: int, table: Int32s, ids: Int32s, firsts: Int32s) -> int:
    """Number the distinct keys as they appear. Return their count, or -1 if the table is small."""
    distinct, mask = 0, (1 << bits) - 1
    for k in range(count):
        slot = (keys[k] * -0x61C8864680B583EB >> 64 - bits) & mask
        while table[slot] and keys[firsts[table[slot] - 1]] != keys[k]:
            slot = slot + 1 & mask
        if not table[slot]:
            if 2 * distinct > mask:
                return -1
            firsts[distinct] = k
            distinct += 1
            table[slot] = distinct
        ids[k] = table[slot] - 1
    return distinct


@kernel
def rank(count: int, ids: Int32s, seen: Int32s, ranks: Int32s) -> int:
    """Count for each item the earlier ones with its id."""
    for k in range(count):
        ranks[k] = seen[ids[k]]
        seen[ids[k]] += 1
    return 0


@kernel
def count_fill(
    size: int,
    inner: int,
    starts: Int32s,
    neighbours: Int32s,
    order: Int32s,
    turn: Int32s,
    parent: Int32s,
    below: Int32s,
    mark: Int32s,
    most: int,
) -> int:
    """Find the elimination tree, and count the entries below each pivot, unless they are too many.

    Row i of the factor holds the nodes on the paths from its neighbours up the tree to i.
    """
    entries = 0
    for i in range(size):
        for p in range(starts[order[i]], starts[order[i] + 1]):
            k = turn[neighbours[p]]
            while k < i and k < inner and mark[k] != i:
                mark[k] = i
                below[k] += 1
                entries += 1
                if parent[k] < 0:
                    parent[k] = i
                k = parent[k]
        if entries > most:
            break
    return entries


@kernel
def postorder(
    inner: int, parent: Int32s, by_height: Int32s, sizes: Int32s, free: Int32s, turn: Int32s
) -> int:
    """Put each subtree together, with the tallest column among siblings next to their parent."""
    for j in range(inner):
        sizes[j] += 1
        if parent[j] < inner:
            sizes[parent[j]] += sizes[j]
    # A child starts where the subtrees of its shorter siblings end, counted from their parent's.
    for k in range(inner):
        j = by_height[k]
        turn[j] = free[parent[j]]
        free[parent[j]] += sizes[j]
    for j in range(inner - 1, -1, -1):
        start = turn[parent[j]] + 1 - sizes[parent[j]] if parent[j] < inner else 0
        turn[j] += start + sizes[j] - 1
    return 0


@kernel
def find_panels(
    size: int, inner: int, parent: Int32s, below: Int32s, widest: int, zeros: float, first: Int32s
) -> int:
    """Join chains of columns into dense panels, of which this share may be explicit zeros."""
    panels, start, entries = 0, 0, 0
    for j in range(size):
        width = j - start + 1
        entries += below[j] + 1
        stored = width * below[j] + width * (width + 1) // 2
        chained = j > 0 and j != inner and parent[j - 1] == j
        if not chained or width > widest or entries < (1 - zeros) * stored:
            first[panels], start, entries = j, j, below[j] + 1
            panels += 1
    first[panels] = size
    return panels


@kernel
def list_rows(
    size: int,
    inner: int,
    starts: Int32s,
    neighbours: Int32s,
    order: Int32s,
    turn: Int32s,
    parent: Int32s,
    panel_of: Int32s,
    first: Int32s,
    ends: Int32s,
    rows: Int32s,
) -> int:
    """List the rows of each panel in order. ``ends`` comes in as where each list starts."""
    for i in range(size):
        own = panel_of[i]
        for panel in range(panel_of[inner] if i >= inner else own, own + 1):
            rows[ends[panel]] = i
            ends[panel] += 1
        for p in range(starts[order[i]], starts[order[i] + 1]):
            k = turn[neighbours[p]]
            while k < i and k < inner and rows[ends[panel_of[k]] - 1] != i:
                panel = panel_of[k]
                rows[ends[panel]] = i
                ends[panel] += 1
                k = parent[first[panel + 1] - 1]
    return 0


@helper
def _offset(
    i: int, j: int, panel_of: Int32s, first: Int32s, row_at: Int32s, rows: Int32s, value_at: Int32s
) -> int:
    row, column = (i, j) if i > j else (j, i)
    panel = panel_of[column]
    low, high = row_at[panel], row_at[panel + 1] - 1
    # The row can lie no earlier than it would among consecutive last rows, and often lies there.
    if high - (rows[high] - row) > low:
        low = high - (rows[high] - row)
    while rows[low] != row:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if rows[middle] <= row else (low, middle - 1)
    width = first[panel + 1] - first[panel]
    at: int = value_at[panel] + (low - row_at[panel]) * width + column - first[panel]
    return at


@kernel
def locate(
    panel_of: Int32s,
    first: Int32s,
    row_at: Int32s,
    rows: Int32s,
    value_at: Int32s,
    count: int,
    these: Int32s,
    those: Int32s,
    lanes: int,
    nodes: Int32s,
    offsets: Int32s,
) -> int:
    """Find where the factor holds the entry of each pair of nodes, or -1 if either is missing.

    ``nodes`` translates the pairs, in each lane by its own column.
    """
    for k in range(count):
        for lane in range(lanes):
            offsets[k * lanes + lane] = -1
            if these[k] >= 0:
                i, j = nodes[these[k] * lanes + lane], nodes[those[k] * lanes + lane]
                if i >= 0 and j >= 0:
                    at = _offset(i, j, panel_of, first, row_at, rows, value_at)
                    offsets[k * lanes + lane] = at
    return 0
