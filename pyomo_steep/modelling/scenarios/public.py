"""``steep.scenarios``, and the object that a solver takes in place of a model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base import Suffix

from pyomo_steep.modelling.components.inventory import import_suffixes
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.explain.frames import SCOPE
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.load.loader import Loader
from pyomo_steep.modelling.scenarios.comparing import differences
from pyomo_steep.modelling.scenarios.joining import Joined, joined, scope_of
from pyomo_steep.modelling.scenarios.members import Rebuilt, another_model, as_extraction, rebuilt
from pyomo_steep.modelling.scenarios.reading import Recipe, Scenario
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.modelling.tags.parts import Parts
from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Floats
from pyomo_steep.warm.keys import Keys, taken


def scenarios(
    build: Callable[[Any], Any],
    names: Iterable[Any],
    shared: Callable[[Any], Iterable[Any]] | None = None,
    weights: Mapping[Any, float] | None = None,
) -> Scenarios:
    """Describe a two-stage model that is too large to build at once. Pass the result to ``solve``.

    Args:
        build: Returns the Pyomo model of one scenario, with its objective, given its name.
        names: The scenarios' names.
        shared: Lists a scenario's variables that all have in common. The default is the root node
            that an mpi-sppy scenario declares.
        weights: Each name's weight in the objective. The default is the probability that an
            mpi-sppy scenario declares, divided by their sum, or else an equal share.
    """
    if not callable(build) or not (shared is None or callable(shared)):
        raise TypeError("build must be a function of a name, and shared one of a model.")
    if isinstance(names, str) or not (listed := list(names)):
        raise ModelError("names must list at least one scenario.")
    if repeated := [name for name, count in Counter(listed).items() if count > 1]:
        raise ModelError(f"The scenario {repeated[0]!r} is listed twice.")
    if weights is not None:
        weights = dict(weights)
        for name in listed:
            weight = weights.get(name)
            if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
                raise ModelError(f"Scenario {name!r} needs a weight of at least 0, not {weight!r}.")
    return Scenarios(Recipe(build, shared), listed, weights)


@stored("scenarios")
class Scenarios:
    """Every solve builds the scenarios anew. ``model(name)`` gives one with its solution."""

    def __init__(
        self, recipe: Recipe, names: list[Any], weights: Mapping[Any, float] | None
    ) -> None:
        self._recipe, self._names, self._weights = recipe, names, weights
        self._numbers = {name: number for number, name in enumerate(names)}
        self._lp: Joined | None = None
        self._x: Floats | None = None
        self._duals: Floats | None = None
        # The shared variables' reduced costs are computed when first asked for.
        self._shared_costs: Floats | None = None

    def __repr__(self) -> str:
        return f"<{len(self._names):,} scenarios>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy can be solved, but has no solution."""
        functions = {"build": self._recipe.build, "shared": self._recipe.shared}
        return functions | {"names": self._names, "weights": self._weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        recipe = Recipe(state["build"], state["shared"])
        Scenarios.__init__(self, recipe, state["names"], state["weights"])

    def model(self, name: Any) -> Any:
        """Build one scenario again, and load its values and duals from the last solve.

        The duals are those of the whole model, and so include the scenario's weight.
        """
        if name not in self._numbers:
            raise KeyError(f"There is no scenario {name!r}.")
        if self._lp is None or self._x is None:
            raise ValueError("There is no solution to load. Solve the scenarios first.")
        found = rebuilt(self._recipe, name, self._numbers[name], self._lp)
        for change in differences(found, self._numbers[name], self._lp):
            raise another_model(name, f"it differs in {change}")
        model, extraction = found.built.model, found.built.extraction
        vars(model)[SCOPE] = int(scope_of(name)[0])
        weight = self._lp.weights[self._numbers[name]]
        weighted = replace(
            extraction,
            program=replace(extraction.program, cost=weight * extraction.program.cost),
            folded=replace(extraction.folded, cost=weight * extraction.folded.cost),
        )
        duals = None if self._duals is None else taken(self._duals, found.rows, 0.0)
        loader = Loader(model, weighted, self._x[found.columns], duals)
        loader.load_vars()
        for variable, value in zip(found.built.shared, self._x[found.shared].tolist(), strict=True):
            # A shared variable gets its value even if this scenario does not use it.
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        if getattr(model, "dual", None) is None:
            vars(model).pop("dual", None)  # Models of oemof.solph have `dual` set to None.
            model.dual = Suffix(direction=Suffix.IMPORT)
        loader.load_import_suffixes()
        self._load_shared_reduced_costs(found)
        return model

    def _load_shared_reduced_costs(self, found: Rebuilt) -> None:
        """One scenario's rows and costs make up only a part of them."""
        suffixes = [s for s in import_suffixes(found.built.model) if s.local_name == "rc"]
        if not suffixes or self._duals is None or self._lp is None:
            return
        if self._shared_costs is None:
            costs = self._lp.program.reduced_costs(self._duals)
            self._shared_costs = costs[: len(self._lp.shared_names)] + 0.0
        own = self._shared_costs[found.shared].tolist()
        suffixes[0].update(zip(found.built.shared, own, strict=True))

    def _read(self, client: Any) -> tuple[Extraction, Parts]:
        self._lp = self._x = self._duals = None
        lp = self._lp = joined(self._names, self._each(client), self._weights)
        parts = Parts(lp.partition, [str(name) for name in self._names], "tags")
        return as_extraction(self._recipe, self._names, lp), parts

    def _each(self, client: Any) -> Iterator[Scenario]:
        if client is None:
            for name in self._names:
                check_limits()
                yield from self._recipe.read([name])
        else:
            # Dask is an optional dependency.
            from pyomo_steep.modelling.scenarios.gathering import gathered

            yield from gathered(self._recipe, self._names, client)

    def _keys(self) -> Keys:
        assert self._lp is not None
        return self._lp.keys

    def _keep(self, x: Floats | None, duals: Floats | None) -> Loader:
        """Return a loader that has no variables, and only tells whether there is a solution."""
        self._x, self._duals, self._shared_costs = x, duals, None
        nothing = [None if values is None else np.empty(0) for values in (x, duals)]
        return Loader(None, Extraction.empty(), nothing[0], nothing[1])
