"""Finds the part of each variable, from a model's tags or from how it is written."""
