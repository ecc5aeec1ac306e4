"""This package holds the model that the command line fits, stores and predicts with."""
