"""These are the scikit-learn estimators. Only `base` and `models` import scikit-learn, which is slow to load."""
