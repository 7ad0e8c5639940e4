"""Shows how a Pyomo model splits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_steep.display.advice import Tagging
from pyomo_steep.display.naming import NamedProgram, Names
from pyomo_steep.display.structure import Structure
from pyomo_steep.display.survey import Survey
from pyomo_steep.display.words import counted, listed
from pyomo_steep.modelling.explain.alternatives import alternatives
from pyomo_steep.modelling.explain.reporting import name_program
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.self_check import check_this_pyomo
from pyomo_steep.modelling.tags.parts import find_parts
from pyomo_steep.modelling.tags.tagging import find_tag
from pyomo_steep.program.copies import merge_copies
from pyomo_steep.program.integers import inside_parts
from pyomo_steep.program.linear import Ints
from pyomo_steep.program.partition import with_strays_placed
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.tuning import TUNING
from pyomo_steep.solve.choice import outlook
from pyomo_steep.task.outcome import ASCENT
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.task.task import Task


def structure(model: Any) -> Structure:
    """Describe the parts that the solver would work with, and advise on them, without solving.

    The result prints as text, renders in a notebook and has ``plot()``. The model may have
    integer variables, and is left as it was.
    """
    check_this_pyomo()
    extraction = extract(model)
    parts = find_parts(model, extraction)
    named = name_program(extraction, parts)
    placed = with_strays_placed(named.program, named.partition)
    merged = merge_copies(named.program, placed)
    remarks = [parts.note] if parts.note else []
    if strays := np.flatnonzero(placed.col_part != named.partition.col_part).tolist():
        families = list(dict.fromkeys(map(named.columns.component, strays)))
        remarks.append(f"Shared variables that serve one part have joined it: {listed(families)}.")
    if copies := named.program.columns - merged.program.columns:
        remarks.append(f"Variables tied by equalities are one: {counted(copies, 'copy')} merged.")
    inside = np.flatnonzero(inside_parts(named.program, named.partition, extraction.undecided))
    too_many = parts.partition.count > 1 and len(inside) > TUNING.few_integers
    integers = map(named.columns.component, inside.tolist() if too_many else [])
    kept = None
    if extraction.undecided.any() and not too_many:
        kept = merged.marks(extraction.undecided)
        merged = merged.sharing(kept)
    tagged = parts.source == "tags"
    tagging = Tagging(
        parts.source,
        *_set_and_size(model),
        integers=list(dict.fromkeys(integers)),
        algorithm=ASCENT if extraction.undecided.any() else _algorithm(named),
        alternatives=lambda: alternatives(model, extraction, named.partition, tagged),
    )
    remaining = NamedProgram(
        merged.program,
        merged.partition,
        parts.labels,
        _Remaining(named.rows, merged.rows),
        _Remaining(named.columns, merged.namesakes(named.partition)),
    )
    return Structure(Survey(remaining, kept), tagging, remarks)


def _set_and_size(model: Any) -> tuple[str | None, int]:
    found = find_tag(model)
    if found is None:
        return None, 1
    index_set = found[1].index_set
    declared = hasattr(index_set, "parent_block") and index_set.parent_block() is not None
    return index_set.name if declared else None, found[1].size


def _algorithm(named: NamedProgram) -> str | None:
    if named.partition.count < 2 or not named.program.columns:
        return None
    settings, program = Settings(), named.program.minimising()
    progress = Progress(settings, None, Alarm(), program.sense)
    return outlook(Task(Problem.of(program, named.partition, settings), settings, progress))


@dataclass(frozen=True, eq=False)
class _Remaining:
    """Names the rows or columns that are left once copies are merged."""

    names: Names
    original: Ints

    def name(self, index: int) -> str:
        return self.names.name(int(self.original[index]))

    def component(self, index: int) -> str:
        return self.names.component(int(self.original[index]))

    def families(self) -> Ints:
        return self.names.families()[self.original]
