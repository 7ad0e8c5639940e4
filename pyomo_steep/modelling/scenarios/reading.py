"""One scenario's Pyomo model as arrays. This runs on the workers where there are any."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base import Var
from pyomo.core.base.var import VarData
from scipy import sparse

from pyomo_steep.formats.numbers import without_far_bounds
from pyomo_steep.modelling.components.lineage import Lineage, full_name, in_model, surviving
from pyomo_steep.modelling.components.nodes import identities, objects
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.extract.columns import read_columns, screen_domains
from pyomo_steep.modelling.extract.extraction import Extraction, Folded, extract
from pyomo_steep.modelling.extract.identity import name_keys
from pyomo_steep.modelling.extract.written import AsWritten
from pyomo_steep.modelling.scenarios.declared import (
    Probability,
    declared_probability,
    screen_tree,
    tied_variables,
)
from pyomo_steep.modelling.self_check import check_this_pyomo
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Matrix
from pyomo_steep.runtime.alarm import Stopped
from pyomo_steep.warm.keys import MISSING, Key, Keys, places

# Each entry has a component's name, and the number of its consecutive members.
Families = list[tuple[str, int]]


@dataclass(frozen=True, eq=False)
class Built:
    model: Any
    extraction: Extraction
    shared: list[Any]
    # These are the shared variables' places in mpi-sppy's lists, if they are matched by place.
    ties: list[str] | None
    probability: Probability

    @property
    def keys(self) -> Keys:
        return Keys(name_keys(self.extraction.constraints), name_keys(self.extraction.variables))

    @property
    def shared_places(self) -> Ints:
        """Return for each column its place among the shared variables, or -1."""
        lists = self.extraction.variables, self.shared
        return places(*(identities(variables).astype(np.uint64) for variables in lists))


@dataclass(frozen=True, eq=False)
class Fixed:
    """A scenario's fixed variables, which its LP holds as constants."""

    keys: Key
    values: Floats
    cost: Floats
    terms: Matrix  # The matrix has a row for each variable, and a column for each of the LP's rows.


@dataclass(frozen=True, eq=False)
class Scenario:
    program: LinearProgram
    integer: Mask
    keys: Keys
    families: tuple[Families, Families]  # The rows' families come first, and then the columns'.
    shared_places: Ints
    shared_names: list[str]
    ties: list[str]  # Scenarios share the variables whose ties are equal.
    shared: Floats  # The function `shared_columns` gives these numbers.
    probability: Probability
    # Only a report's frames need the rest.
    shared_keys: Key
    constants: Floats  # These have moved from the rows' bodies into their bounds.
    fixed: Fixed | None


@dataclass(frozen=True)
class Recipe:
    build: Callable[[Any], Any]
    shared: Callable[[Any], Iterable[Any]] | None

    def built(self, name: Any) -> Built:
        check_this_pyomo()
        with _blaming(name):
            model = self.build(name)
            extraction = extract(model)
            if extraction.objective is None:
                raise ModelError("The model has no active objective.")
            screen_tree(model)
            if self.shared is None:
                shared, ties = tied_variables(model)
            else:
                shared, ties = _variables(self.shared(model)), None
            if not in_model(shared, model).all():
                raise ModelError("shared lists a variable of another model than its argument.")
            _screen_owners(extraction.variables, model)
            return Built(model, extraction, shared, ties, declared_probability(model))

    def read(self, names: Sequence[Any]) -> list[Scenario]:
        return [self._read(name) for name in names]

    def _read(self, name: Any) -> Scenario:
        built = self.built(name)
        with _blaming(name):
            shared = shared_columns(built)
        extraction, shared_names = built.extraction, list(map(full_name, built.shared))
        written = extraction.written
        assert written is not None
        return Scenario(
            extraction.program,
            extraction.integer,
            built.keys,
            (_families(extraction.constraints), _families(extraction.variables)),
            built.shared_places,
            shared_names,
            built.ties or shared_names,
            shared,
            built.probability,
            name_keys(built.shared),
            written.constants[: extraction.program.rows],
            _fixed(extraction.folded, written, built.shared),
        )


@contextmanager
def _blaming(name: Any) -> Iterator[None]:
    try:
        yield
    except Stopped:
        raise
    except Exception as error:
        kind = "" if isinstance(error, ModelError) else f"{type(error).__name__}: "
        raise ModelError(f"Scenario {name!r} cannot be used. {kind}{error}") from error


def shared_columns(built: Built) -> Floats:
    """Return as rows the shared variables' lower bounds, upper bounds, integrality and costs."""
    variables, at = objects(built.shared), built.shared_places
    columns, cost = read_columns(variables), np.zeros(len(variables))
    screen_domains(variables, columns)
    cost[at[at != MISSING]] = built.extraction.program.cost[at != MISSING]
    return np.array([*without_far_bounds(columns.lower, columns.upper), columns.discrete, cost])


def _fixed(folded: Folded, written: AsWritten, shared: list[Any]) -> Fixed | None:
    """A shared variable is a column of the joined LP even if it is fixed, and so is left out."""
    variables = objects(folded.variables + written.idle)
    own = np.flatnonzero(~np.isin(identities(variables), identities(shared)))
    if not len(own):
        return None
    no_terms = sparse.csr_array((len(written.idle), folded.matrix.shape[0]))
    terms: Matrix = sparse.csr_array(sparse.vstack([folded.matrix.T, no_terms]))
    values = np.append(folded.values, written.idle_values)
    cost = np.pad(folded.cost, (0, len(written.idle)))
    return Fixed(name_keys(variables[own].tolist()), values[own], cost[own], terms[own])


def _screen_owners(variables: list[Any], model: Any) -> None:
    """In an extensive form, a variable from outside would tie the scenarios that use it."""
    foreign = np.flatnonzero(~in_model(variables, model) & surviving(variables))
    if len(foreign):
        raise ModelError(
            f"It uses {names([variables[j] for j in foreign])} of another model. Declare each "
            "variable in the scenario's own model, and list those that are shared."
        )


def _variables(listed: Any) -> list[Any]:
    found: dict[int, Any] = {}
    for entry in [listed] if isinstance(listed, Var | VarData) else listed:
        if not isinstance(entry, Var | VarData):
            raise ModelError(f"shared must list variables, but has a {type(entry).__name__}.")
        members = entry.values() if entry.is_indexed() else [entry]
        found |= {id(variable): variable for variable in members}
    return list(found.values())


def _families(members: list[Any]) -> Families:
    lineage = Lineage(members)
    starts = lineage.starts()
    counts = np.diff([*starts, len(members)]).tolist()
    return [(lineage.family(start), count) for start, count in zip(starts, counts, strict=True)]
