"""A program together with the modeller's names for its rows, columns and parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyomo_steep.display.words import listed
from pyomo_steep.program.linear import Ints, LinearProgram
from pyomo_steep.program.partition import SHARED, Partition

SHARED_LABEL = "(shared)"


class Names(Protocol):
    """Names rows or columns one at a time: naming all of a large model takes seconds."""

    def name(self, index: int) -> str: ...

    def component(self, index: int) -> str:
        """Return the name without its indices, such as ``plant[*].output``."""

    def families(self) -> Ints:
        """Return for each member a number that stands for that name."""


class Numbers:
    """Stands in for the names of a model that is no longer at hand."""

    def name(self, index: int) -> str:
        return str(index)

    def component(self, index: int) -> str:
        return str(index)

    def families(self) -> Ints:
        raise NotImplementedError("only a solve's own report ranks a conflict")


@dataclass(frozen=True, eq=False)
class NamedProgram:
    program: LinearProgram
    partition: Partition
    labels: Sequence[str]  # Each part has a label.
    rows: Names
    columns: Names

    @property
    def noun(self) -> str:
        """Return ``stage`` or ``division``."""
        return self.partition.kind[:-1]

    def label(self, part: int) -> str:
        return SHARED_LABEL if part == SHARED else self.labels[part]

    def row_place(self, row: int) -> str:
        """Name the parts that a row touches."""
        matrix = self.program.matrix
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if not len(columns):
            return "(no variables)"
        parts = np.unique(self.partition.col_part[columns])
        return listed([self.labels[p] for p in parts if p != SHARED], most=2) or SHARED_LABEL

    def column_place(self, column: int) -> str:
        return self.label(int(self.partition.col_part[column]))
