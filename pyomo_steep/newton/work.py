"""A model of the time of Newton steps, in seconds of one present-day core."""

from __future__ import annotations


def step_work(nodes: float, entries: float, products: float, lanes: int) -> float:
    """Return the work of a step for one batch, or for one block without lanes."""
    if lanes > 1:
        return 150e-9 * nodes + 50e-9 * entries + 0.6e-9 * products
    return 100e-9 * nodes + 15e-9 * entries + 0.08e-9 * products
