"""Flatten expressions into terms once, and turn the terms into a matrix at every solve.

A term adds ``weight * variable``, ``weight * inner expression`` or just ``weight`` to its owner.
Owners are the expressions given and then the inner ones: named Expressions, each walked once
however often it is used, and whatever a mutable factor multiplies. Mutable factors stay
expressions, so new values of Params and of fixed variables need no new walk. Anything that is not
plainly linear becomes such a factor, and so NaN while it holds a free variable.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.core.expr.numeric_expr import DivisionExpression
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pyomo_steep.modelling.components.inventory import VariableTable
from pyomo_steep.modelling.components.nodes import (
    VARYING,
    NodeKind,
    Objects,
    Quantities,
    classify,
    contents,
    evaluate,
    floats,
    groups,
    identical,
    objects,
    slot,
    summands,
)
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.program.linear import Floats, Ints, Mask, Matrix

# A batch of this many nodes hides numpy's overhead, and still fits in the cache.
BATCH = 8192


class Batch(NamedTuple):
    """Nodes, each to be multiplied by its scale and added to its owner."""

    nodes: Objects
    owners: Ints
    scales: Floats

    def pick(self, where: Mask | slice) -> Batch:
        return Batch(self.nodes[where], self.owners[where], self.scales[where])

    def holding(self, nodes: Objects) -> Batch:
        return Batch(nodes, self.owners, self.scales)


@dataclass(frozen=True, eq=False)
class Entries:
    owners: NDArray[np.int32]
    targets: NDArray[np.int32]
    weights: Quantities

    def matrix(self, rows: int, columns: int) -> Matrix:
        entries = (self.weights.now(), (self.owners, self.targets))
        return sparse.csr_array(entries, shape=(rows, columns))


@dataclass(frozen=True, eq=False)
class Terms:
    count: int  # This many expressions were given.
    owners: int  # This counts the given expressions and the inner ones.
    variables: Entries
    inner: Entries
    constants: Entries
    named: list[Any]
    contents: Objects  # The named Expressions held these when they were walked.
    named_owners: Ints

    def current(self) -> bool:
        """Tell whether every named Expression still holds what was walked."""
        return identical(contents(self.named), self.contents)

    @cached_property
    def appearing(self) -> Ints:
        """List the variables of the expressions. An edit may leave inner ones that none uses."""
        edges = self.inner.owners.astype(np.int64), self.inner.targets.astype(np.int64)
        used = reached(np.arange(self.count), *edges, self.owners)
        return np.flatnonzero(np.bincount(self.variables.targets[used[self.variables.owners]]))

    def evaluate(self, columns: int) -> tuple[Matrix, Floats]:
        """Return the expressions' coefficients and constants at the present values."""
        matrix = self.variables.matrix(self.owners, columns)
        constants = self.constants.matrix(self.owners, 1)
        if self.owners > self.count:
            # The sum over all paths through inner expressions is I + N + N^2 + ..., which equals (I
            # + N)(I + N^2)(I + N^4)...
            paths = sparse.csr_array(sparse.eye_array(self.count, self.owners))
            step = self.inner.matrix(self.owners, self.owners)
            for _ in range(self.owners.bit_length()):
                if not step.nnz:
                    break
                check_limits()
                paths, step = paths + paths @ step, step @ step
            matrix, constants = paths @ matrix, paths @ constants
            matrix.sort_indices()
        return matrix, constants.toarray().ravel()


def reached(starts: Ints, tails: Ints, heads: Ints, count: int) -> Mask:
    """Mark these owners, and all that the edges lead to from them."""
    ends = np.append(tails, np.full(len(starts), count)), np.append(heads, starts)
    edges = np.ones(len(ends[0])), (ends[0].astype(np.int32), ends[1].astype(np.int32))
    graph = sparse.csr_array(edges, shape=(count + 1, count + 1))
    marks = np.zeros(count + 1, dtype=bool)
    marks[breadth_first_order(graph, count, return_predecessors=False)] = True
    return marks[:count]


class Known(NamedTuple):
    """The terms of those expressions that need no walk."""

    terms: Terms
    expressions: Mask


def flatten(count: int, batches: list[Batch], table: VariableTable, known: Known | None) -> Terms:
    """Return the terms of ``count`` expressions, each the sum of the nodes that it owns."""
    walk = _Walk(count, table)
    if known:
        walk.take(known.terms)
        batches = [batch.pick(~known.expressions[batch.owners]) for batch in batches]
    return walk.run(batches)


class _Collector:
    def __init__(self) -> None:
        self._size = 0
        self._owners = [np.empty(0, np.int32)]
        self._targets = [np.empty(0, np.int32)]
        self._numbers: list[Floats] = [np.empty(0)]
        self._positions: list[Ints] = [np.empty(0, np.int64)]
        self._factors = [objects(())]

    def add(self, batch: Batch, targets: Ints, factors: Objects | None = None) -> None:
        self._owners.append(batch.owners.astype(np.int32))
        self._targets.append(targets.astype(np.int32))
        self._numbers.append(batch.scales)
        if factors is not None:
            self._positions.append(self._size + np.arange(len(factors)))
            self._factors.append(factors)
        self._size += len(targets)

    def take(self, entries: Entries) -> None:
        weights = entries.weights
        self._positions.append(self._size + weights.positions)
        self._factors.append(weights.factors)
        self._owners.append(entries.owners)
        self._targets.append(entries.targets)
        self._numbers.append(weights.numbers)
        self._size += len(entries.targets)

    def entries(self) -> Entries:
        join = np.concatenate
        weights = Quantities(join(self._numbers), join(self._positions), join(self._factors))
        return Entries(join(self._owners), join(self._targets), weights)


