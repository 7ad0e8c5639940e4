"""Persistent HiGHS solvers for the blocks."""
