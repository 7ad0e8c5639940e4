"""What each algorithm is given, and what it gives back."""
