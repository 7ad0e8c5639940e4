"""Puts a solution back into the model."""
