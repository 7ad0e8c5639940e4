"""Models to and from MPS and LP files, with their structure in a ``.dec`` file."""

from pyomo_steep.modelling.exchange.reading import read
from pyomo_steep.modelling.exchange.writing import write

__all__ = ["read", "write"]
