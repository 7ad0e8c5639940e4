"""The loops that numba compiles. They are imported only to be compiled, by `machine_code.py`."""
