"""Merge copies of a variable, tied across parts by equalities, into one shared variable.

An extensive form gives each scenario its own first stage and ties them together. Merged, it is
the usual two-stage program. Between just two stages a tie is an ordinary hand-over, and stays.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from pyomo_steep.program.linear import (
    Floats,
    Ints,
    LinearProgram,
    Mask,
    Solution,
    all_indices,
    or_same,
    product,
)
from pyomo_steep.program.partition import SHARED, Partition, row_span


@dataclass(frozen=True, eq=False)
class Merged:
    program: LinearProgram
    partition: Partition
    rows: Ints  # This is the original index of each remaining row.
    # This is the original index of each remaining column, or of its first copy if it is merged.
    columns: Ints
    original: LinearProgram
    target: Ints  # Each original column has become this remaining one.
    tree: Ints  # These ties connect each variable's copies without a cycle.

    def marks(self, original: Mask) -> Mask:
        """Mark the remaining columns of which any copy is marked."""
        return np.bincount(self.target[original], minlength=len(self.columns)) > 0

    def namesakes(self, partition: Partition) -> Ints:
        """Return for each remaining column a shared copy, as a capacity is, or else its first."""
        order = np.lexsort((partition.col_part != SHARED, self.target))
        return order[np.searchsorted(self.target[order], np.arange(len(self.columns)))]

    def sharing(self, columns: Mask) -> Merged:
        before = self.partition.col_part
        col_part = or_same(np.where(columns, SHARED, before), before)
        return replace(self, partition=replace(self.partition, col_part=col_part))

    def restore_x(self, x: Floats) -> Floats:
        """Return a point or a ray in the original columns."""
        return x if self.program is self.original else x[self.target]

    def restore(self, solution: Solution) -> Solution:
        """Return the original program's solution, with duals for the ties.

        A merged column's reduced cost belongs to the copy whose bound holds it. The ties carry
        every other copy's reduced cost there. Repeated rows and ties that close a cycle get zero.
        """
        duals = np.zeros(self.original.rows)
        duals[self.rows] = solution.duals
        if len(self.tree):
            excess = self.original.reduced_costs(duals)
            total = np.bincount(self.target, excess)
            at_lower = self.original.sense * total > 0
            excess[np.where(at_lower, *self._bound_holders)] -= total
            duals[self.tree] = self._carry(excess)
        return Solution(self.restore_x(solution.x), duals)

    @cached_property
    def _bound_holders(self) -> tuple[Ints, Ints]:
        """Return for each remaining column the copies with its lower and its upper bound."""
        starts = np.searchsorted(np.sort(self.target), np.arange(len(self.columns)))
        return (
            np.lexsort((-self.original.col_lower, self.target))[starts],
            np.lexsort((self.original.col_upper, self.target))[starts],
        )

    @cached_property
    def _later_copies(self) -> tuple[Ints, sparse.csc_array[np.float64]]:
        """Return each copy but the first, and its entries in the tree's ties."""
        later = np.flatnonzero(self.columns[self.target] != np.arange(len(self.target)))
        return later, self.original.matrix[self.tree][:, later].T.tocsc()

    def _carry(self, amounts: Floats) -> Floats:
        """Return the tree's multipliers that give each copy but the first its amount."""
        later, incidence = self._later_copies
        return np.asarray(spsolve(incidence, amounts[later]), dtype=np.float64).reshape(-1)


