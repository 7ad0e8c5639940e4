"""Where Newton steps begin."""

from __future__ import annotations

import numpy as np

from pyomo_steep.newton.iterate import Iterate
from pyomo_steep.newton.vectors import LANES
from pyomo_steep.program.check import PRECISION
from pyomo_steep.program.linear import Floats, LinearProgram, Solution


def start_cold(iterate: Iterate) -> None:
    """Mehrotra's start: the least-squares values and duals, pushed well within their bounds."""
    program, system = iterate.program, iterate.system
    columns, lower, upper = program.columns, iterate.lower, iterate.upper
    slack = (lower < upper)[columns:].astype(float)
    system.diagonal[:] = np.repeat(2.0 * system.is_row - 1, LANES)
    system.diagonal[system.place[columns:]] = slack + 1e-8
    system.factor()
    values = np.clip(0.0, lower, upper)
    missing = values[columns:] - program.matrix @ values[:columns]
    move = system.solved(np.append(np.zeros(columns), missing))
    values += np.append(move[:columns], -slack * move[columns:])
    prices = system.solved(np.append(program.cost, np.zeros(program.rows)))
    prices[:columns] *= -1

    nodes, signs = iterate.side_nodes, iterate.side_signs
    t, z = signs * (values[nodes] - iterate.side_bounds), signs * prices[nodes]
    push, lift = (1 + 1.5 * max(0.0, -own.min(initial=0.0)) for own in (t, z))
    # A far bound must not set the size of all other slacks.
    t, z = np.clip(t, 0, 1e3 * push) + push, np.maximum(z, 0)
    if len(t):
        gap = t @ (z + lift)
        push, lift = push + 0.5 * gap / (z + lift).sum(), lift + 0.5 * gap / t.sum()
    margin = np.minimum(push, (upper - lower) / 2)
    values = np.clip(values, lower + margin, upper - margin)
    # Between near bounds the two duals are huge, and must cancel although the slacks are rounded.
    t = np.where(margin[nodes] < push, margin[nodes], iterate.slacks_at(values))
    iterate.move_to(values, prices[columns:], z + lift * np.clip(1, 0.1 * push / t, 100 * push / t))


def start_warm(iterate: Iterate, start: Solution, gap: float) -> None:
    """Begin at a point, with each slack and dual raised until their product has its share of a gap.

    Of the two, mostly the smaller one rises, so that the point keeps what it says of the optimum.
    """
    nodes, signs, bounds = iterate.side_nodes, iterate.side_signs, iterate.side_bounds
    mean, (values, prices) = gap / max(iterate.pairs, 1), _of_nodes(iterate.program, start)
    values = np.clip(values, iterate.lower, iterate.upper)
    t, z = signs * (values[nodes] - bounds), np.maximum(signs * prices[nodes], 0.0)
    larger = (np.abs(t - z) + np.sqrt((t - z) ** 2 + 4 * mean)) / 2
    wanted = np.maximum(np.where(t > z, larger, mean / larger), PRECISION * np.abs(bounds))
    wanted = np.minimum(wanted, (iterate.upper - iterate.lower)[nodes] / 2)
    values += np.bincount(nodes, signs * np.maximum(wanted - t, 0.0), len(values))
    iterate.move_to(values, start.duals, np.maximum(z, mean / iterate.slacks_at(values)))


def doubt_at(program: LinearProgram, point: Solution) -> float:
    """Estimate from values and duals alone how far the objective may be from the optimum."""
    values, prices = _of_nodes(program, point)
    lower = np.append(program.col_lower, program.row_lower)
    upper = np.append(program.col_upper, program.row_upper)
    ways = np.abs(values - np.where(prices > 0, lower, upper))
    missed = np.maximum(np.maximum(lower - values, values - upper), 0.0)
    return float(np.abs(prices) @ np.where(np.isfinite(ways), ways, np.abs(values)) + missed.sum())


def _of_nodes(program: LinearProgram, point: Solution) -> tuple[Floats, Floats]:
    """Return the value and the price of each column, and then of each row."""
    values = np.append(point.x, program.matrix @ point.x)
    return values, np.append(program.reduced_costs(point.duals), point.duals)
