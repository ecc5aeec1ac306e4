"""The breast-cancer problem has real data, and needs no download."""

from functools import cache

import numpy as np

import spstorm

from .._solver import Array
from .problem import Problem


def breast_cancer_data() -> tuple[Array, Array]:
    """Return X and y of the Wisconsin diagnostic set (UCI, bundled with scikit-learn).

    The columns are standardised, and then the rows are scaled to norm one.
    """
    from sklearn.datasets import load_breast_cancer  # a second to import, which no worker should pay

    X, y = load_breast_cancer(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


@cache
def breast_cancer() -> Problem:
    """Return logistic regression on that data, with a group for each of its ten kinds of measurement."""
    loss = spstorm.Logistic(*breast_cancer_data(), ridge=0.5)
    groups = np.arange(loss.n_features) % 10
    return Problem(loss, spstorm.GroupL1(groups, alpha=0.5 * spstorm.lambda_max(loss, groups)))
