"""All that follows from an LP's pattern: its blocks, their families, and the border's graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_steep.newton.linear.blocks import BlockGraph
from pyomo_steep.newton.linear.elimination import Elimination, graph_of
from pyomo_steep.newton.linear.families import Alignment, Family, families
from pyomo_steep.newton.linear.work import border_work, solve_work, step_work
from pyomo_steep.newton.vectors import LANES, Indices
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import SHARED


@dataclass(frozen=True, eq=False)
class Analysis:
    blocks: BlockGraph
    families: list[Family]
    border: Elimination  # Its nodes are those of `blocks.border`, in that order.
    entries: Ints  # These entries of the matrix join two nodes of the border, at these edges.
    edges: tuple[Indices, Indices]

    @classmethod
    def of(
        cls,
        blocks: BlockGraph,
        alignments: Sequence[Alignment],
        between: Callable[[], None],
    ) -> Analysis:
        """``between`` may raise to stop."""
        found = []
        for family in families(blocks, np.flatnonzero(blocks.sizes), alignments):
            between()
            found.append(family)
        size, place = len(blocks.border), border_places(blocks)
        entries = np.flatnonzero(blocks.of_entry == SHARED)
        edges = place[blocks.entry_rows[entries]], place[blocks.entry_columns[entries]]
        # Blocks with the same ports, as scenarios have, fill the same square.
        cliques = [own for family in found for own in place[np.unique(family.ports, axis=0)]]
        ports = [clique[clique >= 0] for clique in cliques]
        starts = np.cumsum([0, *map(len, ports)])
        members = np.concatenate([np.empty(0, np.int32), *ports])
        touches = sparse.csr_array(
            (np.ones(len(members), bool), members, starts), (len(ports), size)
        )
        graph = (touches.T @ touches + graph_of(size, *edges)).tocsr()
        untouched = np.bincount(members, minlength=size) == 0
        border = Elimination.of(graph, (blocks.border < blocks.columns) & untouched)
        return cls(blocks, found, border, entries, edges)

    @cached_property
    def work(self) -> float:
        """Count the work of one step. It is infinite if a factor would be too large to store."""
        border = step_work(self.border.inner, self.border.entries, self.border.products, 1)
        return border + sum(family.work for family in self.families)


def sampled_work(blocks: BlockGraph, alignments: Sequence[Alignment], widths: Ints) -> float:
    """Forecast the work of a solve from one batch of blocks, which are taken evenly from all."""
    present = np.flatnonzero(blocks.sizes)
    chosen = present[np.unique(np.linspace(0, len(present), LANES + 2)[1:-1].astype(int))]
    found, factor = list(families(blocks, chosen, alignments)), len(present) / len(chosen)
    work = factor * sum(family.work for family in found) + border_work(widths)
    alone = sum(family.lanes == 1 for family in found)
    return solve_work(work, len(blocks.entry_rows), factor * alone)


def border_places(blocks: BlockGraph) -> Indices:
    """Return the place of each node in the border, and -1 for the others and for node -1."""
    place = np.full(len(blocks.of_node) + 1, -1, np.int32)
    place[blocks.border] = np.arange(len(blocks.border))
    return place
