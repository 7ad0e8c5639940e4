"""Classify and evaluate many nodes of Pyomo expressions at once.

A Python loop over a million nodes takes seconds. So nodes are sorted by kind, and each kind is
handled by ``map`` and numpy, which loop in C. That is also why slots are read directly: their
public properties are Python calls.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain, islice
from numbers import Real
from operator import attrgetter, is_, itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyomo.common.errors import PyomoException
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.numvalue import is_fixed, is_potentially_variable, value

from pyomo_steep.modelling.components.slots import (
    ARGUMENTS,
    NAMES_ITS_ARGUMENTS,
    READERS,
    READING,
    SUMMANDS,
    getter,
)
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Floats, Ints, Mask

Objects: TypeAlias = NDArray[np.object_]
Kinds: TypeAlias = NDArray[np.uint8]

# Deeper expressions are left to Pyomo, which evaluates them without recursion.
DEEPEST = 12
# The time limit is checked after this many nodes, which take some hundredths of a second.
STRETCH = 65_536


class NodeKind(IntEnum):
    NUMBER = 0
    NONE = 1
    PARAM = 2
    VARIABLE = 3
    NAMED = 4
    SUM = 5
    NEGATION = 6
    PRODUCT = 7
    DIVISION = 8
    OTHER = 9


# This is added to the kind of a node that may hold variables.
VARYING = 16

_BASES = (
    (Real, NodeKind.NUMBER),
    (type(None), NodeKind.NONE),
    (ParamData, NodeKind.PARAM),
    (VarData, NodeKind.VARIABLE),
    (NamedExpressionData, NodeKind.NAMED),
    (numeric_expr.SumExpression, NodeKind.SUM),
    (numeric_expr.NegationExpression, NodeKind.NEGATION),
    (numeric_expr.ProductExpression, NodeKind.PRODUCT),
    (numeric_expr.DivisionExpression, NodeKind.DIVISION),
)
_kind_of_class: dict[type, int] = {}


def objects(items: Iterable[Any], count: int = -1) -> Objects:
    """Return an array of the items; ``np.array`` would look inside them."""
    return np.fromiter(items, dtype=object, count=count)


def slot(nodes: Collection[Any], name: str) -> Objects:
    if name in ARGUMENTS and not NAMES_ITS_ARGUMENTS:
        arguments = map(attrgetter("_args_"), _listed(nodes))
        return objects(map(itemgetter(ARGUMENTS[name]), arguments), len(nodes))
    if READING.fast and name in READERS:
        return objects(READERS[name](_listed(nodes)), len(nodes))
    return objects(map(getter(name), _listed(nodes)), len(nodes))


def identities(items: Collection[Any]) -> Ints:
    """Return each item's ``id``, which is the address that an array of objects stores."""
    array = items if isinstance(items, np.ndarray) else objects(items, len(items))
    return np.frombuffer(array.tobytes(), dtype=np.uintp).astype(np.int64)


def _listed(items: Collection[Any]) -> Collection[Any]:
    """Python loops over a list much faster than over an array."""
    return items.tolist() if isinstance(items, np.ndarray) else items


def identical(these: Collection[Any], those: Collection[Any]) -> bool:
    """Compare by identity, as ``==`` on Pyomo's objects builds an expression."""
    return len(these) == len(those) and all(map(is_, _listed(these), _listed(those)))


def runs(items: Objects) -> Iterator[tuple[Any, slice]]:
    """Yield each object that fills a stretch of the array, with the stretch."""
    starts = np.flatnonzero(np.diff(identities(items), prepend=0)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(items)], strict=False):
        yield items[start], slice(start, stop)


def classify(nodes: Objects) -> Kinds:
    """Return each node's ``NodeKind``, plus ``VARYING`` where it may hold variables."""
    classes = list(map(type, nodes.tolist()))
    if classes and classes.count(classes[0]) == len(classes):
        return np.full(len(nodes), _kind_of(nodes[0]), np.uint8)
    # There are few classes, so one comparison of all addresses for each beats a look-up per node.
    addresses, kinds = identities(classes), np.empty(len(nodes), np.uint8)
    unknown = np.ones(len(nodes), dtype=bool)
    while unknown.any():
        first = int(unknown.argmax())
        alike = addresses == addresses[first]
        np.putmask(kinds, alike, _kind_of(nodes[first]))
        unknown ^= alike
    return kinds


def _kind_of(node: Any) -> int:
    if (cls := type(node)) not in _kind_of_class:
        kind = next((kind for base, kind in _BASES if issubclass(cls, base)), NodeKind.OTHER)
        _kind_of_class[cls] = kind + VARYING * bool(is_potentially_variable(node))
    return _kind_of_class[cls]


