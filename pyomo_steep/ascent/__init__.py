"""The function to minimise, its restricted problem, and the rules that step on it."""
