"""The splits that a model's own Sets and indexed Blocks would give."""

from __future__ import annotations

import keyword
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base import Block, RangeSet, Set

from pyomo_steep.display.advice import Alternative
from pyomo_steep.modelling.components.inventory import components
from pyomo_steep.modelling.components.lineage import OUTSIDE, enclosing
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.tags.hints import detect_parts
from pyomo_steep.modelling.tags.indexing import place_by_index
from pyomo_steep.modelling.tags.parts import in_parts
from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.detect.graph import renumbered
from pyomo_steep.program.detect.sizing import Profile
from pyomo_steep.program.detect.split import NARROW, Candidate, least_size, measure
from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Kind, Partition, with_strays_placed
from pyomo_steep.program.presolve.whole import presolve, remaining

MOST_TRIED = 8  # Each split that is tried costs a few passes over the model.
CLEAR_GAIN = 0.7  # A line is offered only if it leaves at most this share of the estimated work.
# It may be so many times as wide, as long stages hand on a little more than the shortest do.
WIDER = 1.5


def alternatives(
    model: Any, extraction: Extraction, present: Partition, tagged: bool
) -> list[Alternative]:
    """Return the splits that are clearly better than the present one, the best first."""
    program, lines = extraction.program, list(_lines(model, extraction))
    if tagged and (detected := detect_parts(model, extraction)):
        lines.append((None, detected[0]))
    now, found, seen = _as_solved(program, present), [], set()
    for line, partition in lines:
        if partition.col_part.tobytes() in seen:
            continue
        seen.add(partition.col_part.tobytes())
        split = _as_solved(program, partition)
        better = split.work <= CLEAR_GAIN * now.work and split.width <= max(
            WIDER * now.width, NARROW
        )
        if split.pays and (better or now.count == 1 or (not now.pays and split.width < now.width)):
            found.append(
                (split.work, Alternative(partition.kind, partition.count, split.width, line))
            )
    return [alternative for _, alternative in sorted(found, key=lambda pair: pair[0])]


def _lines(model: Any, extraction: Extraction) -> Iterator[tuple[str | None, Partition]]:
    program = extraction.program
    for component, member in _placements(model, extraction):
        known = np.maximum(member, SHARED)
        used = renumbered(known)
        if 2 * np.count_nonzero(member >= 0) < program.columns or used.max() < 1:
            continue
        profile = Profile.of(program, used)
        kind, size = profile.kind(np.arange(len(profile.sizes))), 1
        partition = in_parts(program, member, len(component), kind, size)
        single = measure(program, kind, partition.col_part)
        if kind == "stages" or single.sizes.mean() < least_size(single):
            # A tag counts the members of the Set, of which the model may use only every second.
            spacing = int(np.median(np.diff(np.unique(known[known != SHARED]))))
            size = spacing * profile.best_length()
            partition = in_parts(program, member, len(component), kind, size)
        yield _line(component, kind, size), partition


def _placements(model: Any, extraction: Extraction) -> Iterator[tuple[Any, Ints]]:
    program, variables = extraction.program, extraction.variables
    own = [c for c in components(model) if c.ctype is Block and c.is_indexed() and len(c) > 1]
    for block in own[:MOST_TRIED]:
        member = enclosing(variables, list(block.values()))
        yield block, np.where(member == OUTSIDE, SHARED, member)
    sets = [
        c
        for c in components(model)
        if issubclass(c.ctype, Set | RangeSet) or c.ctype.__name__ == "ContinuousSet"
        if not c.is_indexed() and c.isfinite() and 1 < len(c) <= len(variables)
    ]
    # A framework declares hundreds of Sets, and its time is among the longest plain ones.
    sets.sort(key=lambda index_set: (index_set.dimen != 1, -len(index_set)))
    for index_set in sets[:MOST_TRIED]:
        listed = list(index_set.ordered_data())
        yield index_set, place_by_index(model, program, variables, index_set, listed, "stages")


def _as_solved(program: LinearProgram, partition: Partition) -> Candidate:
    """Size up a split with the width that the solver will find, after presolve."""
    merged = merge_copies(program.minimising(), with_strays_placed(program, partition))
    chain = presolve(merged.program, merged.partition)
    width = coordinate(chain.program, remaining(merged.partition, chain)).width
    return replace(measure(merged.program, partition.kind, merged.partition.col_part), width=width)


def _line(component: Any, kind: Kind, size: int) -> str:
    name = component.local_name
    plain = name.isidentifier() and not keyword.iskeyword(name)
    reference = f"m.{name}" if plain else f"m.component({name!r})"
    target = reference if component.ctype is Block else f"m, by={reference}"
    return f"steep.{kind}({target}{f', size={size}' * (size > 1)})"
