"""Turns a Pyomo model into a linear program, and keys its rows and columns."""
