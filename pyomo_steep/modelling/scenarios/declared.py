"""What a scenario declares to mpi-sppy, read as its ``create_EF`` reads it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import is_fixed, value

from pyomo_steep.modelling.components.lineage import full_name
from pyomo_steep.modelling.errors import ModelError
from pyomo_steep.program.linear import Floats

# It is None for an equal share, and a text where what was declared is no number.
Probability: TypeAlias = float | str | None


def screen_tree(model: Any) -> None:
    """Refuse what would be lost, whether or not the caller names the shared variables."""
    if len(nodes := getattr(model, "_mpisppy_node_list", None) or ()) > 1:
        raise ModelError(
            f"Its tree has {len(nodes) + 1} stages, and steep.scenarios takes two. Build the "
            "extensive form, and tag its scenarios with steep.divisions."
        )
    if hasattr(model, "_mpisppy_variable_probability"):
        raise ModelError(
            "It declares _mpisppy_variable_probability, but steep.scenarios takes one probability "
            "for a whole scenario."
        )


def tied_variables(model: Any) -> tuple[list[Any], list[str]]:
    """Return the root's variables, each with its places in the node's lists, which tie it."""
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise ModelError(
            "It does not say which variables are shared. Pass shared=lambda m: [...], or call "
            "mpi-sppy's attach_root_node in build."
        )
    root = nodes[0]
    # A surrogate only helps mpi-sppy's own algorithms, and stays the scenario's own.
    surrogates = set(map(id, getattr(root, "surrogate_vardatas", ())))
    lists = {
        "nonant_list": (root.nonant_vardata_list, surrogates),
        "nonant_ef_suppl_list": (getattr(root, "nonant_ef_suppl_vardata_list", ()), set()),
    }
    found: dict[int, tuple[Any, list[str]]] = {}
    for title, (members, untied) in lists.items():
        for position, member in enumerate(members):
            if id(member) in untied:
                continue
            if not isinstance(member, VarData):
                raise ModelError(f"Its {title} has '{full_name(member)}', which is no variable.")
            found.setdefault(id(member), (member, []))[1].append(f"{title}[{position}]")
    node = f" of the node {getattr(root, 'name', 'ROOT')!r}"
    return [v for v, _ in found.values()], [" and ".join(at) + node for _, at in found.values()]


def declared_probability(model: Any) -> Probability:
    """Only ``declared_weights`` refuses one, since the caller's own weights may replace it."""
    declared = getattr(model, "_mpisppy_probability", None)
    if declared is None:
        return "in PySP_prob, which mpi-sppy has renamed" if hasattr(model, "PySP_prob") else None
    if isinstance(declared, str):
        return None if declared == "uniform" else repr(declared)
    try:
        return float(value(declared, exception=False)) if is_fixed(declared) else str(declared)
    except (TypeError, ValueError, ArithmeticError):
        return str(declared)


def declared_weights(names: Sequence[Any], declared: Sequence[Probability]) -> Floats:
    """Divide by the sum, so that some of a larger set of scenarios make a model too."""
    if all(probability is None for probability in declared):
        return np.full(len(names), 1 / len(names))
    for name, probability in zip(names, declared, strict=True):
        if not isinstance(probability, float) or not 0 <= probability < np.inf:
            has = "no probability" if probability is None else f"the probability {probability}"
            raise ModelError(
                f"Scenario {name!r} has {has}. Give each one a number of at least 0 as its "
                "_mpisppy_probability, or pass weights=."
            )
    weights: Floats = np.array(declared, dtype=np.float64)
    if not weights.any():
        raise ModelError(f"Scenario {names[0]!r} has the probability 0, and so has every other.")
    return weights / float(weights.sum())
