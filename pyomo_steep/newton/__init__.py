"""Newton steps on the barrier-smoothed blocks: from the arrays of an LP to its solution."""
