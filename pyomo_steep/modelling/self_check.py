"""Tries the fast reading and loading on a small model, whose LP is known by hand."""

from __future__ import annotations

import logging
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.version import version

from pyomo_steep.modelling.components.lineage import Lineage
from pyomo_steep.modelling.components.slots import READING
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.load.loader import Loader
from pyomo_steep.runtime.alarm import Stopped


@cache
def check_this_pyomo() -> None:
    """Turn to Pyomo's public interface if its slots are not what they were."""
    try:
        sound = _reads_and_loads(_probe())
    except Stopped:
        raise
    except Exception:
        sound = False
    if not sound:
        READING.fast = False
        logging.getLogger("pyomo.steep_ascent").warning(
            f"steep_ascent does not know the inner workings of Pyomo {version}, so it reads models "
            "through the public interface. That is as right, but slower."
        )


def _probe() -> Any:
    """Return a model with every kind of node that is read from its slots."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=4, mutable=True)
    m.b = pyo.Block(["k"])
    m.b["k"].x = x = pyo.Var([0, 1], bounds=(1, m.p))
    m.n, m.held = pyo.Var(within=pyo.Binary), pyo.Var()
    m.held.fix(3)
    m.e = pyo.Expression(expr=x[0] - 2 * x[1] + 1)
    short = x[0] + x[1]
    # This sum shares its list of terms with `short`.
    m.longer = pyo.Constraint(expr=short + m.n <= m.p + 5)
    m.floor = pyo.Constraint(expr=m.p / 8 <= -m.e)
    m.range = pyo.Constraint(expr=pyo.inequality(-1, m.held * short / m.p, 7))
    m.equal = pyo.Constraint(expr=x[0] == m.n * -m.p)
    m.off = pyo.Constraint(expr=m.n >= 1)
    m.off.deactivate()
    m.goal = pyo.Objective(expr=m.p * m.e + m.held, sense=pyo.maximize)
    return m


def _reads_and_loads(m: Any) -> bool:
    extraction, x, inf = extract(m), m.b["k"].x, np.inf
    lp, lineage = extraction.program, Lineage(extraction.variables)
    pairs: list[tuple[Any, Any]] = [
        (lp.matrix.toarray(), [[1, 1, 1], [0, -1, 2], [0, 0.75, 0.75], [4, 1, 0]]),
        ([lp.row_lower, lp.row_upper], [[-inf, 1.5, -1, 0], [9, inf, 7, 0]]),
        ([lp.col_lower, lp.col_upper, lp.cost], [[0, 1, 1], [1, 4, 4], [0, 4, -8]]),
        ([lp.offset, lp.sense, *extraction.integer], [7, -1, 1, 0, 0]),
        ([lineage.name(j) for j in range(3)], ["n", "b[k].x[0]", "b[k].x[1]"]),
    ]
    loader = Loader(m, extraction, np.array([0.0, 2.0, 3.0]), np.zeros(4))
    loaded = loader.get_vars()[x[0]] == 2
    loader.write_values()
    return all(np.array_equal(*pair) for pair in pairs) and loaded and x[1].value == 3
