"""The error for a model that cannot be solved as it stands, and lists of names for messages."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice
from typing import Any

from pyomo.contrib.solver.common.util import IncompatibleModelError

from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.pickles import stored

# This many names show a pattern, and can still be read.
NAMES_SHOWN = 5


@stored("model error")
class ModelError(IncompatibleModelError, ValueError):  # type: ignore[misc]
    """Pyomo's solvers raise either base class for a bad model, so callers may catch either."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"args": self.args}


def names(components: Collection[Any]) -> str:
    """Return the first few components' names, and how many more there are."""
    shown = ", ".join(f"'{_name(member)}'" for member in islice(components, NAMES_SHOWN))
    more = len(components) - NAMES_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _name(member: Any) -> str:
    """The rows and columns of a file are nothing but their names."""
    return member if isinstance(member, str) else full_name(member)
