"""Finds, names and evaluates a model's components, many at once."""
