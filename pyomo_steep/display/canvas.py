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


def new_axes(panels: int, width: float, height: float) -> list[Axes]:
    """Return axes side by side in a new figure, each of this size in inches."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib, which comes with the extra 'plot' (pyomo-steep[plot]). "
            "To add it now: pip install matplotlib"
        ) from error
    _, axes = pyplot.subplots(
        1, panels, figsize=(panels * width, height), layout="constrained", squeeze=False
    )
    return list(axes[0])


def given_axes(ax: Any) -> list[Axes]:
    """Return the caller's axes, one or several, as a flat list."""
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not axes or not all(hasattr(one, "imshow") for one in axes):
        raise TypeError(f"ax must be matplotlib axes, not {shortened(repr(ax), 60)}")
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


def plain_numbers(axis: Axis) -> None:
    """Write the ticks in full: an offset in the corner is easily missed."""
    axis.set_major_formatter(lambda value, _: number(value, digits=9))


def legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str], **style: Any) -> None:
    # The names go in afterwards, as matplotlib leaves out one that starts with an underscore.
    box = ax.legend(handles, ["-"] * len(handles), fontsize="small", **style)
    for text, name in zip(box.get_texts(), labels(names, LONGEST_IN_LEGEND), strict=True):
        text.set(text=name, parse_math=False)


def legend_below(ax: Axes, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Put it under the slanted ticks, where long names cover neither the lines nor each other."""
    tick = max((len(text.get_text()) for text in ax.get_xticklabels()), default=0)
    columns = 2 if 2 * max(map(len, names)) < LONGEST_IN_LEGEND - 10 else 1
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 2 + tick / 3}
    legend(ax, handles, names, ncols=columns, frameon=False, **place)


def say(ax: Axes, text: str) -> None:
    """Fill a panel that has nothing to draw."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color=GREY)
    ax.set(xticks=[], yticks=[])
