"""Keeps alive the names that the pickles of release 0.1.0 hold, wherever their classes are now."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from pyomo_steep.pickles import CLASSES

# For each module of the release, its classes and their kinds.
_KINDS = {
    "ascent.outcome": {"Round": "round"},
    "display.accounts": {
        "Allocation": "allocation",
        "Cost": "cost",
        "Price": "price",
        "SharedValue": "shared value",
        "StateValue": "state value",
    },
    "display.page": {"Grid": "grid", "Page": "page", "Section": "section"},
    "display.report": {"Report": "report"},
    "display.structure": {"Structure": "structure"},
    "display.survey": {"Cause": "cause", "Coupling": "coupling", "PartSize": "part size"},
    "display.table": {"Table": "table"},
    "modelling.config": {"SteepConfig": "options"},
    "modelling.errors": {"ModelError": "model error"},
    "modelling.extraction": {"Extraction": "extraction", "Folded": "folded variables"},
    "modelling.labelling": {"Labelling": "labelling", "_Function": "label function"},
    "modelling.legacy": {"LegacySteepAscent": "legacy solver"},
    "modelling.loader": {"Loader": "solution loader"},
    "modelling.reporting": {"_Conflict": "conflict", "_Ray": "ray"},
    "modelling.solver": {"SteepAscent": "solver"},
    "modelling.tags": {"Tag": "tag"},
    "program.check": {"Residuals": "residuals"},
    "program.linear": {"LinearProgram": "linear program"},
    "program.partition": {"Partition": "partition"},
}
_PUBLIC_FUNCTIONS = {
    "modelling.exchange.reading": ["read"],
    "modelling.exchange.writing": ["write"],
    "modelling.structure": ["structure"],
    "modelling.tags": ["divisions", "stages"],
}
# These open as RuntimeError, which is all that callers could catch them by.
_ERRORS = {"blocks.cluster_links": ["ClusterError"]}
# The object that holds one of these takes what it needs from it, and drops it.
_LEFTOVERS = {
    "ascent.engine": ["Engine"],
    "ascent.optimiser": ["Optimiser"],
    "blocks.alarm": ["Alarm"],
    "display.naming": ["NamedProgram"],
    "modelling.config": ["_client", "_count", "_function", "_gap", "_path", "_seconds", "_switch"],
    "modelling.extraction": ["Extractor"],
    "modelling.inventory": ["VariableTable"],
    "modelling.nodes": ["Quantities"],
    "modelling.parts": ["PartFinder", "Parts"],
    "modelling.reporting": ["_ComponentNames"],
    "modelling.rows": ["Rows"],
    "modelling.structure": ["_Remaining"],
    "modelling.terms": ["Entries", "Terms"],
}


class _Leftover:
    """Takes any attributes."""


def provide_old_names() -> None:
    """Add each name that is missing. Call this once the rest of the package is imported."""
    for module, kinds in _KINDS.items():
        for name, kind in kinds.items():
            _provide(module, name, CLASSES[kind])
    for module, names in _PUBLIC_FUNCTIONS.items():
        for name in names:
            _provide(module, name, getattr(sys.modules["pyomo_steep"], name))
    for table, stand_in in (_ERRORS, RuntimeError), (_LEFTOVERS, _Leftover):
        for module, names in table.items():
            for name in names:
                _provide(module, name, stand_in)


def _provide(module: str, name: str, value: Any) -> None:
    vars(_real_or_empty(f"pyomo_steep.{module}")).setdefault(name, value)


def _real_or_empty(module: str) -> ModuleType:
    if module not in sys.modules:
        _real_or_empty(module.rpartition(".")[0])
        try:
            import_module(module)
        except ModuleNotFoundError as error:
            if error.name != module:
                raise
            sys.modules[module] = ModuleType(module)
    return sys.modules[module]
