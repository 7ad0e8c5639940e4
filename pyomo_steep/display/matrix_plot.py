"""The constraint matrix in block order, drawn as one small image whatever its size."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_steep.display import canvas
from pyomo_steep.display.naming import NamedProgram
from pyomo_steep.display.words import counted
from pyomo_steep.program.linear import Floats, Ints, Mask
from pyomo_steep.program.partition import SHARED, row_span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH_INCHES, HEIGHT_INCHES = 6.4, 5.2
# With at most this many cells along a side, each covers a screen pixel and none is dropped.
MOST_CELLS = 300
# Linking rows, or shared variables, together get this share of their side, to be seen at all.
LEAST_SHARE = 0.05
# Beyond this many parts their shading would be finer than the cells.
MOST_SHADED = 100


def plot_matrix(named: NamedProgram, ax: Any) -> Axes:
    axes = canvas.new_axes([WIDTH_INCHES], HEIGHT_INCHES) if ax is None else canvas.given_axes(ax)
    _draw(axes[0], named)
    return axes[0]


def _draw(ax: Axes, named: NamedProgram) -> None:
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch, Rectangle

    program, partition = named.program, named.partition
    ax.set_title(
        f"{counted(partition.count, named.noun)}, {counted(program.matrix.nnz, 'nonzero')}"
    )
    if not program.matrix.nnz:
        canvas.say(ax, "the matrix is empty")
        return
    span = row_span(program, partition.col_part)
    # Between stages a linking row stays with its last stage, which shows the staircase.
    row_part = (
        span.last if partition.kind == "stages" else np.where(span.linking, SHARED, span.last)
    )
    shared = partition.col_part == SHARED
    rows = program.entry_rows()
    columns = program.matrix.indices
    row_cells, row_edges, high = _layout(row_part, span.linking, partition.count)
    col_cells, col_edges, wide = _layout(partition.col_part, shared, partition.count)

    layers = {
        f"within a {named.noun}": (canvas.BLUE, slice(None)),
        "shared variable": (canvas.GREEN, shared[columns]),
        "linking row": (canvas.ORANGE, span.linking[rows]),
    }
    image = np.zeros((high, wide, 4))
    keys = {}
    for name, (colour, entries) in layers.items():  # The rarer kinds go on top.
        if len(chosen := rows[entries]):
            _paint(image, row_cells[chosen], col_cells[columns[entries]], to_rgba_array(colour))
            keys[name] = Patch(color=colour)
    ax.imshow(image, extent=(0, 1, 1, 0), aspect="auto", interpolation="nearest", zorder=2)

    if partition.count <= MOST_SHADED:
        for left, right, top, bottom in zip(
            col_edges, col_edges[1:], row_edges, row_edges[1:], strict=False
        ):
            size = (right - left, bottom - top)
            ax.add_artist(Rectangle((left, top), *size, color=canvas.GREY, alpha=0.18, lw=0))
    filled = np.flatnonzero(np.diff(col_edges) > 0)
    middles = (col_edges[filled] + col_edges[filled + 1]) / 2
    canvas.name_some_parts(ax, middles.tolist(), [named.labels[p] for p in filled.tolist()])
    ax.set(xlabel=counted(program.columns, "variable"), ylabel=counted(program.rows, "constraint"))
    ax.set(yticks=[], xlim=(-0.01, 1.01), ylim=(1.01, -0.01))
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    canvas.legend(ax, list(keys.values()), list(keys), **beside)


def _layout(part: Ints, coupling: Mask, count: int) -> tuple[Ints, Floats, int]:
    """Place rows or columns along one side: the border, then each part with its couplings first.

    Return the first and last cell of each, the parts' edges from 0 to 1, and the number of cells.
    """
    total, couplings = len(part), int(coupling.sum())
    order = np.lexsort((~coupling, part))
    stretch = LEAST_SHARE / (1 - LEAST_SHARE) * (total - couplings) / max(1, couplings)
    places = np.append(0.0, np.cumsum(np.where(coupling[order], max(1.0, stretch), 1.0)))
    places /= places[-1]
    # Few rows or columns all get the same whole number of cells.
    cells = total * (MOST_CELLS // total) or MOST_CELLS
    starts = np.rint(places * cells).astype(np.int64)
    first = np.minimum(starts[:-1], cells - 1)
    extent = np.empty((total, 2), dtype=np.int64)
    extent[order] = np.column_stack([first, np.maximum(first, starts[1:] - 1)])
    return extent, places[np.cumsum(np.bincount(part - SHARED, minlength=count + 1))], cells


def _paint(image: Floats, rows: Ints, columns: Ints, colour: Any) -> None:
    """Colour the rectangle of cells of each entry, by summing marks at its corners."""
    high, wide = image.shape[0] + 1, image.shape[1] + 1
    marks = np.zeros(high * wide, dtype=np.int64)
    for row, row_sign in ((rows[:, 0], 1), (rows[:, 1] + 1, -1)):
        for column, column_sign in ((columns[:, 0], 1), (columns[:, 1] + 1, -1)):
            marks += row_sign * column_sign * np.bincount(row * wide + column, minlength=len(marks))
    image[marks.reshape(high, wide).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0] = colour
