"""The models to measure, each as the Pyomo model that a user would hand to a solver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

import pyomo_steep as steep
from benchmarks import tiny, warehouse
from benchmarks.corpus import Corpus, arrays, imported
from examples import expansion, hydro, location, plants, seasonal
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.program.linear import Floats, LinearProgram, Solution
from pyomo_steep.program.partition import SHARED, Partition

BUILDERS: dict[str, Callable[[int, int], Any]] = {
    "plants": plants.build,
    "expansion": expansion.build,
    "hydro": hydro.build,
    "seasonal": seasonal.build,
    "location": partial(location.build, caution=0.0),
    "location_cvar": location.build,
    "warehouse": warehouse.build,
    "tiny": tiny.build,
}
REGIONS = {"regions10": 10, "regions6": 6}  # The size of these is their number of hours.


@dataclass(frozen=True)
class Case:
    name: str
    size: int | None = None  # its number of blocks; None for a stored LP of the corpus
    seed: int = 0
    anonymous: bool = False  # one Var and one Constraint, numbered in order, and no tag
    corpus: Corpus = field(default_factory=Corpus)
    integer: bool = False  # whether it has integers; those of a stored LP are its shared variables
    apart: bool = False  # whether it is `steep.scenarios`, and no whole model
    whole: bool = False  # whether its tag puts all variables into one part

    def __str__(self) -> str:
        return self.name if self.size is None else f"{self.name} {self.size:,}"

    @property
    def generated(self) -> bool:
        """Tell whether it is written in Pyomo; the corpus's LPs come as arrays."""
        return self.name in (*BUILDERS, *REGIONS) and self.size is not None

    @property
    def flat(self) -> bool:
        """Tell whether it has one Var in the file's order, as the frameworks' LPs should."""
        return not self.integer and self.name in self.corpus.large_names()

    def build(self) -> Any:
        if self.apart:
            return location.scenarios(self.size or 1, self.seed)
        with PauseGC():  # the collector would scan the growing model over and over
            m = self._written() if self.generated else self._stored()
            if self.whole:
                steep.divisions(m, by=lambda variable: 0)
            return m

    def _written(self) -> Any:
        if self.name in REGIONS:
            m = imported(self.corpus.regions_script).build(REGIONS[self.name], self.size, self.seed)
            steep.stages(m, by=m.T, size=seasonal.HOURS_PER_WEEK)
            return m
        m = BUILDERS[self.name](self.size or 1, self.seed)
        return flat_model(extract(m).program) if self.anonymous else m

    def _stored(self) -> Any:
        program, partition = arrays(self.instance())
        if self.anonymous:
            return flat_model(program)
        m = flat_model(program, partition) if self.flat else tagged_model(program, partition)
        if self.integer:
            m.x.domain = pyo.Integers
        return m

    def instance(self) -> Any:
        if self.size is None:
            return self.corpus.load(self.name)
        return self.corpus.sample(self.name, self.size, self.seed)

    def known_answer(self) -> tuple[str, float | None]:
        """Return the right status, and the optimum if one is on record."""
        if self.size is not None or self.integer:
            return "optimal", None
        stored = self.instance()
        if stored.status in ("infeasible", "unbounded"):
            return stored.status, None
        return "optimal", None if np.isnan(stored.objective) else stored.objective


def flat_model(program: LinearProgram, partition: Partition | None = None) -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(program.columns))
    _fill(m, program, list(m.x.values()))
    if partition:
        labels = [None if part == SHARED else part for part in partition.col_part.tolist()]
        _tag_for(partition)(m, by=lambda variable: labels[variable.index()])
    return m


def tagged_model(program: LinearProgram, partition: Partition) -> Any:
    """Return a model with a block for each part's variables."""
    m = pyo.ConcreteModel()
    m.part = pyo.Block(range(partition.count))
    variables: dict[int, Any] = {}
    for part, block in [(SHARED, m), *m.part.items()]:
        columns = np.flatnonzero(partition.col_part == part).tolist()
        block.x = pyo.Var(range(len(columns)))
        variables.update(zip(columns, block.x.values(), strict=True))
    _fill(m, program, [variables[column] for column in range(program.columns)])
    _tag_for(partition)(m.part)
    return m


def tagged_solution(m: Any, program: LinearProgram, partition: Partition) -> Solution:
    """Read back what a solver has loaded into a model of arrays. What it left out is NaN."""
    x = np.empty(program.columns)
    if hasattr(m, "part"):
        by_part = np.argsort(partition.col_part, kind="stable")  # the shared columns come first
        x[by_part] = [v.value for block in (m, *m.part.values()) for v in block.x.values()]
    else:
        x[:] = [variable.value for variable in m.x.values()]
    # A solver sees neither a column that appears nowhere nor a row without bounds.
    seen = program.matrix[list(m.row)].indices
    unused = (np.bincount(seen, minlength=len(x)) == 0) & (program.cost == 0)
    x[unused] = np.clip(0.0, program.col_lower[unused], program.col_upper[unused])
    duals = np.zeros(program.rows)
    duals[list(m.row)] = [m.dual.get(row) for row in m.row.values()]
    return Solution(x, duals)


def _tag_for(partition: Partition) -> Any:
    return steep.stages if partition.kind == "stages" else steep.divisions


def _fill(m: Any, program: LinearProgram, variables: list[Any]) -> None:
    bounds = zip(_bounds(program.col_lower), _bounds(program.col_upper), strict=True)
    for variable, pair in zip(variables, bounds, strict=True):
        variable.bounds = pair

    def terms(coefficients: Floats, columns: Any) -> list[Any]:
        pairs = zip(coefficients.tolist(), columns.tolist(), strict=True)
        return [MonomialTermExpression((value, variables[column])) for value, column in pairs]

    entries = terms(program.matrix.data, program.matrix.indices)
    spans = pairwise(program.matrix.indptr.tolist())
    sides = zip(spans, _bounds(program.row_lower), _bounds(program.row_upper), strict=True)
    m.row = pyo.Constraint(range(program.rows))
    for row, ((start, end), lower, upper) in enumerate(sides):
        body = LinearExpression(entries[start:end])
        if lower is not None or upper is not None:
            m.row[row] = (body, lower) if lower == upper else (lower, body, upper)
    costed = np.flatnonzero(program.cost)
    goal = LinearExpression([*terms(program.cost[costed], costed), float(program.offset)])
    m.objective = pyo.Objective(expr=goal, sense=program.sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


def _bounds(bounds: Floats) -> list[float | None]:
    return [None if abs(bound) == np.inf else bound for bound in bounds.tolist()]
