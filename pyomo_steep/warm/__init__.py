"""Saved work as plain arrays: keys, warm starts and checkpoint files."""
