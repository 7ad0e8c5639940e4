"""Reads the constraints and the objective from Pyomo's slots as rows of one matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
    TrivialRelationalExpression,
)
from scipy import sparse

from pyomo_steep.modelling.components.inventory import Inventory, VariableTable
from pyomo_steep.modelling.components.nodes import (
    VARYING,
    Objects,
    Quantities,
    classify,
    identical,
    identities,
    objects,
    slot,
)
from pyomo_steep.modelling.extract.carrying import carried
from pyomo_steep.modelling.extract.dynamics import screen_integrals
from pyomo_steep.modelling.extract.terms import Batch, Terms, flatten
from pyomo_steep.modelling.extract.visiting import (
    PLAIN_CONSTRAINTS,
    RowValues,
    goal_of,
    screen_bounds,
    sides_of,
    visit,
)
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Floats, Ints, Matrix
from pyomo_steep.warm.keys import MISSING, places

_PLAIN_RELATIONS = {
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
    TrivialRelationalExpression,
}


class Rows:
    """Holds what stays the same while only Params, bounds and fixed variables change."""

    def __init__(self, inventory: Inventory, earlier: Rows | None) -> None:
        self.constraints = inventory.constraints
        self.objective = inventory.objective
        self.table = VariableTable(inventory.var_components)
        check_limits()
        self._relations = _relations(inventory)
        self._goal = goal_of(self.objective)
        count = len(self.constraints)
        check_limits()
        lower, upper, bodies = _split(self._relations)
        self._lower = Quantities.of(lower, missing=-np.inf)
        self._upper = Quantities.of(upper, missing=np.inf)
        # A row that is written without any limit differs from one whose limit is lifted for now.
        self.has_limit = self._lower.given() | self._upper.given()
        goal = Batch(objects([self._goal]), np.array([count]), np.ones(1))
        known = None
        if earlier is not None:
            known = carried(earlier._terms, self._places_in(earlier), earlier.table, self.table)
        self._terms: Terms = flatten(count + 1, [goal, *bodies], self.table, known)
        screen_integrals(self._terms.named)

    def _places_in(self, earlier: Rows) -> Ints:
        """Return where each row stood with this very expression, and last the objective."""
        new, old = (identities(rows.constraints).astype(np.uint64) for rows in (self, earlier))
        found = places(new, old)
        relations = np.append(identities(earlier._relations), 0)[found]
        found[relations != identities(self._relations)] = MISSING
        return np.append(found, len(old) if self._goal is earlier._goal else MISSING)

    def describes(self, inventory: Inventory) -> bool:
        """Tell whether the model still has these very expressions, which are immutable."""
        return (
            inventory.objective is self.objective
            and goal_of(self.objective) is self._goal
            and identical(inventory.constraints, self.constraints)
            and identical(_relations(inventory), self._relations)
            and self._terms.current()
        )

    def evaluate(self) -> RowValues:
        lower, upper = self._lower.now(), self._upper.now()
        screen_bounds(self.constraints, lower, upper)
        matrix, constants = self._terms.evaluate(len(self.table))
        unclear = ~np.isfinite(constants)
        entries = np.flatnonzero(~np.isfinite(matrix.data))
        unclear[np.searchsorted(matrix.indptr, entries, side="right") - 1] = True
        if unclear.any():
            matrix = self._ask_pyomo(np.flatnonzero(unclear), matrix, constants)
        matrix.eliminate_zeros()
        used = np.zeros(len(self.table), dtype=bool)
        used[self._terms.appearing] = used[matrix.indices] = True
        return RowValues(matrix, constants, lower, upper, used)

    def _ask_pyomo(self, rows: Ints, matrix: Matrix, constants: Floats) -> Matrix:
        """Have Pyomo's visitor redo rows, such as ``x**p`` with p = 1, or refuse them."""
        owners = objects([*self.constraints, self.objective])[rows].tolist()
        count = len(self.constraints)
        pairs = zip(rows.tolist(), owners, strict=True)
        bodies = [sides_of(owner)[1] if row < count else self._goal for row, owner in pairs]
        visited = visit(owners, bodies, self.table)
        constants[rows] = visited.constants
        matrix.data[np.isin(matrix.tocoo().row, rows)] = 0.0
        entries, shape = visited.matrix.tocoo(), (matrix.shape[0], len(self.table))
        redone: Matrix = sparse.csr_array((entries.data, (rows[entries.row], entries.col)), shape)
        return redone + sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)


def _relations(inventory: Inventory) -> Objects:
    constraints = inventory.constraints
    if inventory.constraint_classes <= PLAIN_CONSTRAINTS:
        relations = slot(constraints, "_expr")
        if set(map(type, relations.tolist())) <= _PLAIN_RELATIONS:
            return relations
    return objects(map(_relation, constraints))


def _relation(constraint: Any) -> Any:
    """Return a relation for any kind of row, such as a MatrixConstraint's, which holds none."""
    check_limits()
    if type(constraint) in PLAIN_CONSTRAINTS and type(constraint.expr) in _PLAIN_RELATIONS:
        return constraint.expr
    lower, body, upper = sides_of(constraint)
    return RangedExpression((lower, 0 if body is None else body, upper), False)


def _split(relations: Objects) -> tuple[Objects, Objects, list[Batch]]:
    """Return bounds and bodies as ``to_bounded_expression`` does, which fixes the duals' signs."""
    lower, upper = np.full((2, len(relations)), None, dtype=object)
    classes = identities(list(map(type, relations.tolist())))
    ranged = np.flatnonzero(classes == id(RangedExpression))
    lower[ranged] = slot(relations[ranged], "_lhs")
    upper[ranged] = slot(relations[ranged], "_rhs")

    rows = np.flatnonzero(classes != id(RangedExpression))
    left, right = slot(relations[rows], "_l_arg"), slot(relations[rows], "_r_arg")
    check_limits()
    equal = classes[rows] == id(EqualityExpression)
    capped = classify(right) < VARYING  # These rows read left <= bound.
    floored = ~capped & (classify(left) < VARYING)  # These rows read bound <= right.
    both = ~capped & ~floored  # These rows become left - right <= 0.
    bound = np.where(capped, right, left)
    bound[both] = 0.0
    lower[rows[equal | floored]] = bound[equal | floored]
    upper[rows[equal | ~floored]] = bound[equal | ~floored]
    bodies = [
        Batch(slot(relations[ranged], "_body"), ranged, np.ones(len(ranged))),
        Batch(right[both], rows[both], -np.ones(np.count_nonzero(both))),
        Batch(np.where(floored, right, left), rows, np.ones(len(rows))),
    ]
    return lower, upper, bodies
