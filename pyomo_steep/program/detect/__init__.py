"""Finds divisions or stages in a program that has no tags.

Candidates come from the modeller's hints and from the sparsity. The one of least estimated work
is taken, provided that it pays. Nothing depends on the clock or on unseeded chance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_steep.program.detect.axes import axis_hints
from pyomo_steep.program.detect.borders import divide, spread
from pyomo_steep.program.detect.graph import Graph
from pyomo_steep.program.detect.groups import Hint, from_groups, lined_up
from pyomo_steep.program.detect.indices import Indices
from pyomo_steep.program.detect.sizing import STAGE_NONZEROS
from pyomo_steep.program.detect.split import Candidate
from pyomo_steep.program.detect.staircase import staircases
from pyomo_steep.program.detect.strides import stride_hints
from pyomo_steep.program.integers import inside_parts
from pyomo_steep.program.linear import Ints, LinearProgram, Mask
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.runtime.tuning import TUNING

__all__ = ["Detected", "Hint", "Hints", "detect", "detect_with_integers", "hints_in_names"]

# This returns the hints for a program, which has these of the model's columns.
Hints = Callable[[LinearProgram, Ints], Iterable[Hint]]

# HiGHS solves a smaller program in about the time of a single round.
MIN_NONZEROS = 2000
DENSE = 0.45  # With a larger share of nonzeros, a matrix has no room for three blocks.
# The search ends early only at a partition with at least so many parts.
ENOUGH_PARTS = 4
# It also needs that no part has more nonzeros than this, or that there are so many even parts.
ENOUGH_SMALL, AMPLE_PARTS = 4 * STAGE_NONZEROS, 16
# A hint ends the search only if the sparsity could gain little: if it is no wider than this, or if
# the square of its width is at most so many times a part's nonzeros.
ENOUGH_NARROW, ENOUGH_NARROW_FOR_ITS_SIZE = 40, 4
# Parts in the modeller's own terms are easier to read, and worth this factor of estimated work.
HINT_ADVANTAGE = 2


@dataclass(frozen=True, eq=False)
class Detected:
    partition: Partition
    labels: list[str]
    description: str  # This is a sentence for the log.


@dataclass(frozen=True, eq=False)
class _Candidate:
    split: Candidate
    hint: Hint | None = None

    @property
    def work(self) -> float:
        return self.split.work / (HINT_ADVANTAGE if self.hint and self.hint.name else 1)


def detect_with_integers(
    program: LinearProgram, integer: Mask, hints: Hints, check: Callable[[], None]
) -> Detected | None:
    """Where integers would lie inside parts, split the continuous variables alone."""
    columns, count = np.arange(program.columns), np.count_nonzero(integer)
    found = detect(program, hints(program, columns), check, for_cuts=bool(count))
    if not count or (found and not inside_parts(program, found.partition, integer).any()):
        return found
    continuous = columns[~integer]
    rest = program.select(np.arange(program.rows), continuous)
    around = detect(rest, hints(rest, continuous), check, for_cuts=True)
    if not around or count > max(TUNING.few_integers, len(continuous) / around.partition.count):
        return found
    col_part = np.full(program.columns, SHARED)
    col_part[continuous] = around.partition.col_part
    description = f"{around.description} The blocks leave the integers out."
    return Detected(replace(around.partition, col_part=col_part), around.labels, description)


def hints_in_names(names: Sequence[str], check: Callable[[], None]) -> Hints:
    """In a model from a file, the numbers in the columns' names stand in for indices."""

    def hints(program: LinearProgram, columns: Ints) -> Iterator[Hint]:
        indices = Indices.in_names([names[column] for column in columns.tolist()])
        yield from axis_hints(program, indices, check)

    return hints


def detect(
    program: LinearProgram,
    hints: Iterable[Hint] = (),
    check: Callable[[], None] = lambda: None,
    for_cuts: bool = False,
) -> Detected | None:
    """Return a partition that pays, or None. Hints are drawn only until one is good enough.

    ``check`` is called every few passes over the matrix, and may raise to end the search. With
    ``for_cuts``, Newton steps are ruled out, and so are the wider splits that only they can use.
    """
    if not MIN_NONZEROS <= program.matrix.nnz <= DENSE * program.rows * program.columns:
        return None
    best: _Candidate | None = None

    def consider(splits: Iterable[Candidate], hint: Hint | None = None) -> bool:
        """Keep the cheapest so far, and tell whether its parts are fine enough."""
        nonlocal best
        usable = (split for split in splits if split.pays and (split.suits_cuts or not for_cuts))
        rivals = filter(None, [best, *(_Candidate(split, hint) for split in usable)])
        best = min(rivals, key=lambda found: found.work, default=None)
        return best is not None and _fine_enough(best.split)

    def settled_by(hints: Iterable[Hint]) -> bool:
        for hint in hints:
            check()
            if consider(from_groups(program, hint.col_group, check), hint) and _narrow(best):
                return True
        return False

    if not settled_by(hints):
        check()
        graph = Graph.of(program)
        by_degree = divide(program, graph, graph.degree.astype(float), check)
        if not consider(lined_up(program, by_degree, check)):
            if not settled_by(stride_hints(program, graph, check)):
                consider(staircases(program, graph, check))
            if not (best and best.split.count >= ENOUGH_PARTS):
                by_spread = divide(program, graph, spread(program, graph, check), check)
                consider(lined_up(program, by_spread, check))
    return _described(best) if best else None


def _fine_enough(split: Candidate) -> bool:
    ample = split.count >= AMPLE_PARTS and split.sizes.max() <= 2 * split.sizes.mean()
    return ample or (split.count >= ENOUGH_PARTS and split.sizes.max() <= ENOUGH_SMALL)


def _narrow(found: _Candidate | None) -> bool:
    if found is None:
        return False
    width, size = found.split.width, found.split.sizes.mean()
    return bool(width <= ENOUGH_NARROW or width**2 <= ENOUGH_NARROW_FOR_ITS_SIZE * size)


def _described(found: _Candidate) -> Detected:
    split, hint = found.split, found.hint
    kind = split.partition.kind
    labels = hint and hint.labels(split.partition.col_part, split.count)
    labels = labels or [f"{kind.removesuffix('s')} {number + 1}" for number in range(split.count)]
    counts = {"linking row": split.linking_rows, "shared variable": split.shared_columns}
    ties = " and ".join(f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n)
    source = hint.source if hint else "the sparsity"
    joined = f"joined by {ties}" if ties else "independent of each other"
    description = f"Detected {split.count:,} {kind} from {source}, {joined}."
    return Detected(split.partition, labels, description)
