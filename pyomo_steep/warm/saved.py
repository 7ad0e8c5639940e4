"""What a solve has learned, as plain arrays in the model's own units."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_steep.blocks.highs import Statuses
from pyomo_steep.program.linear import Floats, Ints, Mask
from pyomo_steep.warm.keys import Keys


@dataclass(frozen=True, eq=False)
class SavedAscent:
    """Its rows and columns are those of the form that the ascent solved."""

    method: str
    keys: Keys
    row_block: Ints  # -1 for the master
    col_block: Ints
    basic_rows: Mask
    basic_columns: Mask
    point: Floats  # the prices of the master's rows, or the values of its columns
    penalties: Floats  # of each block, scaled
    absorbed: Mask
    # For each block and each of its cuts: the point (prices) or the duals (pins) behind it.
    vectors: list[Floats]
    rays: list[Mask]
    # The same for the cuts of a search for integers, each over all rows.
    layers: Floats
    layer_rays: Mask
    radius: float = 0.0  # of its box, if it was not finished

    @property
    def priced(self) -> bool:
        return self.method == "price"


@dataclass(frozen=True, eq=False)
class SavedWhole:
    algorithm: str  # that gave the answer
    columns: Statuses  # of its basis; empty if it has none
    rows: Statuses


@dataclass(frozen=True, eq=False)
class Waypoint:
    """A point that Newton steps have passed."""

    x: Floats
    duals: Floats
    doubt: float  # It says how far its objective may have been from the optimum.


@dataclass(frozen=True, eq=False)
class Saved:
    keys: Keys  # of the original LP
    col_part: Ints
    x: Floats  # empty if there is none
    duals: Floats  # of the minimisation
    turned_to_prices: bool
    dropping: int
    ascent: SavedAscent | None
    whole: SavedWhole | None
    waypoints: tuple[Waypoint, ...] = ()  # A well-centred one comes first, and then the latest.
