"""Saved work as a checkpoint's arrays, and back. docs/checkpoint-format.md lists them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.blocks.highs import STATUS_CODES
from pyomo_steep.program.extremes import Dropping
from pyomo_steep.warm import container
from pyomo_steep.warm.container import Facts, Pieces, Unreadable
from pyomo_steep.warm.keys import Keys
from pyomo_steep.warm.saved import Saved, SavedAscent, SavedWhole, Waypoint

ALGORITHMS = ("simplex", "ipx", "hipo", "piqp")
METHODS = ("price", "resource", "trajectory")


def write(path: Path, saved: Saved) -> None:
    # The file format calls the dropping of extreme values "taming".
    facts: Facts = {"turned_to_prices": saved.turned_to_prices, "taming": int(saved.dropping)}
    arrays: dict[str, Pieces] = {
        "row_keys": ("u8", [saved.keys.rows]),
        "column_keys": ("u8", [saved.keys.columns]),
        "parts": ("i4", [saved.col_part]),
        "x": ("f8", [saved.x]),
        "duals": ("f8", [saved.duals]),
    }
    if whole := saved.whole:
        facts["algorithm"] = whole.algorithm
        arrays |= {"row_statuses": ("i1", [whole.rows]), "column_statuses": ("i1", [whole.columns])}
    if waypoints := saved.waypoints:
        arrays |= {
            "waypoint_doubts": ("f8", [np.array([own.doubt for own in waypoints])]),
            "waypoint_x": ("f8", [own.x for own in waypoints]),
            "waypoint_duals": ("f8", [own.duals for own in waypoints]),
        }
    if ascent := saved.ascent:
        facts["method"] = ascent.method
        arrays |= {
            "form_row_keys": ("u8", [ascent.keys.rows]),
            "form_column_keys": ("u8", [ascent.keys.columns]),
            "row_blocks": ("i4", [ascent.row_block]),
            "column_blocks": ("i4", [ascent.col_block]),
            "basic_rows": ("i1", [ascent.basic_rows]),
            "basic_columns": ("i1", [ascent.basic_columns]),
            "point": ("f8", [ascent.point]),
            "penalties": ("f8", [ascent.penalties]),
            "radius": ("f8", [np.array([ascent.radius])]),
            "absorbed": ("i1", [ascent.absorbed]),
            "cuts": ("i4", [np.array([len(rays) for rays in ascent.rays])]),
            "rays": ("i1", ascent.rays),
            "vectors": ("f8", ascent.vectors),
            "layer_rays": ("i1", [ascent.layer_rays]),
            "layers": ("f8", [ascent.layers]),
        }
    container.write(path, facts, arrays)


def read(path: Path) -> Saved:
    facts, arrays = container.read(path)
    get = _Arrays(arrays)
    keys = Keys(get("row_keys", "u"), get("column_keys", "u"))
    rows, columns, whole = len(keys.rows), len(keys.columns), None
    _require(type(facts.get("taming")) is int and facts["taming"] in tuple(Dropping), "taming")
    if "algorithm" in facts:
        _require(facts["algorithm"] in ALGORITHMS, "algorithm")
        of_columns = get.numbers("column_statuses", 0, STATUS_CODES, 0, columns)
        of_rows = get.numbers("row_statuses", 0, STATUS_CODES, rows if len(of_columns) else 0)
        whole = SavedWhole(facts["algorithm"], of_columns.astype(np.int8), of_rows.astype(np.int8))
    return Saved(
        keys,
        get.numbers("parts", -1, 2**31, columns),
        get("x", "f", 0, columns),
        get("duals", "f", 0, rows),
        bool(facts.get("turned_to_prices")),
        facts["taming"],
        _ascent(facts["method"], get) if "method" in facts else None,
        whole,
        _waypoints(get, rows, columns) if "waypoint_doubts" in arrays else (),
    )


def _waypoints(get: _Arrays, rows: int, columns: int) -> tuple[Waypoint, ...]:
    doubts = get("waypoint_doubts", "f", 1, 2).tolist()
    x = get("waypoint_x", "f", len(doubts) * columns).reshape(len(doubts), columns)
    duals = get("waypoint_duals", "f", len(doubts) * rows).reshape(len(doubts), rows)
    return tuple(map(Waypoint, x, duals, doubts))


def _ascent(method: str, get: _Arrays) -> SavedAscent:
    _require(method in METHODS, "method")
    keys, penalties = (
        Keys(get("form_row_keys", "u"), get("form_column_keys", "u")),
        get("penalties", "f"),
    )
    rows, columns, blocks = len(keys.rows), len(keys.columns), len(penalties)
    row_block = get.numbers("row_blocks", -1, blocks, rows)
    col_block = get.numbers("column_blocks", -1, blocks, columns)
    _require(0 < blocks <= columns, "penalties")
    members, quantities = (col_block, row_block) if method == "price" else (row_block, col_block)
    sizes = np.bincount(members + 1, minlength=blocks + 1)[1:].tolist()
    counts = get.numbers("cuts", 0, 2**31, blocks).tolist()
    rays = get("rays", "i", sum(counts)) != 0
    lengths = [count * size for count, size in zip(counts, sizes, strict=True)]
    vectors = np.split(get("vectors", "f", sum(lengths)), np.cumsum(lengths)[:-1])
    layer_rays = get("layer_rays", "i") != 0
    return SavedAscent(
        method,
        keys,
        row_block,
        col_block,
        get("basic_rows", "i", rows) != 0,
        get("basic_columns", "i", columns) != 0,
        get("point", "f", int(np.count_nonzero(quantities < 0))),
        penalties,
        get("absorbed", "i", blocks) != 0,
        [flat.reshape(shape) for flat, *shape in zip(vectors, counts, sizes, strict=True)],
        np.split(rays, np.cumsum(counts)[:-1]),
        get("layers", "f", len(layer_rays) * rows).reshape(len(layer_rays), rows),
        layer_rays,
        float(get("radius", "f", 1)[0]),
    )


class _Arrays:
    def __init__(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._arrays = arrays

    def __call__(self, name: str, kind: str, *lengths: int) -> NDArray[Any]:
        """Return an array of this kind of number, and of one of these lengths if any is given."""
        _require(name in self._arrays, name)
        array = self._arrays[name]
        _require(array.dtype.kind == kind and (not lengths or len(array) in lengths), name)
        return array

    def numbers(self, name: str, first: int, end: int, *lengths: int) -> NDArray[np.int64]:
        array = self(name, "i", *lengths).astype(np.int64)
        _require(bool(((first <= array) & (array < end)).all()), name)
        return array


def _require(sound: bool, name: str) -> None:
    if not sound:
        raise Unreadable(f"is damaged: its entry '{name}' does not fit the others")
