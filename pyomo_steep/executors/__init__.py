"""Where blocks are solved: on threads, or on the workers of a Dask cluster."""
