"""Heuristics that change the way of an ascent, and never its answer."""
