"""Hints for detection from how a model is written: its blocks, and its variables' indices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyomo_steep.modelling.components.lineage import NAMED_BY_INDEX, full_name, outermost, parent
from pyomo_steep.modelling.components.nodes import runs, slot
from pyomo_steep.modelling.components.slots import getter
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.detect import Hint, detect_with_integers
from pyomo_steep.program.detect.axes import MIN_COVER, axis_hints
from pyomo_steep.program.detect.indices import Indices, numbered
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Partition

if TYPE_CHECKING:
    from pyomo_steep.modelling.extract.extraction import Extraction

BLOCK_DEPTHS = 3  # Each hint costs a few passes over the matrix, so no deeper blocks are offered.


class _Run(NamedTuple):
    """Consecutive columns of one Var component."""

    component: Any  # It is None for a variable that was deleted from its model, but is in a row.
    where: slice
    path: tuple[Any, ...]  # These blocks lie around it, the outermost first, without the model.


def detect_parts(model: Any, extraction: Extraction) -> tuple[Partition, list[str], str] | None:
    """Return a partition that pays, a label for each part and a sentence for the log, or None."""

    def hints(program: LinearProgram, columns: Ints) -> Iterator[Hint]:
        variables = extraction.variables
        if len(columns) < len(variables):
            variables = [variables[column] for column in columns.tolist()]
        found = _runs(model, variables)
        yield from _by_blocks(model, found, len(variables))
        yield from axis_hints(program, _indices(found, variables), check_limits)

    found = detect_with_integers(extraction.program, extraction.undecided, hints, check_limits)
    return (found.partition, found.labels, found.description) if found else None


def _runs(model: Any, variables: Sequence[Any]) -> list[_Run]:
    found = []
    # A way upwards that misses the model has begun in something deleted, and gives no path.
    paths: dict[int, tuple[Any, ...] | None] = {id(outermost(model)): (), id(model): ()}
    paths[id(None)] = None
    for reference, where in runs(slot(variables, "_component")):
        component = reference and reference()
        block: Any = None if component is None else component.parent_block()
        unknown = []
        while id(block) not in paths:
            check_limits()
            unknown.append(block)
            block = parent(block)
        path = paths[id(block)]
        for block in reversed(unknown):
            path = paths[id(block)] = None if path is None else (*path, block)[:BLOCK_DEPTHS]
        found.append(_Run(None, where, ()) if path is None else _Run(component, where, path))
    return found


def _by_blocks(model: Any, found: list[_Run], columns: int) -> Iterator[Hint]:
    """Group the columns by the block that they lie in, at each depth of nesting."""
    previous = 1
    for depth in range(BLOCK_DEPTHS):
        inside = [(run.where, run.path[depth]) for run in found if len(run.path) > depth]
        if sum(where.stop - where.start for where, _ in inside) < MIN_COVER * columns:
            return
        blocks = list({id(block): block for _, block in inside}.values())
        if len(blocks) in (1, previous):
            continue
        previous = len(blocks)
        number = {id(block): n for n, block in enumerate(model.block_data_objects())}
        blocks.sort(key=lambda block: number.get(id(block), len(number)))
        number = {id(block): n for n, block in enumerate(blocks)}
        own = [number[id(run.path[depth])] if len(run.path) > depth else SHARED for run in found]
        group = np.repeat(own, [run.where.stop - run.where.start for run in found])
        owners = {block.parent_component().local_name for block in blocks}
        source = f"the blocks of {owners.pop()}" if len(owners) == 1 else "the model's blocks"
        yield Hint(source, group, partial(_name_among, blocks))


def _name_among(blocks: list[Any], number: int) -> str:
    return full_name(blocks[number])


def _indices(found: list[_Run], variables: Sequence[Any]) -> Indices:
    """A column's index begins with those of the blocks around it, or with their names."""
    indices = slot(variables, "_index").tolist()
    if all(hasattr(run.component, NAMED_BY_INDEX) for run in found):
        return Indices.in_names(indices)
    indices = [index if type(index) is tuple else (index,) for index in indices]
    kinds, prefixes = [], {}
    for run in found:
        check_limits()
        key = id(run.path)
        if key not in prefixes:
            own = [_of_block(block) for block in run.path]
            prefixes[key] = tuple(name for name, _ in own), sum((index for _, index in own), ())
        names, prefix = prefixes[key]
        if prefix:
            indices[run.where] = map(prefix.__add__, indices[run.where])
        name = None if run.component is None else run.component.local_name
        kinds.append((names, name, len(indices[run.where.start])))
    starts = np.array([run.where.start for run in found], np.int64)
    family = np.repeat(numbered(kinds, len(kinds))[0], np.diff(starts, append=len(indices)))

    def describe(column: int, position: int) -> tuple[str | None, str]:
        run = found[int(np.searchsorted(starts, column, side="right")) - 1]
        for block in run.path:
            if position < (length := len(_of_block(block)[1])):
                owner = block.parent_component()
                return _set_name(owner, position), "the model's blocks"
            position -= length
        if run.component is None:
            return None, "the indices"
        words = f"index {position + 1} of {run.component.local_name}"
        return _set_name(run.component, position), words

    lengths = np.fromiter(map(len, indices), np.int64, len(indices))
    return Indices.of(family, lengths, chain.from_iterable(indices), describe)


def _of_block(block: Any) -> tuple[str | None, tuple[Any, ...]]:
    """Return a block's family and its index. One that is not indexed has its name for an index."""
    owner = block.parent_component()
    if not owner.is_indexed():
        return None, (owner.local_name,)
    index = getter("_index")(block)
    return owner.local_name, index if type(index) is tuple else (index,)


def _set_name(component: Any, position: int) -> str | None:
    """Return the name of the declared Set at this position of the index, if there is one."""
    for factor in component.index_set().subsets() if component.is_indexed() else ():
        if not isinstance(factor.dimen, int):
            return None
        if position < factor.dimen:
            block = factor.parent_block()
            declared = block is not None and block.component(factor.local_name) is factor
            return str(factor.local_name) if declared and factor.dimen == 1 else None
        position -= factor.dimen
    return None
