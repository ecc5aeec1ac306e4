"""scikit-learn estimators over the solver. Only `base` and `models` import scikit-learn, which is slow to load."""
