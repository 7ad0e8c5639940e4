"""Reads rows through Pyomo's public visitor, and says why a row cannot be read.

It gets the rows that are not plainly linear, and all rows if this Pyomo's slots are not trusted.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, NoReturn

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import Var, VarData
from pyomo.core.expr.numeric_expr import Expr_if
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.dae import Integral
from pyomo.repn.linear import LinearRepnVisitor
from scipy import sparse

from pyomo_steep.modelling.components.inventory import Inventory, VariableTable
from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.components.nodes import Quantities, evaluate, objects
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.extract.dynamics import screen_integrals
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Floats, Mask, Matrix

# A message quotes at most this many characters of an expression.
QUOTED = 120
PLAIN_CONSTRAINTS = {ConstraintData, ScalarConstraint}
_ADVICE = "Look for missing data or a division by zero."


@dataclass(frozen=True, eq=False)
class RowValues:
    """The rows' present numbers. The last row of ``matrix`` and ``constants`` is the objective."""

    matrix: Matrix  # The matrix has a column for each variable of the table.
    constants: Floats
    lower: Floats
    upper: Floats
    used: Mask  # This marks the variables that appear, if only with a coefficient of zero.


class VisitedRows:
    """All rows of a model, as the visitor reads them now. They serve one extraction only."""

    def __init__(self, model: Any, inventory: Inventory) -> None:
        self.constraints, self.objective = inventory.constraints, inventory.objective
        self.table = VariableTable(inventory.var_components)
        self._model = model
        self._sides = list(map(sides_of, self.constraints))
        self._lower = Quantities.of(objects(side[0] for side in self._sides), missing=-np.inf)
        self._upper = Quantities.of(objects(side[2] for side in self._sides), missing=np.inf)
        self.has_limit = self._lower.given() | self._upper.given()

    def evaluate(self) -> RowValues:
        lower, upper = self._lower.now(), self._upper.now()
        screen_bounds(self.constraints, lower, upper)
        bodies = [*(side[1] for side in self._sides), goal_of(self.objective)]
        matrix, constants, named = visit([*self.constraints, self.objective], bodies, self.table)
        integrals = self._model.model().component_data_objects(Integral)
        screen_integrals([integral for integral in integrals if id(integral) in named])
        matrix.eliminate_zeros()
        used = np.bincount(matrix.indices, minlength=len(self.table)) > 0
        return RowValues(matrix, constants, lower, upper, used)


class Visited(NamedTuple):
    matrix: Matrix
    constants: Floats
    named: Collection[int]  # These are the ids of the named Expressions that were met.


def visit(owners: list[Any], bodies: list[Any], table: VariableTable) -> Visited:
    """Return a row for each body, or refuse the constraint or the objective that owns it."""
    visitor = _visitor()
    with LoggingIntercept(module="pyomo"):
        forms = [_linear_form(visitor, *row) for row in zip(owners, bodies, strict=True)]
    starts = np.cumsum([0, *(len(form.linear) for form in forms)])
    keys = chain.from_iterable(form.linear for form in forms)
    variables = objects(map(visitor.var_map.__getitem__, keys))
    coefficients = evaluate(objects(chain.from_iterable(form.linear.values() for form in forms)))
    constants = evaluate(objects(form.constant for form in forms))

    for entry in np.flatnonzero(~np.isfinite(coefficients)):
        row = int(np.searchsorted(starts, entry, side="right")) - 1
        fault = f"a coefficient that is not a finite number ({coefficients[entry]})"
        _refuse(owners[row], bodies[row], f"gives {names([variables[entry]])} {fault}. {_ADVICE}")
    for row in np.flatnonzero(np.isnan(constants)).tolist():
        fault = "has a constant term that is not a number (nan)"
        _refuse(owners[row], bodies[row], f"{fault}. {_ADVICE}")
    for variable in dict(zip(map(type, variables), variables, strict=True)).values():
        if not isinstance(variable, VarData):
            raise ModelError(f"'{variable.name}' is not a Var of pyomo.environ.")

    columns = table.locate(variables)
    matrix = sparse.csr_array((coefficients, columns, starts), shape=(len(forms), len(table)))
    matrix.sort_indices()
    return Visited(matrix, constants, visitor.subexpression_cache)


def goal_of(objective: Any) -> Any:
    return 0 if objective is None else objective.expr


def sides_of(constraint: Any) -> Any:
    """Return the lower bound, the body and the upper bound of any kind of constraint."""
    try:
        if type(constraint) in PLAIN_CONSTRAINTS:
            return constraint.to_bounded_expression()
        return constraint.lower, constraint.body, constraint.upper
    except (ValueError, PyomoException) as error:
        raise ModelError(f"{error} Write it as two constraints.") from error


def screen_bounds(constraints: list[Any], lower: Floats, upper: Floats) -> None:
    """Refuse the first constraint with a bound that has no value."""
    for row in np.flatnonzero(np.isnan(lower) | np.isnan(upper)):
        what = f"Constraint '{full_name(constraints[row])}'"
        for bound in sides_of(constraints[row])[::2]:
            require_values(what, bound)
        raise ModelError(f"{what} has a bound that is not a number (nan).")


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


def _visitor() -> Any:
    # Pyomo fails on an Expr_if that compares Params, unless it has met a variable's comparison.
    x = Var()
    x.construct()
    for condition in (x <= 0, x == 0, RangedExpression((0, x, 1), False)):
        LinearRepnVisitor({}).walk_expression(Expr_if(condition, 0, 1))
    return LinearRepnVisitor({})


def _linear_form(visitor: Any, owner: Any, body: Any) -> Any:
    check_limits()
    try:
        form = visitor.walk_expression(0 if body is None else body)
    except (ArithmeticError, AttributeError, TypeError, ValueError, PyomoException) as error:
        _refuse(owner, body, f"cannot be evaluated: {error}")
    if form.nonlinear is not None:
        term = _quoted(form.nonlinear)
        _refuse(owner, body, f"is nonlinear: {term}. steep_ascent solves linear programs only.")
    return form


def _refuse(owner: Any, body: Any, fault: str) -> NoReturn:
    """Name a Param or a fixed variable without a value if there is one, as that is the cause."""
    what = f"{owner.ctype.__name__} '{full_name(owner)}'"
    require_values(what, body)
    raise ModelError(f"{what} {fault}")


def _quoted(expression: Any) -> str:
    try:
        text = str(expression)
    except (AttributeError, RecursionError, ValueError):
        # Pyomo cannot print a deleted or deeply nested variable, or a missing value.
        return f"a term with {names(list(identify_variables(expression)))}"
    return text[:QUOTED] + "..." * (len(text) > QUOTED)
