"""Read the constraints and the objective as rows of one matrix, again and again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.util import collect_vars_and_named_exprs
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import Var, VarData
from pyomo.core.expr.numeric_expr import Expr_if
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
    TrivialRelationalExpression,
)
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.repn.linear import LinearRepnVisitor
from scipy import sparse

from pyomo_steep.keep.keys import MISSING, places
from pyomo_steep.modelling.components.inventory import Inventory, VariableTable
from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.components.nodes import (
    VARYING,
    Objects,
    Quantities,
    classify,
    evaluate,
    identical,
    identities,
    objects,
    slot,
)
from pyomo_steep.modelling.components.slots import READING
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.extract.carrying import carried
from pyomo_steep.modelling.extract.dynamics import screen_integrals
from pyomo_steep.modelling.extract.terms import Batch, Terms, flatten
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Floats, Ints, Mask, Matrix

# The most characters of an expression that a message quotes.
QUOTED = 120

_PLAIN_CONSTRAINTS = {ConstraintData, ScalarConstraint}
_PLAIN_RELATIONS = {
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
    TrivialRelationalExpression,
}


@dataclass(frozen=True, eq=False)
class RowValues:
    """The rows' present numbers. The last row of ``matrix`` and ``constants`` is the objective."""

    matrix: Matrix  # a column for each variable of the table
    constants: Floats
    lower: Floats
    upper: Floats
    used: Mask  # the variables that appear, if only with a coefficient of zero


class Rows:
    """What stays the same while only Params, bounds and fixed variables change."""

    def __init__(self, inventory: Inventory, earlier: Rows | None = None) -> None:
        self.constraints = inventory.constraints
        self.objective = inventory.objective
        self.table = VariableTable(inventory.var_components)
        check_limits()
        self._relations = _relations(inventory)
        self._goal = _goal(self.objective)
        count = len(self.constraints)
        check_limits()
        lower, upper, bodies = _split(self._relations) if READING.fast else _sides(self.constraints)
        self._lower = Quantities.of(lower, missing=-np.inf)
        self._upper = Quantities.of(upper, missing=np.inf)
        # A row that is written without any limit differs from one whose limit is lifted for now.
        self.has_limit = self._lower.given() | self._upper.given()
        goal = Batch(objects([self._goal]), np.array([count]), np.ones(1))
        known = None
        if earlier is not None and READING.fast:
            known = carried(earlier._terms, self._places_in(earlier), earlier.table, self.table)
        self._terms: Terms = flatten(count + 1, [goal, *bodies] * READING.fast, self.table, known)
        screen_integrals(
            self._terms.named if READING.fast else _named_in(self.constraints, self._goal)
        )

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
            READING.fast
            and inventory.objective is self.objective
            and _goal(self.objective) is self._goal
            and identical(inventory.constraints, self.constraints)
            and identical(_relations(inventory), self._relations)
            and self._terms.current()
        )

    def evaluate(self) -> RowValues:
        lower, upper = self._lower.now(), self._upper.now()
        for row in np.flatnonzero(np.isnan(lower) | np.isnan(upper)):
            _refuse_bounds(self.constraints[row])
        matrix, constants = self._terms.evaluate(len(self.table))
        unclear = ~np.isfinite(constants)
        unclear[: len(self.constraints) + (self.objective is not None)] |= not READING.fast
        entries = np.flatnonzero(~np.isfinite(matrix.data))
        unclear[np.searchsorted(matrix.indptr, entries, side="right") - 1] = True
        if unclear.any():
            matrix = self._ask_pyomo(np.flatnonzero(unclear), matrix, constants)
        matrix.eliminate_zeros()
        used = np.zeros(len(self.table), dtype=bool)
        used[self._terms.appearing] = used[matrix.indices] = True
        return RowValues(matrix, constants, lower, upper, used)

    def _ask_pyomo(self, rows: Ints, matrix: Matrix, constants: Floats) -> Matrix:
        """Have Pyomo's general walker redo rows, such as ``x**p`` with p = 1, or refuse them."""
        visitor = _general_walker()
        owners: list[int] = []
        variables: list[Any] = []
        coefficients: list[float] = []
        for row in rows.tolist():
            check_limits()
            if row < len(self.constraints):
                component = self.constraints[row]
                body = _bounded(component)[1]
            else:
                component, body = self.objective, self._goal
            linear, constants[row] = _linear_form(visitor, component, body)
            owners.extend([row] * len(linear))
            variables.extend(visitor.var_map[key] for key in linear)
            coefficients.extend(linear.values())
            matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]] = 0.0
        for variable in variables:
            if not isinstance(variable, VarData):
                raise ModelError(f"'{variable.name}' is not a Var of pyomo.environ.")
        columns = self.table.locate(objects(variables))
        shape = (matrix.shape[0], len(self.table))
        entries = (np.array(coefficients), (np.array(owners, dtype=np.int64), columns))
        redone: Matrix = sparse.csr_array(entries, shape=shape)
        return redone + sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)


