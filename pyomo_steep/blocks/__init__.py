"""Persistent HiGHS solvers for the blocks, and the places where they run."""