def groups(kinds: Kinds) -> Iterator[tuple[int, Mask | slice]]:
    """Yield each kind that occurs, with where."""
    present = np.flatnonzero(np.bincount(kinds)).tolist()
    for kind in present:
        yield kind, kinds == kind if len(present) > 1 else slice(None)


def summands(sums: Objects) -> tuple[Objects, Ints]:
    """Return the sums' terms one after another, and how many each sum has."""
    listed = sums.tolist()
    counts, lists = (list(map(attrgetter(name), listed)) for name in ("_nargs", SUMMANDS))
    # A sum shares its list with the longer sums that were built from it, but most have none.
    exact = counts == list(map(len, lists))
    terms = chain.from_iterable(lists if exact else map(islice, lists, counts))
    return objects(terms, sum(counts)), np.array(counts, dtype=np.int64)


def contents(named: Collection[Any]) -> Objects:
    """Return what named Expressions or Objectives hold."""
    return slot(named, "expr")  # Reading `expr` also expands a templatized Objective.


def floats(numbers: Objects) -> Floats:
    try:
        return numbers.astype(np.float64)
    except OverflowError:  # An int can lie beyond the range of floats.
        return _evaluate_singly(numbers)


def evaluate(nodes: Objects, missing: float = np.nan, depth: int = 0) -> Floats:
    """Return the nodes' present values: ``missing`` for None, NaN where a node has no value.

    A variable has a value only while it is fixed.
    """
    if len(nodes) > STRETCH:
        stretches = np.split(nodes, range(STRETCH, len(nodes), STRETCH))
        return np.concatenate([evaluate(stretch, missing, depth) for stretch in stretches])
    check_limits()
    values = np.empty(len(nodes))
    with np.errstate(all="ignore"):
        for kind, where in groups(classify(nodes) % VARYING):
            if kind == NodeKind.NONE:
                values[where] = missing
            else:
                values[where] = _evaluate_alike(kind, nodes[where], depth + 1)
    return values


def _evaluate_alike(kind: int, nodes: Objects, depth: int) -> Floats:
    def inner(name: str) -> Floats:
        return evaluate(slot(nodes, name), depth=depth)

    if kind == NodeKind.NUMBER:
        return floats(nodes)
    if depth > DEEPEST or not READING.fast:
        return _evaluate_singly(nodes)
    match kind:
        case NodeKind.PARAM:
            held = slot(nodes, "_value")
            if not classify(held).any():
                return floats(held)
        case NodeKind.VARIABLE:
            return np.where(slot(nodes, "_fixed").astype(bool), inner("_value"), np.nan)
        case NodeKind.NAMED:
            _, first, back = np.unique(identities(nodes), return_index=True, return_inverse=True)
            return evaluate(contents(nodes[first]), depth=depth)[back]
        case NodeKind.NEGATION:
            return -inner("_arg")
        case NodeKind.PRODUCT:
            return inner("_l_arg") * inner("_r_arg")
        case NodeKind.DIVISION:
            divisors = inner("_r_arg")
            return np.where(divisors == 0, np.nan, inner("_l_arg") / divisors)
        case NodeKind.SUM:
            terms, counts = summands(nodes)
            owners = np.repeat(np.arange(len(nodes)), counts)
            sums = np.bincount(owners, evaluate(terms, depth=depth), len(nodes))
            return sums.astype(np.float64)
    return _evaluate_singly(nodes)


def _evaluate_singly(nodes: Objects) -> Floats:
    _, first, back = np.unique(identities(nodes), return_index=True, return_inverse=True)
    return np.array([_value_or_nan(node) for node in nodes[first]])[back]


def _value_or_nan(node: Any) -> float:
    check_limits()
    try:
        if isinstance(node, np.ndarray):
            return float(node.item())
        return float(value(node, exception=False)) if is_fixed(node) else np.nan
    except (ArithmeticError, AttributeError, TypeError, ValueError, PyomoException):
        return np.nan


@dataclass(frozen=True, eq=False)
class Quantities:
    """Numbers, some of them multiplied by an expression whose value may change between solves."""

    numbers: Floats
    positions: Ints
    factors: Objects  # Each factor multiplies the number at its position.

    @classmethod
    def of(cls, nodes: Objects, missing: float) -> Quantities:
        given = np.flatnonzero(identities(nodes) != id(None))
        plain = classify(present := nodes[given]) == NodeKind.NUMBER
        numbers = np.full(len(nodes), missing)
        numbers[given] = 1.0
        numbers[given[plain]] = floats(present if plain.all() else present[plain])
        return cls(numbers, given[~plain], present[~plain])

    def given(self) -> Mask:
        """Mark all but the plain infinities."""
        return np.isfinite(self.numbers)

    def now(self) -> Floats:
        values = self.numbers.copy()
        with np.errstate(all="ignore"):
            values[self.positions] *= evaluate(self.factors)
        return values
