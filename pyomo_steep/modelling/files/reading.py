"""From an MPS or LP file, and perhaps a ``.dec`` file, to a tagged Pyomo model."""

from __future__ import annotations

import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import Binary, ConcreteModel, Constraint, Integers, Objective, Set, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression, RangedExpression

from pyomo_steep.formats.companion import source_of
from pyomo_steep.formats.constant import column_as_constant
from pyomo_steep.formats.dec import Dec, parse_dec
from pyomo_steep.formats.lpfile import LpFile, without_gz
from pyomo_steep.formats.placing import blocks_of_columns
from pyomo_steep.formats.reading import read_content
from pyomo_steep.formats.text import read_text
from pyomo_steep.modelling.components.lineage import NAMED_BY_INDEX
from pyomo_steep.modelling.files.origin import SOURCE, remember_rows
from pyomo_steep.modelling.tags.tagging import divisions, stages
from pyomo_steep.program.linear import Floats, LinearProgram
from pyomo_steep.program.partition import SHARED


def read(path: str | os.PathLike[str], dec: str | os.PathLike[str] | None = None) -> Any:
    """Return the ``ConcreteModel`` in an MPS or LP file, gzipped or not.

    Args:
        path: A file whose name ends in ``.mps``, ``.lp``, ``.mps.gz`` or ``.lp.gz``.
        dec: A ``.dec`` file, whose blocks become the model's tags. Without one the model has no
            tags, and the solver detects its structure.

    Returns:
        A model with ``variables[name]``, ``constraints[name]`` and ``objective``, where the names
        are the file's. Integer variables stay integer.

    Raises:
        OSError: If a file cannot be opened.
        ValueError: If a file is faulty, ambiguous or not linear; the message names the line.
    """
    path = Path(path)
    # A missing .dec file should show before the long wait for a large LP.
    dec_text = None if dec is None else read_text(Path(dec))
    with PauseGC():
        content = column_as_constant(read_content(path))
        blocks = None if dec is None else parse_dec(dec_text or "", Path(dec), content)
        model = _model(without_gz(path).stem, content)
        if blocks is not None:
            _tag(model, content, blocks)
            setattr(model, SOURCE, source_of(path, dec_text or ""))
    return model


def _model(title: str, content: LpFile) -> Any:
    program = content.program
    model = ConcreteModel(title)
    model.variable_names = Set(initialize=content.col_names, dimen=1)
    model.constraint_names = Set(initialize=content.row_names, dimen=1)
    model.variables = Var(model.variable_names)
    model.constraints = Constraint(model.constraint_names)
    for component in (model.variables, model.constraints):
        setattr(component, NAMED_BY_INDEX, True)

    variables = list(model.variables.values())
    for variable, lower, upper in zip(
        variables, _bounds(program.col_lower), _bounds(program.col_upper), strict=True
    ):
        if lower is not None:
            variable.lower = lower
        if upper is not None:
            variable.upper = upper
    binary = (program.col_lower == 0) & (program.col_upper == 1)
    for column in np.flatnonzero(content.integer).tolist():
        variables[column].domain = Binary if binary[column] else Integers

    matrix = program.matrix
    terms = _terms(matrix.data.tolist(), [variables[column] for column in matrix.indices.tolist()])
    for name, (start, end), lower, upper in zip(
        content.row_names,
        pairwise(matrix.indptr.tolist()),
        _bounds(program.row_lower),
        _bounds(program.row_upper),
        strict=True,
    ):
        body = LinearExpression(terms[start:end])
        if lower is None:  # Pyomo wants a bound on a free row too.
            model.constraints[name] = (None, body, np.inf if upper is None else upper)
        elif upper is not None and lower > upper:  # Pyomo refuses crossed bounds in a tuple.
            model.constraints[name] = RangedExpression((lower, body, upper), (False, False))
        else:
            model.constraints[name] = (body, lower) if lower == upper else (lower, body, upper)
    model.objective = Objective(expr=_objective(program, variables), sense=program.sense)
    return model


def _objective(program: LinearProgram, variables: list[Any]) -> Any:
    # A variable in no row keeps its zero cost, or solvers and writers would not see it at all.
    unused = np.bincount(program.matrix.indices, minlength=program.columns) == 0
    columns = np.flatnonzero((program.cost != 0) | unused)
    terms = _terms(program.cost[columns].tolist(), [variables[j] for j in columns.tolist()])
    return LinearExpression([*terms, program.offset] if program.offset else terms)


def _terms(coefficients: list[float], variables: list[Any]) -> list[Any]:
    return [
        term[1] if term[0] == 1 else MonomialTermExpression(term)
        for term in zip(coefficients, variables, strict=True)
    ]


def _bounds(bounds: Floats) -> list[float | None]:
    return [None if abs(bound) == np.inf else bound for bound in bounds.tolist()]


def _tag(model: Any, content: LpFile, dec: Dec) -> None:
    kind, col_block = blocks_of_columns(content.program, dec)
    placed = zip(content.col_names, col_block.tolist(), strict=True)
    block_of = {name: block for name, block in placed if block != SHARED}

    def block(variable: Any) -> int | None:
        from_file = hasattr(variable.parent_component(), NAMED_BY_INDEX)
        return block_of.get(variable.index()) if from_file else None

    if block_of:
        (stages if kind == "stages" else divisions)(model, by=block)
        remember_rows(model, content.row_names, dec)
