"""Newton steps within a solve: when they are taken, their checks, and what they keep."""