def merge_copies(program: LinearProgram, partition: Partition) -> Merged:
    ties, group = _find_copies(program, partition)
    if not len(ties):
        rows, columns = all_indices(program.rows), all_indices(program.columns)
        return Merged(program, partition, rows, columns, program, columns, ties)

    columns, target = np.unique(group, return_inverse=True)
    count = len(columns)
    summing = sparse.csr_array(
        (np.ones(len(target)), (np.arange(len(target)), target)), shape=(len(target), count)
    )
    matrix = product(program.matrix, summing)
    lower, upper = _common_bounds(program, target, count)
    col_part = np.where(np.bincount(target) > 1, SHARED, partition.col_part[columns])
    cost = np.bincount(target, program.cost).astype(np.float64)
    whole = replace(program, cost=cost, matrix=matrix, col_lower=lower, col_upper=upper)
    keep = ~_repeated_rows(whole, col_part)
    keep[ties] = False
    rows = np.flatnonzero(keep)
    merged = replace(
        whole, matrix=matrix[rows], row_lower=whole.row_lower[rows], row_upper=whole.row_upper[rows]
    )
    tree = _spanning_ties(program, ties)
    return Merged(
        merged, replace(partition, col_part=col_part), rows, columns, program, target, tree
    )


def _ends(program: LinearProgram, rows: Ints) -> tuple[Ints, Ints]:
    starts, indices = program.matrix.indptr[rows], program.matrix.indices
    return indices[starts].astype(np.int64), indices[starts + 1].astype(np.int64)


def _find_copies(program: LinearProgram, partition: Partition) -> tuple[Ints, Ints]:
    """Return the ties to remove, and each column's first copy."""
    matrix, part = program.matrix, partition.col_part
    itself = all_indices(program.columns)
    ties = np.flatnonzero(
        (np.diff(matrix.indptr) == 2) & (program.row_lower == 0) & (program.row_upper == 0)
    )
    starts = matrix.indptr[ties]
    left, right = _ends(program, ties)
    tying = (matrix.data[starts] == -matrix.data[starts + 1]) & (part[left] != part[right])
    ties, left, right = ties[tying], left[tying], right[tying]
    if not len(ties):
        return ties, itself

    graph = sparse.coo_array((np.ones(len(ties)), (left, right)), shape=(program.columns,) * 2)
    count, labels = csgraph.connected_components(graph, directed=False)
    group = labels.astype(np.int64)
    tied = np.union1d(left, right)
    pairs = np.unique(np.column_stack([group[tied], part[tied]]), axis=0)
    parts = np.bincount(pairs[pairs[:, 1] != SHARED, 0], minlength=count)
    places = np.bincount(pairs[:, 0], minlength=count)
    lower, upper = _common_bounds(program, group, count)
    # Copies with no common value stay apart, so that their ties are found as the conflict.
    worth = (parts > 1) & (lower <= upper)
    if partition.kind == "stages":
        worth &= places > 2
    _, first = np.unique(group, return_index=True)
    return ties[worth[group[left]]], np.where(worth[group], first[group], itself)


def _common_bounds(program: LinearProgram, group: Ints, count: int) -> tuple[Floats, Floats]:
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, group, program.col_lower)
    np.minimum.at(upper, group, program.col_upper)
    return lower, upper


def _spanning_ties(program: LinearProgram, ties: Ints) -> Ints:
    ends = np.sort(np.column_stack(_ends(program, ties)), axis=1).astype(np.int32)
    ends, first = np.unique(ends, axis=0, return_index=True)
    # Each edge weighs its row's number plus one, so the forest's weights name its rows.
    weights = ties[first] + 1.0
    graph = sparse.csr_array((weights, (ends[:, 0], ends[:, 1])), shape=(program.columns,) * 2)
    return np.sort(csgraph.minimum_spanning_tree(graph).data.astype(np.int64) - 1)


def _repeated_rows(program: LinearProgram, col_part: Ints) -> Mask:
    """Mark the rows of shared columns that equal an earlier one: each scenario's first stage."""
    rows = np.flatnonzero(row_span(program, col_part).last == SHARED)
    matrix = program.matrix[rows]
    fingerprint = np.asarray(matrix @ np.random.default_rng(0).random(program.columns))
    keys = np.column_stack([fingerprint, program.row_lower[rows], program.row_upper[rows]])
    _, first, back = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    earlier = first[back.ravel()]
    equal = np.diff((matrix - matrix[earlier]).indptr) == 0
    repeated = np.zeros(program.rows, dtype=bool)
    repeated[rows[equal & (earlier != np.arange(len(rows)))]] = True
    return repeated
