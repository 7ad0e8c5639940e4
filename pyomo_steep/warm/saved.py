"""What a solve has learned, as plain arrays in the model's own units."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_steep.blocks.highs import Statuses
from pyomo_steep.program.linear import Floats, Ints, Mask
from pyomo_steep.warm.keys import Keys


@dataclass(frozen=True, eq=False)
class SavedAscent:
    """A saved ascent, whose rows and columns are those of the form that it solved."""

    method: str
    keys: Keys
    row_block: Ints  # The master's rows have the block -1.
    col_block: Ints
    basic_rows: Mask
    basic_columns: Mask
    point: Floats  # These are the prices of the master's rows, or the values of its columns.
    penalties: Floats  # Each block has one penalty, in scaled units.
    absorbed: Mask
    # Each block has a row for each of its cuts: the point (prices) or the duals (pins) behind it.
    vectors: list[Floats]
    rays: list[Mask]
    # Each layer holds duals of all rows, from which a search for integers derives a cut for each
    # block.
    layers: Floats
    layer_rays: Mask
    radius: float = 0.0  # This is the box's radius if the ascent was unfinished.

    @property
    def priced(self) -> bool:
        return self.method == "price"


@dataclass(frozen=True, eq=False)
class SavedWhole:
    algorithm: str  # This algorithm gave the answer.
    columns: Statuses  # The statuses are empty if the answer has no basis.
    rows: Statuses


@dataclass(frozen=True, eq=False)
class Waypoint:
    """A point that Newton steps have passed."""

    x: Floats
    duals: Floats
    doubt: float  # The point's objective may have been this far from the optimum.


@dataclass(frozen=True, eq=False)
class Saved:
    keys: Keys  # These are the keys of the original LP.
    col_part: Ints
    x: Floats  # This is empty if no point is known.
    duals: Floats  # These are the duals of the minimisation.
    turned_to_prices: bool
    dropping: int
    ascent: SavedAscent | None
    whole: SavedWhole | None
    waypoints: tuple[Waypoint, ...] = ()  # A well-centred one comes first, and then the latest.
