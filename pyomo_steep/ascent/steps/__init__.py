"""The step rules, one to a file, and what only they need."""
