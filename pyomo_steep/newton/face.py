"""From a point near the optimum to one on the optimal face, where what is unused is exactly 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pyomo_steep.newton.iterate import Iterate
from pyomo_steep.newton.linear.system import System
from pyomo_steep.program.linear import Floats, Solution

MOST_CORRECTIONS = 8
FAR_OFF = 1e3  # Rows that are missed by so many tolerances show that the guess was wrong.
NEGLIGIBLE = 1e-12  # A residual of the scaled LP that is smaller needs no correction.


def on_face(iterate: Iterate, tolerance: float) -> Solution | None:
    """Guess the face and project the point on it. Return None if that leaves a larger error.

    The last step's factors weigh each move by the room that it has, as Ye's projection does.
    """
    program, columns, held = iterate.program, iterate.program.columns, iterate.held_sides()
    nodes, point = iterate.side_nodes[held], iterate.solution()
    tight = iterate.lower == iterate.upper
    values = np.append(point.x, np.where(tight[columns:], program.row_lower, 0.0))
    tight[nodes], values[nodes] = True, iterate.side_bounds[held]
    free, binding = ~tight[:columns], tight[columns:]
    x, sides, duals = values[:columns], values[columns:], point.duals * binding

    def missed() -> Floats:
        return np.append(np.zeros(columns), (sides - program.matrix @ x) * binding)

    def unpaid() -> Floats:
        return np.append(program.reduced_costs(duals) * free, np.zeros(program.rows))

    for move in _corrections(iterate.system, missed, 1.0):
        x += move[:columns] * free
    if np.abs(missed()).max(initial=0.0) > FAR_OFF * tolerance:
        return None
    # Penalties that are never paid may have set the scale, and left the real costs far below 1.
    unit = min(1.0, np.abs(program.cost[free]).max(initial=0.0)) or 1.0
    for move in _corrections(iterate.system, unpaid, unit):
        duals += move[columns:] * binding
    duals[np.isinf(np.where(duals > 0, program.row_lower, program.row_upper))] = 0.0
    projected = Solution(np.clip(x, program.col_lower, program.col_upper), duals + 0.0)
    return projected if _largest_error(iterate, projected, unit) <= tolerance else None


def _corrections(system: System, residual: Callable[[], Floats], unit: float) -> Iterator[Floats]:
    """Yield one correction after another, for as long as they make the residual fall fast."""
    before = np.inf
    for _ in range(MOST_CORRECTIONS):
        right = residual()
        size = np.abs(right).max(initial=0.0)
        if not NEGLIGIBLE * unit < size < before / 3:
            return
        before = size
        yield system.solved(right)


def _largest_error(iterate: Iterate, point: Solution, unit: float) -> float:
    """Return the most by which a bound is missed, or a price and its slack are both above 0."""
    program, lower, upper = iterate.program, iterate.lower, iterate.upper
    values = np.append(point.x, program.matrix @ point.x)
    prices = np.append(program.reduced_costs(point.duals), point.duals)
    above, below = values - lower, upper - values
    loose = np.minimum(np.where(prices > 0, above, below), np.abs(prices) / unit)
    return float(np.maximum(loose, -np.minimum(above, below)).max(initial=0.0))
