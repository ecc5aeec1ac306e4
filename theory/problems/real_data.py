"""A real problem that needs no download."""

from functools import cache

import numpy as np

import spstorm

from .._solver import Array
from .problem import Problem


def breast_cancer_data() -> tuple[Array, Array]:
    """The Wisconsin diagnostic set (UCI, bundled with scikit-learn): columns standardised, then rows of norm one."""
    from sklearn.datasets import load_breast_cancer  # a second to import, which no worker should pay

    X, y = load_breast_cancer(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


@cache
def breast_cancer() -> Problem:
    loss = spstorm.Logistic(*breast_cancer_data(), ridge=0.5)
    groups = np.arange(loss.n_features) % 10
    return Problem(loss, spstorm.GroupL1(groups, alpha=0.5 * spstorm.lambda_max(loss, groups)))
