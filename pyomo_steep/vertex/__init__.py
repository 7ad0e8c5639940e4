"""From any optimum to an optimal basis of the original LP, and the ranging of that basis."""
