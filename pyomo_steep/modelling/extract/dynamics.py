"""Refuse the derivatives and integrals of ``pyomo.dae`` that no transformation has discretised."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyomo.dae import DerivativeVar, Integral

from pyomo_steep.modelling.components.nodes import runs, slot
from pyomo_steep.modelling.errors import ModelError, names

_REMEDY = (
    "Once all derivatives and integrals are declared, apply a transformation such as "
    "pyo.TransformationFactory('dae.finite_difference').apply_to(model, nfe=...) "
    "to every ContinuousSet."
)


def screen_derivatives(variables: Sequence[Any]) -> None:
    """Without its equations a derivative is a free variable, and the optimum means nothing."""
    _screen(variables, DerivativeVar)


def screen_integrals(expressions: Sequence[Any]) -> None:
    """Until it is discretised, an integral sums over just the points that its set began with."""
    _screen(expressions, Integral)


def _screen(members: Sequence[Any], ctype: type) -> None:
    # Discretising turns these into a plain Var or Expression.
    firsts = (members[where.start] for _, where in runs(slot(members, "_component")))
    components = (member.parent_component() for member in firsts if member.ctype is ctype)
    if found := {id(component): component for component in components}:
        raise ModelError(
            f"The model uses the {ctype.__name__} {names(found.values())}, which pyomo.dae has "
            f"not discretised. {_REMEDY}"
        )
