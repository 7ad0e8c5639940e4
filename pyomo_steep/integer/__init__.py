"""The searches for whole values: branch and cut on the blocks, and HiGHS's MIP solver."""
