"""Which algorithm runs when, and what outlasts a solve."""
