"""From an ascent to saved work, and from that to the start of another, whatever has changed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_steep.ascent.split import Split
from pyomo_steep.ascent.start import Start
from pyomo_steep.ascent.view import View
from pyomo_steep.blocks.block import BlockMemory
from pyomo_steep.program.coordinated import MASTER
from pyomo_steep.program.linear import Floats, Ints, Mask, Solution
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.task.problem import Problem
from pyomo_steep.warm.keys import MISSING, Keys, distinct, mixed, taken
from pyomo_steep.warm.saved import SavedAscent
from pyomo_steep.warm.start import WarmStart

# A block reuses a saved basis only if that covers this share of its rows and columns. Otherwise its
# neighbour's basis is the better start.
LEAST_KNOWN_SHARE = 0.9


def saved_ascent(
    method: str,
    view: View,
    scaling: Scaling,
    keys: Keys,
    idle: int,
    layers: list[tuple[Floats, bool]],
) -> SavedAscent:
    """Keep the cuts that prove the bound, and those that were tight within so many solves."""
    split, (of_members, of_quantities) = view.split, _units(view.split, scaling)
    memories, members = view.memories(view.idle <= idle), _members(split)
    basic_rows, basic_columns = (
        np.zeros(len(own), dtype=bool) for own in (keys.rows, keys.columns)
    )
    vectors = [np.empty((0, len(own))) for own in members[:-1]]
    rays: list[Mask] = [np.empty(0, dtype=bool)] * len(vectors)
    for block, memory in memories.items():
        vectors[block], rays[block] = memory.vectors * of_members[members[block]], memory.rays
        if memory.basic:
            basic_columns[split.columns[block]], basic_rows[split.rows[block]] = memory.basic
    best = view.incumbent.point[: len(view.coordinates)] if view.incumbent else view.coordinates
    return SavedAscent(
        method,
        keys,
        _blocks_of(split.rows),
        _blocks_of(split.columns),
        basic_rows,
        basic_columns,
        best * of_quantities[split.quantities],
        view.penalties,
        view.absorbed,
        vectors,
        rays,
        np.reshape([duals * of_members for duals, _ in layers], (len(layers), len(keys.rows))),
        np.array([ray for _, ray in layers], dtype=bool),
    )


def start_from(warm: WarmStart, problem: Problem, split: Split, scaling: Scaling) -> Start:
    solution = warm.solution
    trusted = warm.trusted or (warm.guess is None and bool(np.isfinite(solution.x).any()))
    trusted = trusted or problem.keeps_to_rows(solution.x)
    trusted &= not split.priced or bool(np.isfinite(solution.duals).any())
    with np.errstate(all="ignore"):
        start = _start_at(split, scaling, problem.in_form(solution), trusted)
        ascent = warm.saved and warm.saved.ascent
        if not ascent or not warm.keys or ascent.priced != split.priced:
            return start
        both = _with_saved(start, ascent, split, scaling, form_keys(problem, warm.keys))
    guessed = np.isfinite(start.coordinates) & (warm.guess is not None)
    return replace(both, coordinates=np.where(guessed, start.coordinates, both.coordinates))


def form_keys(problem: Problem, keys: Keys) -> Keys:
    """Give each row and column that a directive has added a key, from its origin and its part."""
    merged, presolved, form = problem.merged, problem.presolved, problem.coordinated
    rows = keys.rows[merged.rows[presolved.rows]]
    columns = keys.columns[merged.columns[presolved.columns]]
    if len(form.origin):
        of_parts = np.full(problem.partition.count + 1, np.iinfo(np.uint64).max, dtype=np.uint64)
        np.minimum.at(of_parts, problem.partition.col_part, mixed(keys.columns, keys.columns))
        origins = (columns if form.priced else rows)[form.origin]
        added = distinct(mixed(origins, of_parts[form.owner[len(columns) :]]))
        rows, columns = np.append(rows, added), np.append(columns, added)
    return Keys(rows[problem.reduction.rows], columns[problem.reduction.columns])


def _start_at(split: Split, scaling: Scaling, solution: Solution, trusted: bool) -> Start:
    """Start at a solution of the form, with NaN for what is unknown. It gives each block a cut."""
    scaled = scaling.redo(solution)
    own, behind = (scaled.duals, scaled.x) if split.priced else (scaled.x, scaled.duals)
    memories = {
        block: BlockMemory(None, np.nan_to_num(behind[members])[None], np.zeros(1, dtype=bool))
        for block, members in enumerate(_members(split)[:-1] if trusted else ())
        if np.isfinite(behind[members]).any()
    }
    count = len(split.blocks)
    return Start(own[split.quantities], np.zeros(count), np.zeros(count, bool), memories, trusted)


def _with_saved(
    start: Start, saved: SavedAscent, split: Split, scaling: Scaling, keys: Keys
) -> Start:
    """Add to a start what an earlier ascent knew of the rows and columns that are still there."""
    (rows, columns), (of_members, of_quantities) = (
        keys.places_in(saved.keys),
        _units(split, scaling),
    )
    homes, places = (saved.row_block, saved.col_block), (rows, columns)
    (member_home, quantity_home), (members, quantities) = (
        pair[:: -1 if split.priced else 1] for pair in (homes, places)
    )
    point = np.full(len(quantity_home), np.nan)
    point[quantity_home == MASTER] = saved.point
    coordinates = (
        taken(point, quantities[split.quantities], np.nan) / of_quantities[split.quantities]
    )
    position = _positions(member_home)
    penalties, absorbed, memories = (
        start.penalties.copy(),
        start.absorbed.copy(),
        dict(start.memories),
    )
    for block, own in enumerate(_members(split)[:-1]):
        old_rows, old_columns = rows[split.rows[block]], columns[split.columns[block]]
        sources = np.flatnonzero(np.bincount(_homes(saved.col_block, old_columns) + 1)[1:])
        if not len(sources):
            continue
        penalties[block], absorbed[block] = (
            saved.penalties[sources].max(),
            saved.absorbed[sources].all(),
        )
        old = members[own]
        vectors, rays = _gathered(saved, sources, _homes(member_home, old), old, position)
        memory = BlockMemory(_basic(saved, old_rows, old_columns), vectors / of_members[own], rays)
        memories[block] = memory + memories[block] if block in memories else memory
    layers = [
        (taken(duals, rows, 0.0) / of_members, bool(ray))
        for duals, ray in zip(saved.layers, saved.layer_rays, strict=True)
        if not split.priced
    ]
    coordinates = np.where(np.isnan(coordinates), start.coordinates, coordinates)
    start = Start(coordinates, penalties, absorbed, memories, start.trusted, layers, saved.radius)
    return replace(
        start, trusted=start.trusted or 2 * np.isfinite(coordinates).sum() > len(coordinates)
    )


def _gathered(
    saved: SavedAscent, sources: Ints, home: Ints, old: Ints, position: Ints
) -> tuple[Floats, Mask]:
    """Join the vectors of the old blocks that a new one is made of. New members get zeros."""
    depth = max(len(saved.rays[source]) for source in sources)
    vectors, rays = np.zeros((depth, len(old))), np.zeros(depth, dtype=bool)
    for source in sources:
        if count := len(saved.rays[source]):
            held, turns = np.flatnonzero(home == source), np.arange(depth) % count
            known, order = saved.vectors[source], position[old[held]]
            rays = saved.rays[source][turns]
            if known.shape == vectors.shape and np.array_equal(order, np.arange(len(old))):
                return known, rays
            vectors[:, held] = known[turns][:, order]
    return vectors, rays


def _basic(saved: SavedAscent, rows: Ints, columns: Ints) -> tuple[Mask, Mask] | None:
    """Return the saved basis if enough is known. A new row is basic, and a new column is not."""
    known = np.count_nonzero(rows != MISSING) + np.count_nonzero(columns != MISSING)
    of_columns, of_rows = taken(saved.basic_columns, columns, 0), taken(saved.basic_rows, rows, 1)
    usable = known >= LEAST_KNOWN_SHARE * (len(rows) + len(columns)) and of_columns.any()
    return (of_columns > 0, of_rows > 0) if usable else None


def _members(split: Split) -> list[Ints]:
    """List for each block what the vectors behind its cuts run over."""
    return split.columns if split.priced else split.rows


def _units(split: Split, scaling: Scaling) -> tuple[Floats, Floats]:
    """Return the units of the cuts' vectors and those of the coordinates."""
    of_duals = scaling.row * scaling.objective
    return (scaling.column, of_duals) if split.priced else (of_duals, scaling.column)


def _homes(block: Ints, places: Ints) -> Ints:
    return taken(block, places, MASTER).astype(np.int64)


def _blocks_of(members: list[Ints]) -> Ints:
    block = np.full(sum(map(len, members)), MASTER)
    for number, own in enumerate(members[:-1]):
        block[own] = number
    return block


def _positions(block: Ints) -> Ints:
    """Return the position of each row or column within its block."""
    order, position = np.argsort(block, kind="stable"), np.empty(len(block), dtype=np.int64)
    counts = np.bincount(block + 1)
    position[order] = np.arange(len(block)) - np.repeat(np.cumsum(counts) - counts, counts)
    return position
