"""Solvers of the whole LP: for a model of one block, and when every block is absorbed."""
