"""The linear system of a Newton step: its blocks, their families and their factors."""
