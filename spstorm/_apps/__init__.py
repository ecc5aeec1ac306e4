"""This package holds what is built on the solver: the scikit-learn estimators, and the `spstorm` command."""
