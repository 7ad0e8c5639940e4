"""Solve structured Pyomo LPs block by block. Importing this registers the solver steep_ascent."""

import pyomo.environ as _pyomo  # noqa: F401  (loads the plugins that the solver builds on)

from pyomo_steep.modelling.explain.structure import structure
from pyomo_steep.modelling.files.reading import read
from pyomo_steep.modelling.files.writing import write
from pyomo_steep.modelling.plugin.environ import register as _register
from pyomo_steep.modelling.scenarios.public import scenarios
from pyomo_steep.modelling.tags.tagging import divisions, stages
from pyomo_steep.old_names import open_old_pickles as _open_old_pickles

__all__ = ["divisions", "read", "scenarios", "stages", "structure", "write"]

_register()
_open_old_pickles()
