"""The L-shaped method of mpi-sppy, in one process, with HiGHS for the root and the scenarios."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.corpus import arrays
from benchmarks.models import Case, flat_model
from benchmarks.records import Measurement
from benchmarks.stopwatch import Stopwatch
from pyomo_steep.program.partition import SHARED

MOST_ITERATIONS = 10**6  # only the cap is to stop it


def by_l_shaped(case: Case, watch: Stopwatch) -> Measurement:
    """It returns no duals, so its objective can only be compared with another solver's."""
    if not (find_spec("mpisppy") and find_spec("mpi4py")):
        return Measurement(missing=True)
    from mpisppy.opt.lshaped import LShapedMethod

    scenarios = _Scenarios(case)
    options = {
        "root_solver": "highs",
        "sp_solver": "highs",
        "sp_solver_options": {},
        "max_iter": MOST_ITERATIONS,
        "verbose": False,
    }
    with watch.timing() as measurement:
        method = LShapedMethod(options, scenarios.names, scenarios.create)
        method.lshaped_algorithm()
    measurement.objective, measurement.rounds = pyo.value(method.root.obj), method.iter + 1
    return measurement


class _Scenarios:
    """A model of each scenario, built before the clock starts."""

    def __init__(self, case: Case) -> None:
        self._instance = case.instance()
        self._program, self._partition = arrays(self._instance)
        self.names = [f"scenario{number}" for number in range(self._partition.count)]
        self._ready = {name: self._build(name) for name in self.names}

    def create(self, name: str) -> Any:
        """The method asks for one scenario twice, as it makes its root from a copy."""
        return self._ready.pop(name) if name in self._ready else self._build(name)

    def _build(self, name: str) -> Any:
        from mpisppy.utils.sputils import attach_root_node

        count, wanted = len(self.names), [SHARED, self.names.index(name)]
        columns = np.flatnonzero(np.isin(self._partition.col_part, wanted))
        rows = np.flatnonzero(np.isin(self._instance.row_block, wanted))
        program, first = self._program.select(rows, columns), self._partition.col_part[columns] < 0
        m = flat_model(replace(program, cost=np.where(first, 1, count) * program.cost))
        m.del_component(m.dual)
        shared = np.flatnonzero(first).tolist()
        cost = sum(float(program.cost[column]) * m.x[column] for column in shared)
        attach_root_node(m, cost, [m.x[column] for column in shared])
        m._mpisppy_probability = 1 / count
        return m
