"""The factors of a basis, without the rows whose activities are basic.

HiGHS factorises any set of columns. It leaves out those that depend on the others, and makes up
the number with activities. So the factors also tell the rank, and where a point can still move.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from pyomo_steep.blocks.highs import BASIC, NONBASIC, Solver, SolverFailure, basis_of
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Matrix
from pyomo_steep.runtime.alarm import Alarm


class BasisFactors:
    """`basic` marks the variables of a basis: as many of the wanted as can be, and activities."""

    def __init__(self, matrix: Matrix, wanted: Mask) -> None:
        count = matrix.shape[1]
        self._shape = count, matrix.shape[0]
        columns, rows = np.flatnonzero(wanted[:count]), np.flatnonzero(~wanted[count:])
        part = matrix[rows][:, columns]
        filled = np.flatnonzero(np.diff(part.indptr))
        self._rows = rows[filled]
        self._lu = _Lu(part[filled]) if len(filled) else None
        places = self._lu.variables if self._lu else np.empty(0, np.int64)
        # This is the basic variable at each place of the factors.
        self._variables = np.append(columns, count + self._rows)[places]
        self.basic = np.arange(len(wanted)) >= count
        self.basic[count + self._rows] = False
        self.basic[self._variables] = True

    def columns_for(self, activities: Floats) -> Floats:
        """Return the basic columns' values that give the nonbasic activities these values."""
        values = np.zeros(sum(self._shape))
        if self._lu:
            values[self._variables] = self._lu.forward(activities[self._rows])
        return values[: self._shape[0]]

    def duals_for(self, costs: Floats) -> Floats:
        """Return the duals that leave the basic columns no reduced cost, and basic rows no dual."""
        duals = np.zeros(self._shape[1])
        if self._lu:
            padded = np.append(costs, duals)
            duals[self._rows] = self._lu.backward(padded[self._variables])
        return np.where(self.basic[self._shape[0] :], 0.0, duals)


class _Lu(Solver):
    def __init__(self, matrix: Matrix) -> None:
        rows, columns = map(np.zeros, matrix.shape)
        super().__init__(LinearProgram(columns, matrix, rows, rows, columns, columns), Alarm())
        basis = basis_of(np.full(len(columns), BASIC), np.full(len(rows), NONBASIC))
        # An alien basis is factorised twice, so a square matrix is first taken to be regular.
        for alien in [False, True] if len(rows) == len(columns) else [True]:
            basis.alien = alien
            self.start_from(basis)
            status, variables = self._highs.getBasicVariables()
            if status == highspy.HighsStatus.kOk:
                break
        else:
            raise SolverFailure("HiGHS cannot factorise the basis")
        self.variables: Ints = np.where(variables >= 0, variables, len(columns) - 1 - variables)

    def forward(self, right: Floats) -> Floats:
        return _solved(self._highs.getBasisSolve, right)

    def backward(self, right: Floats) -> Floats:
        return _solved(self._highs.getBasisTransposeSolve, right)


def _solved(solve: Callable[[Floats], Any], right: Floats) -> Floats:
    """HiGHS drops values under 1e-14, so a small right-hand side is magnified first."""
    size = min(1.0, float(np.abs(right).max()))
    if not size:
        return np.zeros(len(right))
    unit = float(np.exp2(np.floor(np.log2(size))))
    status, solution = solve(right / unit)
    if status != highspy.HighsStatus.kOk:
        raise SolverFailure("HiGHS cannot solve with the basis")
    return unit * np.asarray(solution, dtype=np.float64)
