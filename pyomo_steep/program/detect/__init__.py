"""Finds divisions or stages in a program that has no tags.

Candidates come from the modeller's hints and from the sparsity. The one of least estimated work
is taken, provided that it pays. Nothing depends on the clock or on unseeded chance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pyomo_steep.program.detect.borders import divide, spread
from pyomo_steep.program.detect.graph import Graph
from pyomo_steep.program.detect.groups import Hint, from_groups, lined_up
from pyomo_steep.program.detect.split import Candidate
from pyomo_steep.program.detect.staircase import STAGE_NONZEROS, staircases
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition

__all__ = ["Detected", "Hint", "detect"]

# HiGHS solves a smaller program in about the time of a single round.
MIN_NONZEROS = 2000
# The search ends early only at a partition with at least so many parts.
ENOUGH_PARTS = 4
# The search ends early only if no part has more nonzeros than this.
ENOUGH_SMALL = 4 * STAGE_NONZEROS
# A hint ends the search only if it is no wider than this, so that the sparsity could gain little.
ENOUGH_NARROW = 40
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
        return self.split.work / (HINT_ADVANTAGE if self.hint else 1)


def detect(
    program: LinearProgram, hints: Iterable[Hint] = (), check: Callable[[], None] = lambda: None
) -> Detected | None:
    """Return a partition that pays, or None. Hints are drawn only until one is good enough.

    ``check`` is called every few passes over the matrix, and may raise to end the search.
    """
    if program.matrix.nnz < MIN_NONZEROS:
        return None
    best = None
    for hint in hints:
        check()
        best = _cheapest(best, from_groups(program, hint.col_group), hint)
        if best and _fine_enough(best.split) and best.split.width <= ENOUGH_NARROW:
            return _described(best)

    check()
    graph = Graph.of(program)
    by_degree = divide(program, graph, graph.degree.astype(float), check)
    best = _cheapest(best, lined_up(program, by_degree))
    if not (best and _fine_enough(best.split)):
        best = _cheapest(best, staircases(program, graph, check))
    if not (best and best.split.count >= ENOUGH_PARTS):
        by_spread = divide(program, graph, spread(graph, check), check)
        best = _cheapest(best, lined_up(program, by_spread))
    return _described(best) if best else None


def _cheapest(
    best: _Candidate | None, splits: Iterable[Candidate], hint: Hint | None = None
) -> _Candidate | None:
    candidates = [_Candidate(split, hint) for split in splits if split.pays]
    return min(filter(None, [best, *candidates]), key=lambda found: found.work, default=None)


def _fine_enough(split: Candidate) -> bool:
    return split.count >= ENOUGH_PARTS and split.sizes.max() <= ENOUGH_SMALL


def _described(found: _Candidate) -> Detected:
    split, hint = found.split, found.hint
    kind = split.partition.kind
    if hint:
        labels = hint.labels(split.partition.col_part, split.count)
    else:
        labels = [f"{kind.removesuffix('s')} {number + 1}" for number in range(split.count)]
    counts = {"linking row": split.linking_rows, "shared variable": split.shared_columns}
    ties = " and ".join(f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n)
    source = hint.source if hint else "the sparsity"
    joined = f"joined by {ties}" if ties else "independent of each other"
    description = f"Detected {split.count:,} {kind} from {source}, {joined}."
    return Detected(split.partition, labels, description)
