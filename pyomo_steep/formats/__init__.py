"""Reads and writes MPS, LP and ``.dec`` files on arrays, without Pyomo."""
