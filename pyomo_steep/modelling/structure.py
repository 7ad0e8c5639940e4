"""Shows how a Pyomo model splits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_steep.display.advice import Tagging
from pyomo_steep.display.naming import NamedProgram, Names
from pyomo_steep.display.structure import Structure
from pyomo_steep.display.words import counted
from pyomo_steep.modelling.extraction import extract
from pyomo_steep.modelling.parts import find_parts
from pyomo_steep.modelling.reporting import name_program
from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.linear import Ints


def structure(model: Any) -> Structure:
    """Describe the parts that the solver would work with, and advise on them, without solving.

    The result prints as text, renders in a notebook and has ``plot()``. The model may have
    integer variables, and is left as it was.
    """
    extraction = extract(model, allow_integers=True)
    parts = find_parts(model, extraction)
    named = name_program(extraction, parts)
    merged = merge_copies(named.program, named.partition)
    remarks = [parts.note] if parts.note else []
    if copies := named.program.columns - merged.program.columns:
        remarks.append(
            f"Variables that equalities tie together count as one: {counted(copies, 'copy')} merged."
        )
    integers = (named.columns.component(j) for j in np.flatnonzero(extraction.integer).tolist())
    tagging = Tagging(parts.source, integers=list(dict.fromkeys(integers)))
    remaining = NamedProgram(
        merged.program,
        merged.partition,
        parts.labels,
        _Remaining(named.rows, merged.rows),
        _Remaining(named.columns, merged.columns),
    )
    return Structure(remaining, tagging, remarks)


@dataclass(frozen=True, eq=False)
class _Remaining:
    """Names the rows or columns that are left once copies are merged."""

    names: Names
    original: Ints

    def name(self, index: int) -> str:
        return self.names.name(int(self.original[index]))

    def component(self, index: int) -> str:
        return self.names.component(int(self.original[index]))
