"""Steepest ascent for structured linear programs in Pyomo."""
