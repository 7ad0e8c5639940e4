"""The factorisation K = U D^-1 U' of a quasi-definite matrix, its solves, and products with K.

U is lower triangular with diagonal D. It is stored in panels, which are dense and lie row after
row. A pivot's place holds its inverse. The panels of the ports are updated but not eliminated, and
so end as the Schur complement. Each kernel works through the batches ``start`` to ``end``.
"""

from __future__ import annotations

from typing import Any

from pyomo_steep.newton.kernels.declaring import Doubles, Int32s, Numbers, helper, kernel
from pyomo_steep.newton.kernels.lanes import (
    has_lanes,
    larger,
    magnitude,
    multiply,
    number_for,
    shifted,
)

BLAS_PRODUCTS = 2000  # An update with fewer multiplications is done before BLAS has set itself up.


@helper
def _plus(sums: Any, factor: Any, four: Any) -> Any:
    return (
        sums[0] + factor * four[0],
        sums[1] + factor * four[1],
        sums[2] + factor * four[2],
        sums[3] + factor * four[3],
    )


@helper
def _subtract_four(target: Numbers, at: Any, column: int, sums: Any) -> None:
    target[at[0] + column] -= sums[0]
    target[at[1] + column] -= sums[1]
    target[at[2] + column] -= sums[2]
    target[at[3] + column] -= sums[3]


@helper
def _subtract_products(
    target: Numbers,
    width: int,
    places: Int32s,
    source: Numbers,
    height: int,
    scaled: Numbers,
    count: int,
    depth: int,
) -> None:
    """Subtract ``source @ scaled.T``, in tiles of four by four that stay in registers."""
    zero = number_for(target, 0.0)
    for r in range(0, height - 3, 4):
        a, c = shifted(source, r * depth), 0
        at = places[r] * width, places[r + 1] * width, places[r + 2] * width, places[r + 3] * width
        while c + 4 <= count and c <= r + 3:
            b = shifted(scaled, c * depth)
            first = second = third = fourth = (zero, zero, zero, zero)
            for k in range(depth):
                four = a[k], a[depth + k], a[2 * depth + k], a[3 * depth + k]
                first, second = _plus(first, b[k], four), _plus(second, b[depth + k], four)
                third = _plus(third, b[2 * depth + k], four)
                fourth = _plus(fourth, b[3 * depth + k], four)
            _subtract_four(target, at, places[c], first)
            _subtract_four(target, at, places[c + 1], second)
            _subtract_four(target, at, places[c + 2], third)
            _subtract_four(target, at, places[c + 3], fourth)
            c += 4
        while c < count and c <= r + 3:
            first = zero, zero, zero, zero
            for k in range(depth):
                four = a[k], a[depth + k], a[2 * depth + k], a[3 * depth + k]
                first = _plus(first, scaled[c * depth + k], four)
            _subtract_four(target, at, places[c], first)
            c += 1
    for r in range(height - height % 4, height):
        for c in range(count):
            total = _dot(shifted(source, r * depth), shifted(scaled, c * depth), depth)
            target[places[r] * width + places[c]] -= total


@helper
def _dot(x: Numbers, y: Numbers, size: int) -> Any:
    total = number_for(x, 0.0)
    for k in range(size):
        total += x[k] * y[k]
    return total


@helper
def _eliminate(
    panel: Numbers,
    width: int,
    height: int,
    rows: Int32s,
    signs: Doubles,
    floors: Numbers,
    noise: float,
    sizes: Numbers,
    scaled: Numbers,
) -> None:
    """Factorise a panel that has had all its updates."""
    for r in range(width):
        row, own = shifted(panel, r * width), shifted(scaled, r * width)
        pivot, size = row[r], sizes[r]
        for j in range(r):
            row[j] -= _dot(row, shifted(scaled, j * width), j)
            own[j] = row[j] * panel[j * width + j]
            pivot -= row[j] * own[j]
            size += magnitude(row[j] * own[j])
        # In exact arithmetic a pivot has its diagonal entry's sign, and is at least as large.
        pivot = larger(magnitude(pivot), magnitude(floors[rows[r]])) + noise * size
        row[r] = signs[rows[r]] / pivot
    # Several rows at a time keep the processor busy while each waits for its last sum.
    for start in range(width, height if width > 1 else 0, 8):
        for j in range(1, width):
            for r in range(start, start + 8 if start + 8 < height else height):
                row = shifted(panel, r * width)
                row[j] -= _dot(row, shifted(scaled, j * width), j)


