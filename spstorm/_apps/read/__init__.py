"""Readers for LIBSVM and CSV files. `training.py` puts them together."""
