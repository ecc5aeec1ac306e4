"""This package reads LIBSVM and CSV files. `training.py` puts its parts together."""
