"""The objective's constant as the cost of a column that is fixed at 1.

That is its only form which all readers agree on. GLPK gives an MPS file's constant the other sign
and refuses an LP file's, and Gurobi takes the latter for a variable.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_steep.formats.lpfile import LpFile

NAME = "objective_constant"


def constant_as_column(content: LpFile) -> LpFile:
    program, name = content.program, NAME
    if not program.offset:
        return content
    while name in content.col_names:
        name += "_"
    matrix = program.matrix
    entries = matrix.data, matrix.indices, matrix.indptr
    program = replace(
        program,
        cost=np.append(program.cost, program.offset),
        matrix=sparse.csr_array(entries, (program.rows, program.columns + 1)),
        col_lower=np.append(program.col_lower, 1.0),
        col_upper=np.append(program.col_upper, 1.0),
        offset=0.0,
    )
    integer = np.append(content.integer, False)
    return replace(content, program=program, integer=integer, col_names=[*content.col_names, name])


def constant_column(content: LpFile) -> int | None:
    """Find that column, unless the file has since been given another use for it."""
    program = content.program
    named = [j for j, name in enumerate(content.col_names) if name.rstrip("_") == NAME]
    if not named:
        return None
    column = max(named, key=content.col_names.__getitem__)
    bounds = program.col_lower[column], program.col_upper[column]
    return None if bounds != (1, 1) or column in program.matrix.indices else column


def column_as_constant(content: LpFile) -> LpFile:
    program, column = content.program, constant_column(content)
    if column is None:
        return content
    others = np.delete(np.arange(program.columns), column)
    offset = program.offset + float(program.cost[column])
    return replace(
        content,
        program=replace(program.select(np.arange(program.rows), others), offset=offset),
        integer=content.integer[others],
        col_names=[content.col_names[j] for j in others.tolist()],
    )
