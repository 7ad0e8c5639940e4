"""Whether a scenario that was built again has the numbers that were solved for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_steep.modelling.errors import names
from pyomo_steep.modelling.scenarios.joining import Joined
from pyomo_steep.modelling.scenarios.members import Rebuilt
from pyomo_steep.modelling.scenarios.reading import shared_columns
from pyomo_steep.program.linear import Mask

# A worker may add up a coefficient's terms in another order, which changes its last digits.
_RELATIVE_ROUNDING, _ROUNDING_OF_ZERO = 1e-12, 1e-15


def differences(found: Rebuilt, number: int, lp: Joined) -> Iterator[str]:
    """Name what has changed."""
    built, whole, share = found.built, lp.program, lp.shares[number]
    extraction, program, weight = built.extraction, built.extraction.program, lp.weights[number]
    rows, columns, own = found.equal_rows, found.columns, found.columns >= len(lp.shared_names)

    bounds = _differ(whole.row_lower[rows], program.row_lower)
    bounds |= _differ(whole.row_upper[rows], program.row_upper)
    yield from _named("the bounds or constants of", extraction.constraints, bounds)
    entries = program.matrix.data, columns[program.matrix.indices], program.matrix.indptr
    solved = whole.matrix[rows]
    changed = _rows_that_differ(solved, sparse.csr_array(entries, solved.shape, copy=True))
    yield from _named("the coefficients of", extraction.constraints, changed)

    domains = _differ(whole.col_lower[columns], program.col_lower)
    domains |= _differ(whole.col_upper[columns], program.col_upper)
    domains |= lp.integer[columns] != extraction.integer
    yield from _named("the bounds or domain of", extraction.variables, domains & own)
    numbers = _differ(share.columns[:, found.shared], shared_columns(built))
    changed = np.count_nonzero(numbers, axis=0) > 0
    yield from _named("the bounds, domain or cost of", built.shared, changed)
    costs = _differ(whole.cost[columns], weight * program.cost)
    yield from _named("the cost of", extraction.variables, costs & own)

    if program.sense != whole.sense or _differ(share.constant, program.offset):
        yield f"the sense or constant of {names([extraction.objective])}"
    before, now = share.probability, built.probability
    if isinstance(before, float) and (not isinstance(now, float) or _differ(before, now)):
        yield "its probability"


def _differ(old: ArrayLike, new: ArrayLike) -> Mask:
    return ~np.asarray(np.isclose(new, old, _RELATIVE_ROUNDING, _ROUNDING_OF_ZERO, equal_nan=True))


def _rows_that_differ(old: Any, new: Any) -> Mask:
    excess = (abs(new - old) - _RELATIVE_ROUNDING * abs(old)).tocoo()
    return np.bincount(excess.row[excess.data > _ROUNDING_OF_ZERO], minlength=old.shape[0]) > 0


def _named(what: str, components: list[Any], changed: Mask) -> Iterator[str]:
    if changed.any():
        yield f"{what} {names([components[k] for k in np.flatnonzero(changed)])}"
