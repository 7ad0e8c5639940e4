"""The values and duals that a model holds, as a start."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.base import Suffix

from pyomo_steep.modelling.components.nodes import evaluate, objects, slot
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.program.linear import Floats, Solution


def guess_of(model: Any, extraction: Extraction) -> Solution:
    """Return NaN for what is missing, and the duals as those of the minimisation."""
    duals, suffix = np.full(len(extraction.constraints), np.nan), model.component("dual")
    if isinstance(suffix, Suffix) and len(suffix):
        duals = extraction.program.sense * _numbers(map(suffix.get, extraction.constraints))
    return Solution(_numbers(slot(extraction.variables, "_value")), duals)


def _numbers(values: Iterable[Any]) -> Floats:
    held = objects(values)
    try:
        return held.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        return evaluate(np.where([isinstance(v, int | float) for v in held], held, np.nan))
