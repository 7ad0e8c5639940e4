"""From a Pyomo model to a linear program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from pyomo_steep.formats.numbers import without_far_bounds
from pyomo_steep.modelling.components.inventory import Inventory, take_inventory
from pyomo_steep.modelling.components.nodes import Objects, evaluate, identical, identities, objects
from pyomo_steep.modelling.components.slots import READING
from pyomo_steep.modelling.extract.columns import read_columns, screen_domains
from pyomo_steep.modelling.extract.dynamics import screen_derivatives
from pyomo_steep.modelling.extract.limits import screen_numbers, screen_size
from pyomo_steep.modelling.extract.rows import Rows
from pyomo_steep.modelling.extract.visiting import VisitedRows
from pyomo_steep.modelling.extract.written import AsWritten
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.pickles import stored
from pyomo_steep.program.integers import undecided
from pyomo_steep.program.linear import Floats, LinearProgram, Mask, Matrix


@stored("folded variables")
@dataclass(frozen=True, eq=False)
class Folded:
    """Fixed variables that went into the rows' bounds and the objective's constant."""

    variables: list[Any]
    values: Floats
    cost: Floats
    matrix: Matrix


@stored("lifted rows")
@dataclass(frozen=True, eq=False)
class Lifted:
    """Rows that are left out because their limits are infinite, or so large as to count as such."""

    constraints: list[Any]
    matrix: Matrix  # The matrix has the program's columns.
    lower: Floats
    upper: Floats


@stored("extraction")
@dataclass(frozen=True, eq=False)
class Extraction:
    program: LinearProgram
    variables: list[Any]  # Each column has its VarData here, in the order of declaration.
    # Each row has its ConstraintData here. Constraints without bounds are left out.
    constraints: list[Any]
    integer: Mask
    objective: Any  # The objective is None if the model has none.
    folded: Folded
    suffixes: list[Any]  # These are the suffixes that import, with the outermost first.
    lifted: Lifted
    written: AsWritten | None = None  # Only a report reads it, so no pickle holds it.

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "written"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "lifted" not in state:  # Release 0.1.0 lifted no rows.
            none, matrix = np.empty(0), sparse.csr_array((0, self.program.columns))
            vars(self)["lifted"] = Lifted([], matrix, none, none)

    @property
    def undecided(self) -> Mask:
        """Mark the integer columns whose values are to be found."""
        return undecided(self.program, self.integer)

    @classmethod
    def empty(cls) -> Extraction:
        """Return what stands for a model that was not read."""
        none, matrix = np.empty(0), sparse.csr_array((0, 0))
        program = LinearProgram(none, matrix, none, none, none, none)
        folded, lifted = Folded([], none, none, matrix), Lifted([], matrix, none, none)
        return cls(program, [], [], none.astype(bool), None, folded, [], lifted)


def extract(model: Any) -> Extraction:
    """Return the model's LP, or raise a ``ModelError`` that names what is in the way."""
    return Extractor().extract(model)


class Extractor:
    """Extracts again and again, and walks only the expressions that are new.

    Every number is read afresh each time. A fixed variable is a constant, so that it couples no
    parts. But one that was a column last time stays a column, so that the matrix stays the same.
    """

    def __init__(self) -> None:
        self._rows: Rows | None = None
        self._variables: list[Any] = []

    def extract(self, model: Any) -> Extraction:
        with PauseGC():
            inventory = take_inventory(model)
            extraction = self._assemble(inventory, self._rows_of(model, inventory))
        self._variables = extraction.variables
        return extraction

    def _rows_of(self, model: Any, inventory: Inventory) -> Rows | VisitedRows:
        if not READING.fast:
            return VisitedRows(model, inventory)
        if self._rows is None or not self._rows.describes(inventory):
            self._rows = Rows(inventory, self._rows)
        return self._rows

    def _assemble(self, inventory: Inventory, rows: Rows | VisitedRows) -> Extraction:
        values = rows.evaluate()
        screen_size(*values.matrix.shape, values.matrix.nnz)
        used = np.flatnonzero(values.used)
        variables = rows.table.variables()[used]
        columns = read_columns(variables)
        screen_domains(variables, columns)
        screen_derivatives(variables[(used >= rows.table.declared) & ~columns.fixed].tolist())
        check_limits()
        folded = self._to_fold(variables, columns.fixed)
        kept = ~folded

        sides = without_far_bounds(values.lower, values.upper)
        fixed_part = values.matrix[:, used[folded]]
        constants = values.constants + fixed_part @ columns.lower[folded]
        lower, upper = without_far_bounds(*(_less(side, constants[:-1]) for side in sides))
        limited = (lower != -np.inf) | (upper != np.inf)
        bounded, unlimited = np.flatnonzero(limited), np.flatnonzero(rows.has_limit & ~limited)
        constraints = rows.constraints
        if len(bounded) < len(constraints):
            constraints = objects(constraints)[bounded].tolist()

        matrix = values.matrix
        if np.count_nonzero(kept) < matrix.shape[1]:
            matrix = matrix[:, used[kept]]
        col_lower, col_upper = without_far_bounds(columns.lower[kept], columns.upper[kept])
        program = LinearProgram(
            cost=matrix[-1:].toarray().ravel(),
            matrix=matrix[bounded],
            row_lower=lower[bounded],
            row_upper=upper[bounded],
            col_lower=col_lower,
            col_upper=col_upper,
            offset=float(constants[-1]),
            sense=1 if rows.objective is None else int(rows.objective.sense),
        )
        lifted = Lifted(
            [rows.constraints[row] for row in unlimited.tolist()],
            matrix[unlimited],
            _less(values.lower[unlimited], constants[unlimited]),
            _less(values.upper[unlimited], constants[unlimited]),
        )
        others = np.flatnonzero(~limited)
        order = np.append(bounded, others)
        written = AsWritten(
            sides[0][order],
            sides[1][order],
            constants[order],
            [rows.constraints[row] for row in others.tolist()],
            matrix[others],
            *_fixed_among(rows.table.variables()[~values.used]),
        )
        listed = variables[kept].tolist()
        screen_numbers(program, listed, constraints, rows.objective)
        return Extraction(
            program,
            self._variables if identical(listed, self._variables) else listed,
            constraints,
            columns.discrete[kept],
            rows.objective,
            Folded(
                variables[folded].tolist(),
                columns.lower[folded],
                fixed_part[-1:].toarray().ravel(),
                fixed_part[bounded],
            ),
            inventory.suffixes,
            lifted,
            written,
        )

    def _to_fold(self, variables: Objects, fixed: Mask) -> Mask:
        folded = fixed.copy()
        if fixed.any():
            columns = identities(self._variables)
            folded[fixed] = ~np.isin(identities(variables[fixed]), columns, assume_unique=True)
        return folded


def _fixed_among(variables: Objects) -> tuple[list[Any], Floats]:
    values = evaluate(variables)  # Only a fixed variable has a value here.
    fixed = ~np.isnan(values)
    return variables[fixed].tolist(), values[fixed]


def _less(bounds: Floats, constants: Floats) -> Floats:
    """Move the rows' constants into their bounds; a missing bound stays missing."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(bounds), bounds, bounds - constants)
