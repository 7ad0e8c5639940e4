"""Builds a Pyomo model from a file, and writes one to a file."""
