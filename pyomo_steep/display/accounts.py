"""What a solution says about the couplings: prices, each part's use and cost, the trajectory."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_steep.display.naming import NamedProgram, Names
from pyomo_steep.display.table import NOISE
from pyomo_steep.pickles import stored
from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.cycles import KindOf, unrolled
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.program.partition import SHARED, row_span
from pyomo_steep.program.trajectory import states

DEFINITION, AMOUNT, LIMIT = 1, 2, 3  # Rows with a price are ranked by these kinds.


@stored("price")
class Price(NamedTuple):
    constraint: str
    price: float | None  # The price is the dual, or None unless the solve ended optimal.
    use: float  # The use is the sum of the row's variable terms.
    lower: float | None
    upper: float | None


@stored("allocation")
class Allocation(NamedTuple):
    part: str
    constraint: str
    use: float
    price: float | None
    charge: float | None  # The use adds this charge, -price * use, to the part's objective.


@stored("cost")
class Cost(NamedTuple):
    part: str
    direct: float  # The direct cost is the part's own terms of the objective.
    charge: float | None  # This is the sum of the charges of the part's allocations.
    total: float | None


@stored("shared value")
class SharedValue(NamedTuple):
    variable: str
    value: float


@stored("state value")
class StateValue(NamedTuple):
    stage: str
    state: str  # A state is a variable, or a constraint's terms in this stage and the earlier ones.
    component: str
    value: float
    marginal: float | None


def priced_rows(named: NamedProgram) -> Ints:
    """Return the rows that touch several parts, or shared columns alone."""
    span = row_span(named.program, named.partition.col_part)
    filled = np.diff(named.program.matrix.indptr) > 0
    return np.flatnonzero(span.linking | (filled & (span.last == SHARED)))


def prices(named: NamedProgram, x: Floats, duals: Floats | None) -> list[Price]:
    program, rows = named.program, priced_rows(named)
    columns = (
        [named.rows.name(row) for row in rows.tolist()],
        _entries(None if duals is None else duals[rows], len(rows)),
        _entries(np.asarray(program.matrix[rows] @ x), len(rows)),
        _entries(program.row_lower[rows], len(rows)),
        _entries(program.row_upper[rows], len(rows)),
    )
    records = map(Price._make, zip(*columns, strict=True))
    return sorted(records, key=lambda row: -importance(row)[0])


def importance(row: Price) -> tuple[int, float]:
    """Rank limits that bind, then amounts that must be met, then definitions, then all the rest."""
    if abs(row.price or 0.0) <= NOISE:
        return 0, 0.0
    return LIMIT if row.lower != row.upper else AMOUNT if row.lower else DEFINITION, abs(
        row.price or 0.0
    )


def allocations(named: NamedProgram, x: Floats, duals: Floats | None) -> list[Allocation]:
    parts, rows, use = _uses(named, x)
    name = cache(named.rows.name)
    columns = (
        [named.label(part) for part in parts.tolist()],
        [name(row) for row in rows.tolist()],
        _entries(use, len(rows)),
        _entries(None if duals is None else duals[rows], len(rows)),
        _entries(None if duals is None else -duals[rows] * use, len(rows)),
    )
    return list(map(Allocation._make, zip(*columns, strict=True)))


def costs(named: NamedProgram, x: Floats, duals: Floats | None) -> list[Cost]:
    count, col_part = named.partition.count, named.partition.col_part
    parts = [*range(count), SHARED] if (col_part == SHARED).any() else list(range(count))

    def by_part(owners: Ints, amounts: Floats) -> Floats:
        return np.bincount(owners % (count + 1), amounts, count + 1)[parts].astype(float)

    direct = by_part(col_part, named.program.cost * x)
    charge = None
    if duals is not None:
        users, rows, use = _uses(named, x)
        charge = by_part(users, -duals[rows] * use)
    columns = (
        [named.label(part) for part in parts],
        _entries(direct, len(parts)),
        _entries(charge, len(parts)),
        _entries(None if charge is None else direct + charge, len(parts)),
    )
    return list(map(Cost._make, zip(*columns, strict=True)))


def shared_values(named: NamedProgram, x: Floats) -> list[SharedValue]:
    """List the variables of no part, and one name for each set of copies that equalities tie."""
    merged = merge_copies(named.program, named.partition)
    columns = merged.namesakes(named.partition)[merged.partition.col_part == SHARED]
    return [SharedValue(named.columns.name(j), float(x[j]) + 0.0) for j in sorted(columns.tolist())]


def trajectory(named: NamedProgram, x: Floats, duals: Floats | None) -> list[StateValue]:
    cycles = unrolled(named.program, named.partition, _kind(named.rows), _kind(named.columns))
    merged = merge_copies(cycles.program, cycles.partition)
    is_copy = merged.partition.col_part[merged.target] == SHARED
    records = []
    for state in states(cycles.program, cycles.partition, x[cycles.original], duals):
        if state.column is None:
            assert state.row is not None
            name, component = (
                f"{named.rows.name(state.row)} so far",
                named.rows.component(state.row),
            )
        elif is_copy[state.column]:
            continue  # A capacity that is tied from stage to stage is one shared variable.
        else:
            column = int(cycles.original[state.column])
            name, component = named.columns.name(column), named.columns.component(column)
        marginal = None if state.marginal is None else state.marginal + 0.0
        stage = named.label(state.stage)
        records.append(StateValue(stage, name, component, state.value + 0.0, marginal))
    return records


def _kind(names: Names) -> KindOf:
    """Leave out the blocks around a component, as each stage may have one of its own name."""
    return lambda index: names.component(index).rpartition(".")[2]


def _uses(named: NamedProgram, x: Floats) -> tuple[Ints, Ints, Floats]:
    """Return each part, priced row that it touches, and its terms' sum there; shared ones last."""
    rows, count = priced_rows(named), named.partition.count
    entries = named.program.matrix[rows].tocoo()
    owners = named.partition.col_part[entries.col] % (count + 1)
    sums = sparse.coo_array(
        (entries.data * x[entries.col], (owners, entries.row)), shape=(count + 1, len(rows))
    )
    sums.sum_duplicates()  # This sorts by part, and keeps a use of zero.
    return np.where(sums.row == count, SHARED, sums.row), rows[sums.col], sums.data


def _entries(values: Floats | None, count: int) -> list[float | None]:
    """Return a table's column, with None for what is unknown or infinite."""
    if values is None:
        return [None] * count
    return [v if abs(v) < np.inf else None for v in (values + 0.0).tolist()]
