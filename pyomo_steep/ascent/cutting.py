"""The blocks of a program, each cut out when it is asked for.

Only the executor keeps them, so blocks on a cluster take no memory on the calling machine.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pyomo_steep.ascent.layout import Layout
from pyomo_steep.blocks.block import BlockData
from pyomo_steep.program.linear import Ints, LinearProgram


class Blocks(Mapping[int, BlockData]):
    def __init__(self, layout: Layout, program: LinearProgram) -> None:
        self._layout, self._program = layout, program
        if layout.priced:
            self._lower, self._upper = np.full((2, len(layout.rows[-1])), [[-np.inf], [np.inf]])
        else:
            pins = layout.columns[-1]
            self._lower, self._upper = program.col_lower[pins], program.col_upper[pins]

    def __len__(self) -> int:
        return len(self._layout.coordinates)

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __getitem__(self, t: int) -> BlockData:
        if not 0 <= t < len(self):
            raise KeyError(t)
        layout, program, values = self._layout, self._program, self._program.matrix.data
        r, c, z = layout.rows[t], layout.columns[t], layout.coordinates[t]
        matrix, coupling = layout.matrices[t].filled(values), layout.couplings[t].filled(values)
        sides = program.row_lower[r], program.row_upper[r]
        bounds = program.col_lower[c], program.col_upper[c]
        alone = LinearProgram(program.cost[c], matrix, *sides, *bounds)
        pins = self._lower[z], self._upper[z]
        return BlockData(layout.priced, alone, coupling, *pins, layout.reduced)

    @property
    def sizes(self) -> Ints:
        """Return the `BlockData.size` of each block, without cutting the blocks out."""
        layout = self._layout
        own = zip(layout.matrices, layout.couplings, strict=True)
        return np.array([len(m.indices) + len(c.indices) + sum(m.empty.shape) for m, c in own])

    def changed(self, old: Blocks, among: Iterable[int]) -> list[int]:
        """List the blocks whose numbers differ from those of an earlier program of this layout."""
        layout, now, then = self._layout, self._program, old._program
        entries = now.matrix.data != then.matrix.data
        rows = (now.row_lower != then.row_lower) | (now.row_upper != then.row_upper)
        columns = (now.col_lower != then.col_lower) | (now.col_upper != then.col_upper)
        columns |= now.cost != then.cost
        coordinates = (self._lower != old._lower) | (self._upper != old._upper)
        return [
            t
            for t in among
            if coordinates[layout.coordinates[t]].any()
            or rows[layout.rows[t]].any()
            or columns[layout.columns[t]].any()
            or entries[layout.matrices[t].positions].any()
            or entries[layout.couplings[t].positions].any()
        ]
