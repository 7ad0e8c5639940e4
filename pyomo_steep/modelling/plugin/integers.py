"""Refuses the options that cannot go with a model's integer variables."""

from __future__ import annotations

import numpy as np

from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.program.integers import inside_parts
from pyomo_steep.program.linear import Mask
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.settings import Settings

_WAYS_OUT = (
    "fix them, or relax them with "
    "pyo.TransformationFactory('core.relax_integer_vars').apply_to(model)."
)


def screen_integers(extraction: Extraction, partition: Partition, settings: Settings) -> None:
    integer = extraction.undecided
    if not integer.any():
        return
    for option, refused in (
        ("method", settings.method == "price"),
        ("step", settings.uses_a_rule_of_the_paper),
    ):
        if refused:
            raise ModelError(
                f"{option}={getattr(settings, option)!r} solves linear programs only, but the "
                f"model has free integer or binary variables: {_named(extraction, integer)}. "
                f"Leave {option} at 'auto', {_WAYS_OUT}"
            )
    if not settings.absorb and partition.count > 1:
        inside, most = (
            inside_parts(extraction.program, partition, integer),
            settings.tuning.few_integers,
        )
        if (count := np.count_nonzero(inside)) > most:
            raise ModelError(
                f"With absorb=False the blocks must be linear programs, and at most {most} integer "
                f"variables can leave them. The parts have {count:,}: "
                f"{_named(extraction, inside)}. Pass absorb=True to use HiGHS's MIP solver, tag "
                f"them as shared, {_WAYS_OUT}"
            )


def _named(extraction: Extraction, columns: Mask) -> str:
    return names([extraction.variables[column] for column in np.flatnonzero(columns)])
