"""Opens the pickles of release 0.1.0, which name classes by modules that may no longer exist.

``pickle.load`` has no hook for this: it imports the module, and then looks the name up in it. So a
stand-in for the module exists from that import until that look-up, and an ``import`` statement
gets none.
"""

from __future__ import annotations

import dis
import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec
from types import FrameType, ModuleType
from typing import Any

from pyomo_steep.pickles import CLASSES

# These are the classes in each module of the release, with the kinds that they have now.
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


class _StandIn(ModuleType):
    """Gives pickle one name of a module that is gone, and then withdraws."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        module = self.__name__
        while isinstance(sys.modules.get(module), _StandIn):
            del sys.modules[module]
            module, _, child = module.rpartition(".")
            vars(sys.modules[module]).pop(child, None)
        if name not in (names := _old_modules().get(self.__name__, {})):
            raise AttributeError(name)
        return names[name]


class _StandInFinder:
    """Comes last in ``sys.meta_path``, so that Python asks it only for modules that are missing."""

    def __init__(self) -> None:
        self._modules = {*_old_modules(), *(name.rpartition(".")[0] for name in _old_modules())}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules or _is_a_plain_import(sys._getframe(1)):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """A stand-in has no code to run."""


def open_old_pickles() -> None:
    """Call this once the rest of the package is imported."""
    for module, names in _old_modules().items():
        if module in sys.modules:
            for name, value in names.items():
                vars(sys.modules[module]).setdefault(name, value)
    sys.meta_path.append(_StandInFinder())


@cache
def _old_modules() -> dict[str, dict[str, Any]]:
    """Return what each name in each module of the release stands for today."""
    public = vars(sys.modules["pyomo_steep"])
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for module, kinds in _KINDS.items():
        found[module] |= {name: CLASSES[kind] for name, kind in kinds.items()}
    for module, names in _PUBLIC_FUNCTIONS.items():
        found[module] |= {name: public[name] for name in names}
    for table, value in (_ERRORS, RuntimeError), (_LEFTOVERS, _Leftover):
        for module, names in table.items():
            found[module] |= dict.fromkeys(names, value)
    return {f"pyomo_steep.{module}": names for module, names in found.items()}


def _is_a_plain_import(frame: FrameType) -> bool:
    """Tell an ``import`` statement or a function of importlib from pickle's ``__import__``."""
    while frame.f_back and frame.f_globals.get("__name__") == "importlib._bootstrap":
        frame = frame.f_back
    statement = frame.f_code.co_code[frame.f_lasti] == dis.opmap["IMPORT_NAME"]
    return statement or frame.f_globals.get("__name__") in ("importlib", "importlib.util")
