"""A model of the time of Newton steps, in seconds of one present-day core."""

from __future__ import annotations

from pyomo_steep.newton.vectors import LANES
from pyomo_steep.program.linear import Ints, LinearProgram

USUAL_STEPS = 50  # The start, the finishing and the checks are counted in, as about ten.
SETUP_PER_NONZERO, SETUP_PER_FAMILY = 5e-7, 2.5e-3


def step_work(nodes: float, entries: float, products: float, lanes: int) -> float:
    """Return the work of a step for one batch, or for one block without lanes."""
    if lanes > 1:
        return 150e-9 * nodes + 50e-9 * entries + 0.6e-9 * products
    return 100e-9 * nodes + 15e-9 * entries + 0.08e-9 * products


def solve_work(of_a_step: float, nonzeros: int, families: float) -> float:
    return USUAL_STEPS * of_a_step + SETUP_PER_NONZERO * nonzeros + SETUP_PER_FAMILY * families


def least_work(program: LinearProgram, widths: Ints) -> float:
    """Return the work of a solve if all lanes are full, and only the Schur complements fill."""
    nodes, squares = program.rows + program.columns, float(widths @ widths.astype(float)) / 2
    blocks = step_work(nodes, nodes + program.matrix.nnz + squares, 0.0, LANES) / LANES
    return solve_work(blocks + border_work(widths), program.matrix.nnz, 1)


def border_work(widths: Ints) -> float:
    """Return the border's work in a step, as far as the widest block makes it dense."""
    width = float(widths.max(initial=0))
    return step_work(width, width**2 / 2, width**3 / 6, 1)
