"""Rewrites that make an LP smaller, each beside its undo."""
