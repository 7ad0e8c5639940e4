"""Boxes around a point in the coordinates' natural sizes, and the nearest point that cuts allow."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.restricted import Box
from pyomo_steep.ascent.view import Planner, View
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.program.linear import Floats, LinearProgram


def natural_sizes(master: LinearProgram, coordinates: Floats) -> Floats:
    """Return how far it is natural for each coordinate to move."""
    size = np.abs(coordinates)
    typical = max(1.0, float(size.sum()) / max(len(size), 1))
    return np.minimum(size + typical, (master.col_upper - master.col_lower)[: len(size)])


def box_of(view: View, radius: Floats) -> Box:
    """Box the coordinates alone: the master's other columns and the changes move freely."""
    radii = np.full(view.master.columns, np.inf)
    radii[view.coordinated] = radius[view.coordinated]
    return Box(radii, np.full(view.split.changes.shape[0], np.inf))


def within_bounds(master: LinearProgram, coordinates: Floats) -> Floats:
    """Return a point of all the master's columns with these coordinates, as far as bounds allow."""
    point = np.zeros(master.columns)
    point[: len(coordinates)] = coordinates
    return np.clip(point, master.col_lower, master.col_upper)


def nearest_allowed(planner: Planner, coordinates: Floats) -> Floats:
    """Return a point near these coordinates that keeps to the master's rows and the known rays."""
    centre, tuning = within_bounds(planner.master, coordinates), planner.tuning
    sizes, values = natural_sizes(planner.master, coordinates), np.zeros(len(planner.weights))
    radius = 0.0
    while (near := planner.propose(centre, values, box_of(planner, radius * sizes))) is None:
        radius = max(tuning.feasibility_radius, radius * tuning.widening)
        if planner.too_far(radius):
            raise SuspectedNoOptimum("no point satisfies the restricted problem")
    return centre + near.move
