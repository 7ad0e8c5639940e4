"""Heuristics that advise the ascent's loop."""
