"""From a Pyomo model to an MPS or LP file, and a ``.dec`` file beside it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from pyomo.common.gc_manager import PauseGC

from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.placing import blocks_of_rows
from pyomo_steep.formats.writing import check_target, write_content
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.files.origin import SOURCE, own_names, rows_as_read
from pyomo_steep.modelling.self_check import check_this_pyomo
from pyomo_steep.modelling.tags.parts import find_parts


def write(model: Any, path: str | os.PathLike[str]) -> None:
    """Write the model as an MPS or LP file, and its structure as a ``.dec`` file beside it.

    Args:
        model: A linear Pyomo model, which may have integer variables. Without tags, the
            structure is the one that the solver would detect.
        path: A name that ends in ``.mps``, ``.lp``, ``.mps.gz`` or ``.lp.gz``. ``plan.mps`` and
            ``plan.mps.gz`` both get ``plan.dec``. If that is the user's own or serves another
            file, it stays, and a warning names the file that is written in its place. Existing
            files are replaced only once both new ones are complete.
    """
    path = Path(path)
    check_target(path)
    check_this_pyomo()
    extraction = extract(model)
    row_block = rows_as_read(model, extraction.constraints)
    if row_block is None:
        row_block = blocks_of_rows(extraction.program, find_parts(model, extraction).partition)
    with PauseGC():
        names = own_names(extraction.constraints), own_names(extraction.variables)
        content = LpFile(extraction.program, extraction.integer, *names)
        write_content(path, model.local_name, content, row_block, getattr(model, SOURCE, None))
