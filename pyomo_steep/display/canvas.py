"""What all plots share: matplotlib itself, colours, and names drawn as plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_steep.display.words import number, printable, shortened, told_apart

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Mid tones, which stand out from white and from black; text follows matplotlib's style.
BLUE, ORANGE, GREEN, GREY = "#2f86cf", "#e8791e", "#2aa775", "#8a8a8a"
COLOURS = (BLUE, ORANGE, GREEN, "#cc5f9f", "#8f76d6", "#b8a018", "#dd4b4b", "#22aebd")

LONGEST_LABEL, LONGEST_IN_LEGEND = 36, 52
# More slanted names than this along an axis would overlap.
MOST_TICKS = 9


def new_axes(widths: Sequence[float], height: float) -> list[Axes]:
    """Return axes side by side in a new figure, with these sizes in inches."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib, which comes with the extra 'plot' (pyomo-steep[plot]). "
            "To add it now: pip install matplotlib"
        ) from error
    figure = pyplot.figure(figsize=(sum(widths), height), layout="constrained")
    return list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])


def given_axes(ax: Any) -> list[Axes]:
    """Return the caller's axes, one or several, as a flat list."""
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not axes or not all(hasattr(one, "imshow") for one in axes):
        raise TypeError(f"ax must be matplotlib axes, not {shortened(repr(ax), 60)}")
    return axes


def stacked(ax: Axes, heights: Sequence[float], share_x: bool = True) -> list[Axes]:
    """Divide the room of one axes among several, one below another. It stays as the first."""
    if len(heights) <= 1:
        return [ax]
    figure, room = ax.figure, ax.get_subplotspec()
    if room is None:  # These axes were placed by hand, and so lie in no grid.
        left, bottom, right, top = ax.get_position().extents
        room = figure.add_gridspec(1, 1, left=left, bottom=bottom, right=right, top=top)[0]
    rows = room.subgridspec(len(heights), 1, height_ratios=heights)
    ax.set_subplotspec(rows[0])
    shared = ax if share_x else None
    axes = [ax, *(figure.add_subplot(rows[k], sharex=shared) for k in range(1, len(heights)))]
    for upper in axes[:-1]:
        upper.tick_params(labelbottom=not share_x)
    return axes


def labels(names: Sequence[str], most: int = LONGEST_LABEL) -> list[str]:
    return told_apart([printable(name) for name in names], most)


def name_ticks(axis: Axis, places: Sequence[float], names: Sequence[str], **style: Any) -> None:
    """Put names on an axis; dollar signs in them stay dollar signs."""
    axis.set_ticks(places, labels(names), parse_math=False, **style)


def name_some_parts(ax: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    """Name evenly spaced parts along the bottom."""
    step = max(1, -(-len(names) // MOST_TICKS))
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor", "fontsize": "small"}
    name_ticks(ax.xaxis, places[::step], names[::step], **slant)


def plain_numbers(axis: Axis, unit: float = 1.0) -> None:
    """Write the ticks in full: an offset in the corner is easily missed."""
    axis.set_major_formatter(lambda value, _: number(value / unit, digits=9))


def legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str], **style: Any) -> None:
    # The names go in afterwards, as matplotlib leaves out one that starts with an underscore.
    box = ax.legend(handles, ["-"] * len(handles), fontsize="small", **style)
    for text, name in zip(box.get_texts(), labels(names, LONGEST_IN_LEGEND), strict=True):
        text.set(text=name, parse_math=False)


def legend_beside(ax: Axes, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Put it to the right, where long names cover neither the lines nor each other."""
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    legend(ax, handles, names, frameon=False, labelspacing=0.25, handlelength=1.2, **place)


def legend_inches(names: Sequence[str]) -> float:
    """Return about how wide a legend of these names is."""
    return 0.5 + 0.07 * max(map(len, labels(names, LONGEST_IN_LEGEND))) if names else 0.0


def say(ax: Axes, text: str) -> None:
    """Fill a panel that has nothing to draw."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color=GREY)
    ax.set(xticks=[], yticks=[])
