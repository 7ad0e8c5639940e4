"""The choice among the three directives."""

from __future__ import annotations

import numpy as np

from pyomo_steep.program.coordinated import Form
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition, row_span
from pyomo_steep.program.price import price_form
from pyomo_steep.program.resource import resource_form
from pyomo_steep.program.trajectory import trajectory_form

_BUILDERS = {"price": price_form, "resource": resource_form, "trajectory": trajectory_form}


def pinning_method(partition: Partition) -> str:
    """Return the directive for integers: prices cannot hold a variable at a whole number."""
    return "trajectory" if partition.kind == "stages" else "resource"


def coordinate(
    program: LinearProgram, partition: Partition, method: str = "auto", known: str | None = None
) -> Form:
    """Rewrite the program for a directive; ``auto`` takes the fewest coordinated quantities.

    A ``known`` one, for which there are cuts, stays unless another needs under half as many.
    """
    program = program.minimising()
    span = row_span(program, partition.col_part)
    if method != "auto":
        return _BUILDERS[method](program, partition, span)
    # The first of equals wins. Without linking rows the two pinned forms are the same.
    linked = span.linking.any()
    if partition.kind == "stages":
        methods = ["trajectory", "price", "resource"] if linked else ["trajectory", "price"]
    else:
        methods = ["price", "resource"] if linked else ["resource", "price"]
    if known:
        methods = list(dict.fromkeys([known, *methods]))
    first = _BUILDERS[methods[0]](program, partition, span)
    # Where many blocks share a few quantities, any other directive needs one for each block.
    if first.coordinated < np.count_nonzero(first.widths) / 2:
        return first
    # Any other directive coordinates each linking row, and so cannot be narrower by half.
    if first.method == "trajectory" and first.coordinated <= 2 * np.count_nonzero(span.linking):
        return first
    others = (_BUILDERS[name](program, partition, span) for name in methods[1:])
    best = min(first, *others, key=lambda form: (form.coordinated, form.width))
    # A row over all stages adds a quantity for each, and pins still converge far sooner.
    favoured = known or first.method == "trajectory"
    return first if favoured and 2 * best.coordinated >= first.coordinated else best
