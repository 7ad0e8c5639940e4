"""Pyomo's private slots, which are read for speed, and the public ways to the same things."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter, methodcaller
from typing import Any

from pyomo.core.expr.numeric_expr import NegationExpression


@dataclass
class Reading:
    fast: bool = True  # The self-check turns this off if this Pyomo's slots cannot be trusted.


READING = Reading()

# Before Pyomo 6.11, every expression kept its arguments in one sequence.
NAMES_ITS_ARGUMENTS = hasattr(NegationExpression, "_arg")
ARGUMENTS = {"_arg": 0, "_l_arg": 0, "_r_arg": 1, "_lhs": 0, "_body": 1, "_rhs": 2}
SUMMANDS = "_args" if NAMES_ITS_ARGUMENTS else "_args_"


def _reference_to_component(member: Any) -> Any:
    component = member.parent_component()
    return None if component is None else weakref.ref(component)


_PUBLIC: dict[str, Callable[[Any], Any]] = {
    "_active": attrgetter("active"),
    "_component": _reference_to_component,
    "_domain": attrgetter("domain"),
    "_fixed": attrgetter("fixed"),
    "_index": methodcaller("index"),
    "_lb": attrgetter("lower"),
    "_ub": attrgetter("upper"),
    "_value": attrgetter("value"),
}


# Python specialises an attribute that is written out, and reads it thrice as fast as `attrgetter`.
READERS: dict[str, Callable[[Iterable[Any]], list[Any]]] = {
    "_l_arg": lambda nodes: [node._l_arg for node in nodes],
    "_r_arg": lambda nodes: [node._r_arg for node in nodes],
    "_expr": lambda rows: [row._expr for row in rows],
    "_component": lambda members: [member._component for member in members],
    "_lb": lambda variables: [variable._lb for variable in variables],
    "_ub": lambda variables: [variable._ub for variable in variables],
    "_domain": lambda variables: [variable._domain for variable in variables],
}


def getter(name: str) -> Callable[[Any], Any]:
    return attrgetter(name) if READING.fast or name not in _PUBLIC else _PUBLIC[name]