class _Walk:
    def __init__(self, count: int, table: VariableTable) -> None:
        self._count = self._owners = count
        self._table = table
        self._pending: list[Batch] = []
        self._variables, self._inner, self._constants = _Collector(), _Collector(), _Collector()
        self._named: list[Any] = []
        self._owner_of_named: dict[int, int] = {}

    def take(self, terms: Terms) -> None:
        self._owners, self._named = terms.owners, list(terms.named)
        self._owner_of_named = dict(
            zip(map(id, terms.named), terms.named_owners.tolist(), strict=True)
        )
        self._variables.take(terms.variables)
        self._inner.take(terms.inner)
        self._constants.take(terms.constants)

    def run(self, batches: list[Batch]) -> Terms:
        for batch in batches:
            self._push(batch)
        with np.errstate(all="ignore"):
            while self._pending:
                check_limits()
                batch = self._pending.pop()
                for kind, where in groups(classify(batch.nodes)):
                    self._expand(kind, batch.pick(where))
        return Terms(
            self._count,
            self._owners,
            self._variables.entries(),
            self._inner.entries(),
            self._constants.entries(),
            self._named,
            contents(self._named),
            np.array(list(self._owner_of_named.values()), dtype=np.int64),
        )

    def _push(self, batch: Batch) -> None:
        for start in reversed(range(0, len(batch.nodes), BATCH)):
            self._pending.append(batch.pick(slice(start, start + BATCH)))

    def _expand(self, kind: int, batch: Batch) -> None:
        nodes, owners, scales = batch
        match kind - VARYING:
            case NodeKind.VARIABLE:
                self._variables.add(batch, self._table.locate(nodes))
            case NodeKind.SUM:
                terms, counts = summands(nodes)
                self._push(Batch(terms, np.repeat(owners, counts), np.repeat(scales, counts)))
            case NodeKind.NEGATION:
                self._push(Batch(slot(nodes, "_arg"), owners, -scales))
            case NodeKind.PRODUCT:
                self._multiply(batch, slot(nodes, "_l_arg"), slot(nodes, "_r_arg"))
            case NodeKind.DIVISION:
                self._divide(batch, slot(nodes, "_l_arg"), slot(nodes, "_r_arg"))
            case NodeKind.NAMED:
                self._refer(batch)
            case _ if kind == NodeKind.NUMBER:
                numbers = Batch(nodes, owners, scales * floats(nodes))
                self._constants.add(numbers, np.zeros_like(owners))
            case _:
                self._constants.add(batch, np.zeros_like(owners), nodes)

    def _multiply(self, batch: Batch, left: Objects, right: Objects) -> None:
        kinds = classify(left)
        swap = kinds >= VARYING
        if swap.any():
            # Where both sides may hold variables, the factor is the one that is fixed now.
            doubtful = swap & (classify(right) >= VARYING)
            swap[doubtful] = np.isnan(evaluate(left[doubtful]))
            left, right = np.where(swap, right, left), np.where(swap, left, right)
            kinds = classify(left)
        for mutable, where in groups(np.minimum(kinds, 1)):
            part = batch.holding(right).pick(where)
            if mutable:
                self._weigh(part, left[where])
            else:
                self._push(part._replace(scales=part.scales * floats(left[where])))

    def _divide(self, batch: Batch, dividends: Objects, divisors: Objects) -> None:
        for mutable, where in groups(np.minimum(classify(divisors), 1)):
            part = batch.holding(dividends).pick(where)
            if mutable:
                self._weigh(part, objects(DivisionExpression((1, d)) for d in divisors[where]))
            else:
                self._push(part._replace(scales=part.scales / floats(divisors[where])))

    def _weigh(self, batch: Batch, factors: Objects) -> None:
        """Add nodes that are multiplied by mutable factors."""
        plain = classify(batch.nodes) == NodeKind.VARIABLE + VARYING
        variables, others = batch.pick(plain), batch.pick(~plain)
        self._variables.add(variables, self._table.locate(variables.nodes), factors[plain])
        self._inner.add(others, self._adopt(others.nodes), factors[~plain])

    def _refer(self, batch: Batch) -> None:
        known = self._owner_of_named
        new = {id(node): node for node in batch.nodes if id(node) not in known}
        known.update(zip(new, self._adopt(contents(new.values())).tolist(), strict=True))
        self._named.extend(new.values())
        self._inner.add(batch, np.array([known[id(node)] for node in batch.nodes]))

    def _adopt(self, nodes: Objects) -> Ints:
        """Make each node an inner expression, and return their numbers as owners."""
        owners = self._owners + np.arange(len(nodes))
        self._owners += len(nodes)
        self._push(Batch(nodes, owners, np.ones(len(nodes))))
        return owners
