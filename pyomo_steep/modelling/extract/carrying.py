"""Carries the terms of unchanged expressions over an edit, so that only the others are walked."""

from __future__ import annotations

import numpy as np

from pyomo_steep.modelling.components.inventory import VariableTable
from pyomo_steep.modelling.components.nodes import Quantities, contents, identities
from pyomo_steep.modelling.extract.terms import Entries, Known, Terms, reached
from pyomo_steep.program.linear import Ints
from pyomo_steep.warm.keys import MISSING


def carried(old: Terms, places: Ints, old_table: VariableTable, table: VariableTable) -> Known:
    """``places`` says where each of the present expressions stood, if it is the same object."""
    outer, within = old.inner.owners.astype(np.int64), old.inner.targets.astype(np.int64)
    changed = old.named_owners[identities(contents(old.named)) != identities(old.contents)]
    stale = reached(changed, within, outer, old.owners)
    kept = (places != MISSING) & ~stale[places]
    # A named Expression may be met again in what must be walked, such as a new objective.
    sources = np.append(places[places != MISSING], old.count - 1)
    needed = reached(sources, outer, within, old.owners) & ~stale
    inner = old.count + np.flatnonzero(needed[old.count :])
    owner = np.full(old.owners, MISSING)
    owner[places[kept]], owner[inner] = np.flatnonzero(kept), len(places) + np.arange(len(inner))

    column = np.full(len(old_table), MISSING)
    used = np.flatnonzero(
        np.bincount(old.variables.targets[owner[old.variables.owners] != MISSING])
    )
    column[used] = table.locate(old_table.variables()[used])
    named = np.flatnonzero(owner[old.named_owners] != MISSING)
    terms = Terms(
        len(places),
        len(places) + len(inner),
        _renumbered(old.variables, owner, column),
        _renumbered(old.inner, owner, owner),
        _renumbered(old.constants, owner, np.zeros(1, dtype=np.int64)),
        [old.named[k] for k in named.tolist()],
        old.contents[named],
        owner[old.named_owners[named]],
    )
    return Known(terms, kept)


def _renumbered(entries: Entries, owner: Ints, target: Ints) -> Entries:
    owners, weights = owner.astype(np.int32)[entries.owners], entries.weights
    kept = owners != MISSING
    mutable = kept[weights.positions]
    positions = (np.cumsum(kept) - 1)[weights.positions[mutable]]
    weights = Quantities(weights.numbers[kept], positions, weights.factors[mutable])
    return Entries(owners[kept], target.astype(np.int32)[entries.targets[kept]], weights)
