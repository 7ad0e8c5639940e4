"""What every layer needs at run time: limits, Ctrl-C, threads, counted work and safe files."""
