"""The splits that a model's own Sets and indexed Blocks would give."""

from __future__ import annotations

import keyword
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.base import Block, RangeSet, Set

from pyomo_steep.display.advice import FEW_PARTS, ROUND_SIZES, Alternative
from pyomo_steep.modelling.components.inventory import components
from pyomo_steep.modelling.components.lineage import enclosing
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.tags.indexing import place_by_index
from pyomo_steep.modelling.tags.placement import place_by_rows
from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.detect.staircase import STAGE_NONZEROS
from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Kind, Partition, row_span, with_strays_placed
from pyomo_steep.program.presolve.whole import presolve, remaining

MOST_TRIED = 8  # Each split that is tried costs a few passes over the model.


def alternatives(model: Any, extraction: Extraction) -> list[Alternative]:
    """Return the narrowest first."""
    program, found, seen = extraction.program, [], set()
    for component, member in _placements(model, extraction):
        if 2 * np.count_nonzero(member >= 0) < program.columns or member.max() < 1:
            continue
        count, kind = len(component), _kind(program, member)
        size = _size(program, count) if kind == "stages" else 1
        member = place_by_rows(program, member, kind, size)
        col_part = np.where(member == SHARED, SHARED, member // size)
        if col_part.tobytes() not in seen:
            seen.add(col_part.tobytes())
            partition = Partition(kind, col_part, -(-count // size))
            line = _line(component, kind, size)
            found.append(Alternative(kind, partition.count, _width(program, partition), line))
    return sorted(found, key=lambda alternative: alternative.width)


def _placements(model: Any, extraction: Extraction) -> Iterator[tuple[Any, Ints]]:
    program, variables = extraction.program, extraction.variables
    own = [c for c in components(model) if c.ctype is Block and c.is_indexed() and len(c) > 1]
    for block in own[:MOST_TRIED]:
        yield block, enclosing(variables, list(block.values()))
    sets = [
        c
        for c in components(model)
        if issubclass(c.ctype, Set | RangeSet) or c.ctype.__name__ == "ContinuousSet"
        if not c.is_indexed() and c.isfinite() and 1 < len(c) <= len(variables) / 2
    ]
    for index_set in sets[:MOST_TRIED]:
        listed = list(index_set.ordered_data())
        yield index_set, place_by_index(model, program, variables, index_set, listed, "stages")


def _kind(program: LinearProgram, member: Ints) -> Kind:
    """Members are stages if most rows between them join only neighbours."""
    span = row_span(program, np.maximum(member, SHARED))
    reach = (span.last - span.first)[span.linking]
    chained = member.max() > 1 and 2 * np.count_nonzero(reach == 1) > len(reach)
    return "stages" if chained else "divisions"


def _size(program: LinearProgram, count: int) -> int:
    """Return the round size that makes a stage about as large as detection would."""
    sizes = [size for size in ROUND_SIZES if size == 1 or count >= FEW_PARTS * size]
    return min(
        sizes, key=lambda s: abs(np.log(max(program.matrix.nnz, 1) * s / count / STAGE_NONZEROS))
    )


def _width(program: LinearProgram, partition: Partition) -> int:
    merged = merge_copies(program.minimising(), with_strays_placed(program, partition))
    chain = presolve(merged.program, merged.partition)
    return coordinate(chain.program, remaining(merged.partition, chain)).width


def _line(component: Any, kind: Kind, size: int) -> str:
    name = component.local_name
    plain = name.isidentifier() and not keyword.iskeyword(name)
    reference = f"m.{name}" if plain else f"m.component({name!r})"
    target = reference if component.ctype is Block else f"m, by={reference}"
    return f"steep.{kind}({target}{f', size={size}' * (size > 1)})"
