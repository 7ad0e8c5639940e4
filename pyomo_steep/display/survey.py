"""Counts what a partition makes of a program, by part and by the modeller's components."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_steep.display.naming import NamedProgram, Names
from pyomo_steep.pickles import stored
from pyomo_steep.program.coordinated import MASTER, Form
from pyomo_steep.program.forms import coordinate, pinning_method
from pyomo_steep.program.linear import Ints, Mask, Matrix
from pyomo_steep.program.partition import SHARED, Partition, RowSpan, row_span
from pyomo_steep.program.presolve.chain import Chain
from pyomo_steep.program.presolve.whole import presolve, remaining


@stored("part size")
class PartSize(NamedTuple):
    part: str
    variables: int
    constraints: int  # This counts the constraints that touch no other part.
    nonzeros: int  # This counts the entries of the part's variables in any row.
    width: int


@stored("coupling")
class Coupling(NamedTuple):
    """The linking rows, or the shared variables, of one component."""

    component: str
    members: int
    most_parts: int  # No member touches more parts than this.
    example: str


@stored("cause")
class Cause(NamedTuple):
    """A component's share of the widest part's coordinated quantities."""

    component: str
    role: str  # The role is LINKING_ROW, SHARED_VARIABLE or HANDED_ON.
    quantities: int


LINKING_ROW, SHARED_VARIABLE, HANDED_ON = "linking row", "shared variable", "handed-on variable"


@dataclass(frozen=True, eq=False)
class Survey:
    named: NamedProgram
    # A search for integers keeps these columns in the restricted problem.
    integer: Mask | None = None

    @cached_property
    def form(self) -> Form:
        return self.form_of(self.named.partition)

    @cached_property
    def _presolved(self) -> Chain:
        return presolve(self.named.program.minimising(), self.named.partition, self.integer)

    def form_of(self, partition: Partition) -> Form:
        """Return what the solver would coordinate, after presolve, with these parts."""
        method = "auto" if self.integer is None else pinning_method(partition)
        return coordinate(self._presolved.program, remaining(partition, self._presolved), method)

    @cached_property
    def span(self) -> RowSpan:
        return row_span(self.named.program, self.named.partition.col_part)

    @cached_property
    def parts(self) -> list[PartSize]:
        program, partition = self.named.program, self.named.partition

        def tally(parts: Ints) -> list[int]:
            counts = np.bincount(parts[parts != SHARED], minlength=partition.count)
            return [int(count) for count in counts]

        columns = (
            self.named.labels,
            tally(partition.col_part),
            tally(self.span.last[~self.span.linking]),
            tally(partition.col_part[program.matrix.indices]),
            self.form.widths.tolist(),
        )
        return list(map(PartSize._make, zip(*columns, strict=True)))

    @cached_property
    def linking(self) -> list[Coupling]:
        program, partition = self.named.program, self.named.partition
        rows = np.flatnonzero(self.span.linking)
        parts = partition.col_part[program.matrix.indices]
        return _by_component(self.named.rows, rows, self._reach(program.entry_rows(), parts, rows))

    @cached_property
    def shared(self) -> list[Coupling]:
        program = self.named.program
        columns = np.flatnonzero(self.named.partition.col_part == SHARED)
        parts = self.span.last[program.entry_rows()]
        reach = self._reach(program.matrix.indices.astype(np.int64), parts, columns)
        return _by_component(self.named.columns, columns, reach)

    @cached_property
    def causes(self) -> list[Cause]:
        """List what the widest part is coordinated through, the largest share first."""
        form, named = self.form, self.named
        if not form.width:
            return []
        widest = int(form.widths.argmax())
        rows, columns = replace(
            form,
            row_block=np.where(form.row_block == widest, widest, MASTER),
            col_block=np.where(form.col_block == widest, widest, MASTER),
        ).causes()
        rows, columns = self._presolved.rows[rows], self._presolved.columns[columns]
        shared = named.partition.col_part == SHARED
        counts = Counter((named.rows.component(i), LINKING_ROW) for i in rows.tolist())
        counts.update(
            (named.columns.component(j), SHARED_VARIABLE if shared[j] else HANDED_ON)
            for j in columns.tolist()
        )
        return [Cause(*key, count) for key, count in counts.most_common()]

    def _reach(self, owners: Ints, parts: Ints, wanted: Ints) -> Ints:
        """Count the distinct parts among the entries of each wanted row or column."""
        chosen = np.isin(owners, wanted) & (parts != SHARED)
        places = np.searchsorted(wanted, owners[chosen]), parts[chosen]
        touches: Matrix = sparse.csr_array(
            (np.ones(np.count_nonzero(chosen)), places),
            shape=(len(wanted), self.named.partition.count),
        )
        return np.diff(touches.indptr).astype(np.int64)


def _by_component(names: Names, indices: Ints, reach: Ints) -> list[Coupling]:
    groups = defaultdict(list)
    for place, index in enumerate(indices.tolist()):
        groups[names.component(index)].append(place)
    couplings = [
        Coupling(name, len(places), int(reach[places].max()), names.name(int(indices[places[0]])))
        for name, places in groups.items()
    ]
    return sorted(couplings, key=lambda coupling: -coupling.members)