def _goal(objective: Any) -> Any:
    return 0 if objective is None else objective.expr


def _relations(inventory: Inventory) -> Objects:
    constraints = inventory.constraints
    if not READING.fast:
        return objects(constraints)
    if inventory.constraint_classes <= _PLAIN_CONSTRAINTS:
        relations = slot(constraints, "_expr")
        if set(map(type, relations.tolist())) <= _PLAIN_RELATIONS:
            return relations
    return objects(map(_relation, constraints))


def _relation(constraint: Any) -> Any:
    """Return a relation for any kind of row, such as a MatrixConstraint's, which holds none."""
    check_limits()
    if type(constraint) in _PLAIN_CONSTRAINTS and type(constraint.expr) in _PLAIN_RELATIONS:
        return constraint.expr
    lower, body, upper = _bounded(constraint)
    return RangedExpression((lower, 0 if body is None else body, upper), False)


def _bounded(constraint: Any) -> Any:
    if type(constraint) in _PLAIN_CONSTRAINTS:
        return constraint.to_bounded_expression()
    return constraint.lower, constraint.body, constraint.upper


def _general_walker() -> Any:
    # Pyomo fails on an Expr_if that compares Params, unless it has met a variable's comparison.
    x = Var()
    x.construct()
    for condition in (x <= 0, x == 0, RangedExpression((0, x, 1), False)):
        LinearRepnVisitor({}).walk_expression(Expr_if(condition, 0, 1))
    return LinearRepnVisitor({})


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
    capped = classify(right) < VARYING  # left <= bound
    floored = ~capped & (classify(left) < VARYING)  # bound <= right
    both = ~capped & ~floored  # left - right <= 0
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


def _sides(constraints: list[Any]) -> tuple[Objects, Objects, list[Batch]]:
    """Return only the bounds, and leave the bodies to Pyomo's own walker."""
    sides = []
    for constraint in constraints:
        try:
            sides.append(_bounded(constraint))
        except (ValueError, PyomoException):
            _refuse_bounds(constraint)
    return objects(side[0] for side in sides), objects(side[2] for side in sides), []


def _named_in(constraints: list[Any], goal: Any) -> list[Any]:
    bodies = [goal, *(_bounded(constraint)[1] for constraint in constraints)]
    return [named for body in bodies for named in collect_vars_and_named_exprs(body)[0]]


def _linear_form(visitor: Any, component: Any, body: Any) -> tuple[dict[int, float], float]:
    what = f"{component.ctype.__name__} '{full_name(component)}'"
    require_values(what, body)
    try:
        with LoggingIntercept(module="pyomo"):
            form = visitor.walk_expression(body)
    except (ArithmeticError, AttributeError, TypeError, ValueError, PyomoException) as error:
        raise ModelError(f"{what} cannot be evaluated: {error}") from error
    if form.nonlinear is not None:
        term = _quoted(form.nonlinear)
        raise ModelError(f"{what} is nonlinear: {term}. steep_ascent solves linear programs only.")
    *coefficients, constant = evaluate(objects([*form.linear.values(), form.constant])).tolist()
    for key, coefficient in zip(form.linear, coefficients, strict=True):
        if not np.isfinite(coefficient):
            raise ModelError(
                f"{what} gives {names([visitor.var_map[key]])} a coefficient that is not a finite "
                f"number ({coefficient}). Look for missing data or a division by zero."
            )
    if np.isnan(constant):
        raise ModelError(
            f"{what} has a constant term that is not a number (nan). "
            "Look for missing data or a division by zero."
        )
    return dict(zip(form.linear, coefficients, strict=True)), constant


def _quoted(expression: Any) -> str:
    try:
        text = str(expression)
    except (AttributeError, RecursionError):  # Pyomo cannot name a deleted or deep variable
        return f"a term with {names(list(identify_variables(expression)))}"
    return text[:QUOTED] + "..." * (len(text) > QUOTED)


def require_values(what: str, expression: Any) -> None:
    """Refuse an expression with a Param or a fixed variable that has no value."""
    if not hasattr(expression, "is_expression_type"):
        return
    params = [p for p in identify_mutable_parameters(expression) if isinstance(p, ParamData)]
    fixed = [variable for variable in identify_variables(expression) if variable.fixed]
    for noun, leaves in (("Param", params), ("fixed variable", fixed)):
        unset = objects(leaves)[np.isnan(evaluate(objects(leaves)))]
        if len(unset):
            raise ModelError(
                f"{what} uses the {noun} {names(unset)}, which has no value or is NaN."
            )


def _refuse_bounds(constraint: Any) -> NoReturn:
    what = f"Constraint '{full_name(constraint)}'"
    try:
        lower, _, upper = _bounded(constraint)
    except (ValueError, PyomoException) as error:
        raise ModelError(f"{error} Write it as two constraints.") from error
    require_values(what, lower)
    require_values(what, upper)
    raise ModelError(f"{what} has a bound that is not a number (nan).")
