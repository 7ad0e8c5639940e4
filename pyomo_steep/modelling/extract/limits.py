"""The sizes and numbers that HiGHS can work with."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyomo_steep.formats.numbers import INFINITE
from pyomo_steep.modelling.errors import ModelError, names
from pyomo_steep.program.linear import LinearProgram

# HiGHS counts rows, columns and nonzeros in 32 bits.
LARGEST_COUNT = 2**31 - 1
# HiGHS refuses a matrix with a coefficient of this size.
LARGEST_COEFFICIENT = 1e15
# Within such a range, a row's small terms drown in the rounding of its large ones.
HOPELESS_RANGE = 1e12


def screen_size(rows: int, columns: int, nonzeros: int) -> None:
    for count, noun in ((rows, "constraints"), (columns, "variables"), (nonzeros, "nonzeros")):
        if count > LARGEST_COUNT:
            raise ModelError(f"The model has {count:,} {noun}; the limit is {LARGEST_COUNT:,}.")


def screen_numbers(
    program: LinearProgram, variables: list[Any], constraints: list[Any], objective: Any
) -> None:
    """Refuse the first number that HiGHS would refuse or misread."""
    for noun, components, lower, upper in (
        ("Variable", variables, program.col_lower, program.col_upper),
        ("Constraint", constraints, program.row_lower, program.row_upper),
    ):
        for side, bounds, sign in (("lower", lower, 1), ("upper", upper, -1)):
            for index in np.flatnonzero(~(sign * bounds < INFINITE)):
                raise ModelError(
                    f"{noun} {names([components[index]])} has the {side} bound {bounds[index]:g}, "
                    f"which nothing can meet: sizes from {INFINITE:g} count as infinite."
                )
    for column in np.flatnonzero(np.abs(program.cost) >= INFINITE):
        raise ModelError(
            f"Objective {names([objective])} gives {names([variables[column]])} the coefficient "
            f"{program.cost[column]:g}; sizes from {INFINITE:g} count as infinite. "
            "Choose larger units."
        )
    if not np.isfinite(program.offset):
        raise ModelError(f"Objective {names([objective])} has an infinite constant term.")
    matrix = program.matrix
    for entry in np.flatnonzero(np.abs(matrix.data) >= LARGEST_COEFFICIENT):
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        variable = variables[matrix.indices[entry]]
        raise ModelError(
            f"Constraint {names([constraints[row]])} gives {names([variable])} "
            f"the coefficient {matrix.data[entry]:g}; sizes must be below "
            f"{LARGEST_COEFFICIENT:g}. Choose other units."
        )


def range_warning(program: LinearProgram, constraints: list[Any]) -> str:
    """Return a sentence on the rows whose coefficients lie too far apart; empty if none do."""
    matrix = program.matrix
    sizes = np.abs(matrix.data)
    if not matrix.nnz or sizes.max() < HOPELESS_RANGE * sizes.min():
        return ""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    starts = matrix.indptr[filled]
    ranges = np.maximum.reduceat(sizes, starts) / np.minimum.reduceat(sizes, starts)
    hopeless = np.flatnonzero(ranges >= HOPELESS_RANGE)
    if not len(hopeless):
        return ""
    worst = filled[hopeless[np.argsort(-ranges[hopeless], kind="stable")]]
    return (
        f"The coefficients within constraint {names([constraints[row] for row in worst])} span a "
        f"range of up to {ranges.max():.0e}, so the answer may be inaccurate or fail its check. "
        "Drop negligible terms, lower big-M values or choose other units."
    )
