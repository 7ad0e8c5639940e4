"""Models with integer variables. Values for all of those are called a design."""
