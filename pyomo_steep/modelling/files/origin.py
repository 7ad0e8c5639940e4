"""What a model remembers of the files that it was read from, so that it can be written back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_steep.formats.dec import MASTER, Dec
from pyomo_steep.modelling.components.lineage import NAMED_BY_INDEX, full_name
from pyomo_steep.modelling.tags.tagging import find_tag
from pyomo_steep.program.linear import Ints

# Pickled models hold these two attributes, so their names must stay.
# This one names the files that were read, which the model may be saved over.
SOURCE = "_steep_files_as_read"
_AS_READ = "_steep_rows_as_read"


def own_names(components: Sequence[Any]) -> list[str]:
    """Return each component's name in Pyomo, or in the file that it came from."""
    return [
        str(data.index()) if hasattr(data.parent_component(), NAMED_BY_INDEX) else full_name(data)
        for data in components
    ]


def remember_rows(model: Any, names: Sequence[str], dec: Dec) -> None:
    """Keep the file's own placing of the rows, of which the tag shows only the effect."""
    blocks = dict(zip(names, np.maximum(dec.row_block, MASTER).tolist(), strict=True))
    setattr(model, _AS_READ, (find_tag(model), blocks))


def rows_as_read(model: Any, constraints: Sequence[Any]) -> Ints | None:
    """Return each row's block in the file that was read, unless rows or tags are new since."""
    found, blocks = getattr(model, _AS_READ, (None, {}))
    current = find_tag(model)
    if found is None or current is None or current[1] is not found[1]:
        return None
    listed = [
        blocks.get(row.index()) if hasattr(row.parent_component(), NAMED_BY_INDEX) else None
        for row in constraints
    ]
    return None if None in listed else np.array(listed, dtype=np.int64)
