"""Numba: compiling, caching, and what it lacks."""
