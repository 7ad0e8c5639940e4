"""The ascent: its loop, its step rules and its restricted problem."""