@kernel
def factorise(
    panels: int,
    inner_panels: int,
    first: Int32s,
    row_at: Int32s,
    rows: Int32s,
    value_at: Int32s,
    update_at: Int32s,
    updates: Int32s,
    entry_at: Int32s,
    offsets: Int32s,
    signs: Doubles,
    nodes: int,
    all_entries: Numbers,
    all_diagonals: Numbers,
    all_values: Numbers,
    place: Int32s,
    work: Numbers,
    widest: int,
    start: int,
    end: int,
    noise: float,
    assembled: int,
) -> int:
    """Take each panel in turn, subtract what earlier ones owe it, and eliminate it.

    An update is three numbers: the earlier panel, its first row in this one, and their count.
    A pivot grows by ``noise`` times its terms' sizes, so that rounding cannot make it tiny.
    """
    sizes, scaled = work, shifted(work, widest)
    products, places = shifted(scaled, widest * widest), shifted(place, nodes)
    for batch in range(start, end):
        values = shifted(all_values, batch * value_at[panels])
        entries = shifted(all_entries, batch * entry_at[panels])
        diagonal = shifted(all_diagonals, batch * nodes)
        for p in range(panels):
            panel, own = shifted(values, value_at[p]), shifted(rows, row_at[p])
            width, height = first[p + 1] - first[p], row_at[p + 1] - row_at[p]
            for r in range(height):
                place[own[r]] = r
            for k in range(0 if assembled else height * width):
                panel[k] = number_for(panel, 0.0)
            for e in range(entry_at[p], entry_at[p + 1]):
                values[offsets[e]] += entries[e]
            for j in range(width):
                if p < inner_panels:
                    panel[j * width + j] += diagonal[own[j]]
                sizes[j] = magnitude(panel[j * width + j])
            for u in range(update_at[p], update_at[p + 1]):
                s, skipped, count = updates[3 * u], updates[3 * u + 1], updates[3 * u + 2]
                depth, top = first[s + 1] - first[s], shifted(values, value_at[s])
                source, theirs = shifted(top, skipped * depth), shifted(rows, row_at[s] + skipped)
                left = row_at[s + 1] - row_at[s] - skipped
                if depth == 1:
                    for c in range(count):
                        j, factor = place[theirs[c]], source[c] * top[0]
                        sizes[j] += magnitude(source[c] * factor)
                        for r in range(c, left):
                            panel[place[theirs[r]] * width + j] -= source[r] * factor
                    continue
                for r in range(left):
                    places[r] = place[theirs[r]]
                for c in range(count):
                    size = sizes[places[c]]
                    for k in range(depth):
                        scaled[c * depth + k] = source[c * depth + k] * top[k * depth + k]
                        size += magnitude(scaled[c * depth + k] * source[c * depth + k])
                    sizes[places[c]] = size
                if has_lanes(panel) or left * count * depth < BLAS_PRODUCTS:
                    _subtract_products(panel, width, places, source, left, scaled, count, depth)
                elif left == height and count == width:
                    multiply(left, count, depth, source, scaled, 1.0, panel)
                else:
                    multiply(left, count, depth, source, scaled, 0.0, products)
                    for r in range(left):
                        for c in range(count):
                            panel[places[r] * width + places[c]] += products[r * count + c]
            if p < inner_panels:
                _eliminate(panel, width, height, own, signs, diagonal, noise, sizes, scaled)
            else:
                for j in range(width):
                    panel[j * width + j] += signs[own[j]] * noise * sizes[j]
    return 0


@kernel
def forward(
    panels: int,
    inner_panels: int,
    first: Int32s,
    row_at: Int32s,
    rows: Int32s,
    value_at: Int32s,
    nodes: int,
    all_values: Numbers,
    work: Numbers,
    vector: Numbers,
    start: int,
    end: int,
) -> int:
    """Replace b by U^-1 b. The ports end with what the block owes the border's right side."""
    for batch in range(start, end):
        values, x = shifted(all_values, batch * value_at[panels]), shifted(vector, batch * nodes)
        for p in range(inner_panels):
            panel, own = shifted(values, value_at[p]), shifted(rows, row_at[p])
            width, height = first[p + 1] - first[p], row_at[p + 1] - row_at[p]
            if width == 1:
                x[own[0]] = value = x[own[0]] * panel[0]
                for r in range(1, height):
                    x[own[r]] -= panel[r] * value
                continue
            for r in range(width):
                row = shifted(panel, r * width)
                x[own[r]] = work[r] = (x[own[r]] - _dot(row, work, r)) * row[r]
            for r in range(width, height):
                x[own[r]] -= _dot(shifted(panel, r * width), work, width)
    return 0


@kernel
def backward(
    panels: int,
    inner_panels: int,
    first: Int32s,
    row_at: Int32s,
    rows: Int32s,
    value_at: Int32s,
    nodes: int,
    all_values: Numbers,
    work: Numbers,
    vector: Numbers,
    start: int,
    end: int,
) -> int:
    """Replace b by U'^-1 D b, given the solution at the ports."""
    for batch in range(end - 1, start - 1, -1):
        values, x = shifted(all_values, batch * value_at[panels]), shifted(vector, batch * nodes)
        for p in range(inner_panels - 1, -1, -1):
            panel, own = shifted(values, value_at[p]), shifted(rows, row_at[p])
            width, height = first[p + 1] - first[p], row_at[p + 1] - row_at[p]
            if width == 1:
                total = number_for(x, 0.0)
                for r in range(height - 1, 0, -1):
                    total += panel[r] * x[own[r]]
                x[own[0]] -= total * panel[0]
                continue
            for j in range(width):
                work[j] = number_for(x, 0.0)
            for r in range(height - 1, -1, -1):
                row, value = shifted(panel, r * width), x[own[r]]
                if r < width:
                    x[own[r]] = value = value - work[r] * row[r]
                for j in range(r if r < width else width):
                    work[j] += row[j] * value
    return 0


@kernel
def subtract_product(
    count: int,
    ends: Int32s,
    nodes: int,
    all_entries: Numbers,
    vector: Numbers,
    result: Numbers,
    start: int,
    end: int,
) -> int:
    """Subtract from the result the product with K less its diagonal."""
    for batch in range(start, end):
        entries = shifted(all_entries, batch * count)
        x, y = shifted(vector, batch * nodes), shifted(result, batch * nodes)
        for e in range(count):
            i, j = ends[2 * e], ends[2 * e + 1]
            y[i] -= entries[e] * x[j]
            y[j] -= entries[e] * x[i]
    return 0


@kernel
def add_at(count: int, offsets: Int32s, terms: Doubles, totals: Doubles) -> int:
    for k in range(count):
        if offsets[k] >= 0:
            totals[offsets[k]] += terms[k]
    return 0
