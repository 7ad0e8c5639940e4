"""Parts given by a function of the variable."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core.base import Var

from pyomo_steep.modelling.components.inventory import all_blocks, components, members
from pyomo_steep.modelling.components.lineage import full_name, in_model, surviving
from pyomo_steep.modelling.components.nodes import identities
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.pickles import stored
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import SHARED
from pyomo_steep.program.placement import UNPLACED


@stored("label function")
@dataclass(frozen=True, eq=False)
class _Function:
    """A function that never stops its model from being cloned or pickled."""

    call: Callable[[Any], Hashable] | None

    def __deepcopy__(self, memo: dict[int, Any]) -> _Function:
        return self

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.call)
        except (pickle.PicklingError, AttributeError, TypeError):
            return {"call": None}
        return {"call": self.call}


@stored("labelling")
@dataclass(frozen=True, eq=False)
class Labelling:
    """The labels of the variables that existed at tagging, and the function for later ones.

    The function is asked at once because it may not work on a copy of the model: a lambda cannot
    be pickled, a closure refers to the original, and ``core.scale_model`` renames variables.
    """

    function: _Function
    variables: list[Any]
    codes: Ints  # Each variable has its position in `labels`, or SHARED.
    labels: list[Any]

    @classmethod
    def of(cls, model: Any, label: Callable[[Any], Hashable]) -> Labelling:
        variables = [
            variable
            for block in all_blocks(model)
            for component in components(block)
            if isinstance(component, Var) and not component.is_reference()
            for variable in members(component)
        ]
        known: dict[Any, int] = {}
        codes = _ask(label, variables, known)
        return cls(_Function(label), variables, codes, list(known))

    def __getstate__(self) -> dict[str, Any]:
        """Leave deleted variables out of a copy."""
        kept = surviving(self.variables)
        variables = list(compress(self.variables, kept.tolist()))
        return vars(self) | {"variables": variables, "codes": self.codes[kept]}

    def place(self, model: Any, variables: list[Any]) -> tuple[Ints, list[Any]]:
        """Return each variable's position among the labels, and the labels in their order.

        A variable that was deleted has no label: the function could not tell where it stood.
        """
        present = in_model(variables, model)
        ids, wanted = identities(self.variables), identities(variables)
        met = np.isin(wanted, ids, assume_unique=True) & present
        order = np.argsort(ids)
        codes = np.full(len(variables), UNPLACED)
        codes[met] = self.codes[order[np.searchsorted(ids, wanted[met], sorter=order)]]
        known = {label: code for code, label in enumerate(self.labels)}
        if self.function.call is not None:
            new = np.flatnonzero(present & ~met)
            codes[new] = _ask(self.function.call, [variables[column] for column in new], known)

        labels = list(known)
        placed = codes >= 0
        ranked = _in_order(np.flatnonzero(np.bincount(codes[placed])).tolist(), labels)
        position = np.zeros(len(labels), dtype=np.int64)
        position[ranked] = np.arange(len(ranked))
        codes[placed] = position[codes[placed]]
        return codes, [labels[code] for code in ranked]


def _ask(label: Callable[[Any], Hashable], variables: list[Any], known: dict[Any, int]) -> Ints:
    codes = []
    for variable in variables:
        check_limits()
        try:
            answer = label(variable)
            codes.append(SHARED if answer is None else known.setdefault(answer, len(known)))
        except Exception as error:
            raise ModelError(
                f"The function given as by= failed on variable '{full_name(variable)}' "
                f"({type(error).__name__}: {error}). It must return a hashable label, "
                "or None for a shared variable."
            ) from error
    return np.array(codes, dtype=np.int64)


def _in_order(codes: list[int], labels: list[Any]) -> list[int]:
    """Sort numbers and dates. Text stays as it came, or April would precede January."""
    if any(_has_text(labels[code]) for code in codes):
        return codes
    try:
        return sorted(codes, key=labels.__getitem__)
    except TypeError:
        return codes


def _has_text(label: Any) -> bool:
    return any(map(_has_text, label)) if isinstance(label, tuple) else isinstance(label, str)
