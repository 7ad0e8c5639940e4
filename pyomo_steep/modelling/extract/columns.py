"""Read variables' bounds and domains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.components.nodes import Objects, evaluate, identities, objects, slot
from pyomo_steep.modelling.components.slots import getter
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.extract.visiting import require_values
from pyomo_steep.program.linear import Floats, Mask

# Variables are read in batches of this size, so that the passes over their slots hit the cache.
BATCH = 4096


@dataclass(frozen=True, eq=False)
class Columns:
    """A fixed variable has its value for both bounds, whatever its own bounds and domain say."""

    lower: Floats
    upper: Floats
    fixed: Mask
    discrete: Mask  # This marks the variables that are neither fixed nor continuous.


def read_columns(variables: Objects) -> Columns:
    count = len(variables)
    lower, upper = np.empty(count), np.empty(count)
    fixed, domains = np.empty(count, dtype=bool), np.empty(count, dtype=np.int64)
    for start in range(0, count, BATCH):
        where = slice(start, start + BATCH)
        batch = variables[where].tolist()
        lower[where] = evaluate(slot(batch, "_lb"), missing=-np.inf)
        upper[where] = evaluate(slot(batch, "_ub"), missing=np.inf)
        fixed[where] = np.frombuffer(bytes(map(getter("_fixed"), batch)), dtype=bool)
        domains[where] = identities(slot(batch, "_domain"))

    _, first, back = np.unique(domains, return_index=True, return_inverse=True)
    samples = variables[first]
    ends = [variable.domain.bounds() for variable in samples]
    lower = np.maximum(lower, evaluate(objects(end[0] for end in ends), missing=-np.inf)[back])
    upper = np.minimum(upper, evaluate(objects(end[1] for end in ends), missing=np.inf)[back])
    discrete = np.array([not variable.is_continuous() for variable in samples], dtype=bool)[back]

    values = evaluate(variables[fixed])
    if not np.isfinite(values).all():
        unset = variables[fixed][~np.isfinite(values)]
        raise ModelError(f"The fixed variable {names(unset)} has no value, or none that is finite.")
    lower[fixed] = upper[fixed] = values
    for variable in variables[np.isnan(lower) | np.isnan(upper)]:
        name = full_name(variable)
        for bound in (variable.lower, variable.upper):
            require_values(f"A bound of variable '{name}'", bound)
        raise ModelError(f"Variable '{name}' has a bound that is not a number (nan).")
    return Columns(lower, upper, fixed, discrete & ~fixed)


def screen_domains(variables: Objects, columns: Columns) -> None:
    """Refuse free variables that are neither continuous nor integer."""
    discrete = np.flatnonzero(columns.discrete)
    if odd := [variable for variable in variables[discrete] if not variable.is_integer()]:
        raise ModelError(
            f"The variable {names(odd)} has the domain {odd[0].domain}, which is no interval "
            "of real or whole numbers. Give it a domain such as Reals or Integers, with bounds."
        )
