"""Expand the constraints that Pyomo keeps as one template for all their indices."""

from __future__ import annotations

from typing import Any

from pyomo.core.base.constraint import Constraint, TemplateDataMixin

from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.stopping import check_limits


def expanded(constraints: list[Any]) -> tuple[list[Any], set[type]]:
    """Give each templatized row its own expression, as reading its ``expr`` would.

    Return the rows, without any that its rule skips, and the classes among them.
    """
    classes: set[type] = set(map(type, constraints))
    templated = {cls for cls in classes if issubclass(cls, TemplateDataMixin)}
    if not templated:
        return constraints, classes
    rows = [row for row in constraints if type(row) not in templated or _expand(row)]
    return rows, set(map(type, rows))


def _expand(row: Any) -> bool:
    check_limits()
    component, cls, template = row.parent_component(), type(row), row._expr
    try:
        relation = component._rule(row.parent_block(), row._index)
        if relation is Constraint.Skip:
            return False
        row.set_value(relation)
    except BaseException as error:
        # set_value changes the class before it looks at the relation.
        row.__class__, row._expr = cls, template
        if not isinstance(error, Exception):
            raise
        raise ModelError(
            f"The rule of the templatized constraint '{full_name(row)}' failed "
            f"({type(error).__name__}: {error})."
        ) from error
    return True
