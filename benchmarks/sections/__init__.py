"""One file for each question that the benchmark answers. Each has a `run` that prints tables."""
