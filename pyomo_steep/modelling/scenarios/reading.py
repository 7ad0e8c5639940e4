"""One scenario's Pyomo model as arrays. This runs on the workers where there are any."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base import Var
from pyomo.core.base.var import VarData

from pyomo_steep.blocks.alarm import Stopped
from pyomo_steep.keep.keys import Keys, places
from pyomo_steep.modelling.columns import Columns, read_columns
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.extraction import Extraction, extract
from pyomo_steep.modelling.identity import name_keys
from pyomo_steep.modelling.lineage import Lineage, full_name, in_model
from pyomo_steep.modelling.nodes import identities, objects
from pyomo_steep.modelling.self_check import check_this_pyomo
from pyomo_steep.program.linear import Ints, LinearProgram, Mask

Families = list[tuple[str, int]]  # each component's name, and how many members in a row it has


@dataclass(frozen=True, eq=False)
class Built:
    model: Any
    extraction: Extraction
    shared: list[Any]

    @property
    def keys(self) -> Keys:
        return Keys(name_keys(self.extraction.constraints), name_keys(self.extraction.variables))

    @property
    def shared_places(self) -> Ints:
        """Return for each column its place among the shared variables, or -1."""
        lists = self.extraction.variables, self.shared
        return places(*(identities(variables).astype(np.uint64) for variables in lists))


@dataclass(frozen=True, eq=False)
class Scenario:
    program: LinearProgram
    integer: Mask
    keys: Keys
    families: tuple[Families, Families]  # of the rows, and of the columns
    shared_places: Ints
    shared_names: list[str]
    shared: Columns
    probability: float | None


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
            listed = _declared(model) if self.shared is None else self.shared(model)
            return Built(model, extraction, _variables(listed, model))

    def read(self, names: Sequence[Any]) -> list[Scenario]:
        return [self._read(name) for name in names]

    def _read(self, name: Any) -> Scenario:
        built = self.built(name)
        extraction, probability = (
            built.extraction,
            getattr(built.model, "_mpisppy_probability", None),
        )
        with _blaming(name):
            shared = read_columns(objects(built.shared))
        return Scenario(
            extraction.program,
            extraction.integer,
            built.keys,
            (_families(extraction.constraints), _families(extraction.variables)),
            built.shared_places,
            [full_name(variable) for variable in built.shared],
            shared,
            float(probability) if isinstance(probability, Real) else None,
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


def _declared(model: Any) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ModelError(
            "It does not say which variables are shared. Pass shared=lambda m: [...], or call "
            "mpi-sppy's attach_root_node in build."
        )
    if len(nodes) > 1:
        raise ModelError(
            f"Its tree has {len(nodes) + 1} stages, and steep.scenarios takes two. Build the "
            "extensive form, and tag its scenarios with steep.divisions."
        )
    return list(nodes[0].nonant_vardata_list)


def _variables(listed: Any, model: Any) -> list[Any]:
    found: dict[int, Any] = {}
    for entry in [listed] if isinstance(listed, Var | VarData) else listed:
        if not isinstance(entry, Var | VarData):
            raise ModelError(f"shared must list variables, but has a {type(entry).__name__}.")
        members = entry.values() if entry.is_indexed() else [entry]
        found |= {id(variable): variable for variable in members}
    variables = list(found.values())
    if not in_model(variables, model).all():
        raise ModelError("shared lists a variable of another model than the one it is given.")
    return variables


def _families(members: list[Any]) -> Families:
    lineage = Lineage(members)
    starts = lineage.starts()
    counts = np.diff([*starts, len(members)]).tolist()
    return [(lineage.family(start), count) for start, count in zip(starts, counts, strict=True)]
