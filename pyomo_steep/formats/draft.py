"""A model that a parser is still adding to."""

from __future__ import annotations

import math
from array import array
from itertools import count

import numpy as np
from scipy import sparse

from pyomo_steep.formats.faults import Fault, shown
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.program.linear import Floats, Ints, LinearProgram


class Draft:
    """The objective is one of the free rows here, since an MPS file may name it last."""

    def __init__(self) -> None:
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.free_rows: list[str] = []
        self.row_lower, self.row_upper = array("d"), array("d")
        self.col_lower, self.col_upper = array("d"), array("d")
        self.integer: set[int] = set()
        self.doubts: list[Fault] = []
        self.entry_rows, self.entry_columns, self.entry_values = array("q"), array("q"), array("d")

    def add_row(self, name: str, lower: float, upper: float) -> int:
        if name in self.rows:
            raise Fault(f"there are several rows named {shown(name)}.")
        row = self.rows[name] = len(self.rows)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return row

    def add_rows(self, names: list[str], lower: Floats, upper: Floats) -> bool:
        """Add all, or none if a name repeats. Tell which."""
        rows = dict(zip(names, count(len(self.rows))))
        if len(rows) < len(names) or not rows.keys().isdisjoint(self.rows.keys()):
            return False
        self.rows |= rows
        self.row_lower.frombytes(lower.tobytes())
        self.row_upper.frombytes(upper.tobytes())
        return True

    def add_free_row(self, name: str) -> int:
        self.free_rows.append(name)
        return self.add_row(name, -math.inf, math.inf)

    def add_column(self, name: str) -> int:
        column = self.columns[name] = len(self.columns)
        self.col_lower.append(0)
        self.col_upper.append(math.inf)
        return column

    def columns_named(self, names: list[str]) -> list[int]:
        """Return these columns, of which any may be new."""
        columns = self.columns
        found = [columns.setdefault(name, len(columns)) for name in names]
        new = len(columns) - len(self.col_lower)
        self.col_lower += array("d", [0]) * new
        self.col_upper += array("d", [math.inf]) * new
        return found

    def add_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self.entry_rows.frombytes(rows.astype(np.int64).tobytes())
        self.entry_columns.frombytes(columns.astype(np.int64).tobytes())
        self.entry_values.frombytes(values.tobytes())

    def finished(self, objective: str | None, sense: int, offset: float) -> LpFile:
        """Return the model. Entries in the same place add up."""
        places = np.asarray(self.entry_rows), np.asarray(self.entry_columns)
        shape = len(self.rows), len(self.columns)
        matrix = sparse.coo_array((np.asarray(self.entry_values), places), shape=shape).tocsr()
        matrix.eliminate_zeros()
        cost = np.zeros(len(self.columns))
        if objective is not None:
            cost = matrix[np.array([self.rows[objective]])].toarray().ravel()
        free = frozenset(self.free_rows)
        kept = np.delete(np.arange(len(self.rows)), [self.rows[name] for name in free])
        program = LinearProgram(
            cost=cost,
            matrix=matrix[kept],
            row_lower=np.asarray(self.row_lower)[kept],
            row_upper=np.asarray(self.row_upper)[kept],
            col_lower=np.array(self.col_lower),
            col_upper=np.array(self.col_upper),
            offset=offset,
            sense=sense,
        )
        integer = np.zeros(len(self.columns), dtype=np.bool_)
        integer[list(self.integer)] = True
        row_names = [name for name in self.rows if name not in free]
        return LpFile(program, integer, row_names, list(self.columns), free, tuple(self.doubts))
