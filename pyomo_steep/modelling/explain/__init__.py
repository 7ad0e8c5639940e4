"""Shows a solve and a structure by the model's own names."""
