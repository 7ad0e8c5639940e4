"""The driver, and all that surrounds the ascent: from a partitioned LP to a checked outcome."""
