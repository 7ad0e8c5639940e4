"""Plain arrays: the LP, its partition, its rewrites and the checks on an answer."""
