"""This package compiles kernels with Numba, caches their machine code, and adds the operations that Numba lacks."""
