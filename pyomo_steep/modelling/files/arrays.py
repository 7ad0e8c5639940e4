"""From a file to the solver's arrays and parts, with no Pyomo model in between."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_steep.formats.constant import column_as_constant, constant_column
from pyomo_steep.formats.dec import Dec, parse_dec
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.placing import blocks_of_columns
from pyomo_steep.formats.reading import read_content
from pyomo_steep.formats.text import read_text
from pyomo_steep.modelling.extract.extraction import Extraction
from pyomo_steep.modelling.extract.identity import text_keys
from pyomo_steep.modelling.extract.limits import screen_numbers, screen_size
from pyomo_steep.modelling.stopping import check_limits
from pyomo_steep.modelling.tags.parts import Parts
from pyomo_steep.program.detect import detect_with_integers, hints_in_names
from pyomo_steep.program.linear import Floats, Ints, Mask
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.warm.keys import Keys, distinct

# Writers put an index in brackets, or number the members of a family.
_INDEX = re.compile(r"[(\[].*|\d+")


class Listed:
    """Stands in for an extraction's list of constraints or of variables, and also names them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> str:
        return self.names[index]

    def name(self, index: int) -> str:
        return self.names[index]

    def component(self, index: int) -> str:
        return _INDEX.sub("*", self.names[index])

    def families(self) -> Ints:
        numbers: dict[str, int] = {}
        components = map(self.component, range(len(self)))
        return np.array([numbers.setdefault(own, len(numbers)) for own in components], np.int64)


@dataclass(frozen=True, eq=False)
class FileModel:
    written: LpFile  # A solution's file must list each row and column of this.
    extraction: Extraction  # This lacks the rows without bounds, and the constant's column.
    rows: Mask  # It marks the written rows that the extraction has.
    stated: Parts | None  # These are the blocks of a `.dec` file.

    def parts(self) -> Parts:
        return self.stated or _detected(self.extraction)

    def keys(self) -> Keys:
        members: list[Any] = [self.extraction.constraints, self.extraction.variables]
        return Keys(*(distinct(text_keys(own.names)) for own in members))

    def written_values(self, x: Floats) -> Floats:
        column = constant_column(self.written)
        return x if column is None else np.insert(x, column, 1.0)

    def written_duals(self, duals: Floats) -> Floats:
        of_all = np.zeros(len(self.rows))
        of_all[self.rows] = duals
        return of_all


def read_arrays(path: Path, dec: Path | None, relaxed: bool = False) -> FileModel:
    """Raise what ``steep.read`` raises, and what the solver would for its numbers."""
    # A missing .dec file should show before the long wait for a large LP.
    dec_text = "" if dec is None else read_text(dec)
    with PauseGC():
        written = read_content(path)
        content = column_as_constant(written)
        stated = None if dec is None else _stated(content, parse_dec(dec_text, dec, content))
    program = content.program
    screen_size(program.rows, program.columns, program.matrix.nnz)
    screen_numbers(program, content.col_names, content.row_names, path.name)
    bounded = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    kept = np.flatnonzero(bounded)
    rows: Any = Listed([content.row_names[row] for row in kept.tolist()])
    columns: Any = Listed(content.col_names)
    extraction = replace(
        Extraction.empty(),
        program=program if bounded.all() else program.select(kept, np.arange(program.columns)),
        variables=columns,
        constraints=rows,
        integer=content.integer & (not relaxed),
    )
    return FileModel(written, extraction, bounded, stated)


def _stated(content: LpFile, dec: Dec) -> Parts | None:
    kind, col_block = blocks_of_columns(content.program, dec)
    numbers = np.unique(col_block[col_block != SHARED])
    if not len(numbers):
        return None
    col_part = np.where(col_block == SHARED, SHARED, np.searchsorted(numbers, col_block))
    return Parts(Partition(kind, col_part, len(numbers)), list(map(str, numbers.tolist())), "tags")


def _detected(extraction: Extraction) -> Parts:
    program, columns = extraction.program, cast(Listed, extraction.variables)
    hints = hints_in_names(columns.names, check_limits)
    if found := detect_with_integers(program, extraction.undecided, hints, check_limits):
        return Parts(found.partition, found.labels, "detected", found.description)
    note = "No structure worth splitting was found."
    return Parts(Partition.single(program.columns), ["model"], "none", note)
