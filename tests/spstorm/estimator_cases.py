"""This module makes data for the estimators' tests, and states their objective in cvxpy."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from spstorm import GroupLassoClassifier, GroupLassoRegressor
from theory.checking.reference import solve

both = pytest.mark.parametrize("kind", [GroupLassoClassifier, GroupLassoRegressor])


class Case(NamedTuple):
    """A case is an estimator with its data.

    `members` and `lambdas` say in plain terms what its parameters should mean.
    """

    model: Any
    X: Any
    y: Any
    weights: Any
    members: list
    lambdas: Any

    def objective(self, scales=1.0):
        """Return the objective as a cvxpy expression, and its variables, which are `scales` times the coefficients."""
        X = (self.X.toarray() if sparse.issparse(self.X) else self.X).astype(float)
        scaled = cp.Variable(X.shape[1])
        intercept = cp.Variable()
        scales = scales * np.ones(X.shape[1])
        for group, size in zip(self.members, self.lambdas, strict=True):
            scales[group] *= 1 if np.isfinite(size) else np.inf
        w = cp.multiply(1 / scales, scaled)
        predictions = (X / scales) @ scaled + intercept * self.model.fit_intercept
        if isinstance(self.model, GroupLassoClassifier):
            costs = cp.logistic(cp.multiply(np.where(self.y == max(self.y), -1, 1), predictions))
        else:
            costs = cp.square(predictions - self.y.astype(float)) / 2
        weights = np.ones(len(X)) if self.weights is None else self.weights
        terms = [size * cp.norm(w[g]) for g, size in zip(self.members, self.lambdas, strict=True) if 0 < size < np.inf]
        return weights / weights.sum() @ costs + self.model.ridge * cp.sum_squares(w) + sum(terms), scaled, intercept

    def minimum(self, scales=1.0):
        """Return the least objective that cvxpy finds."""
        objective = self.objective(scales)[0]
        solve(cp.Problem(cp.Minimize(objective)))
        return objective.value

    def reached(self):
        """Fit the estimator, and return the objective that cvxpy computes for its coefficients."""
        self.model.fit(self.X, self.y, self.weights)
        objective, w, intercept = self.objective()
        w.value = self.model.coef_.ravel()
        intercept.value = np.ravel(self.model.intercept_)[0]
        assert not any(w.value[g].any() for g, size in zip(self.members, self.lambdas, strict=True) if size == np.inf)
        assert self.model.objective_ == pytest.approx(objective.value, rel=1e-7, abs=1e-15)
        return objective.value


def make_data(kind, rows=80, width=6, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, width)) * (rng.random((rows, width)) < 0.7)
    y = X[:, :2] @ [2.0, -1.0] + 0.5 + rng.normal(size=rows)
    return X, y if kind is GroupLassoRegressor else np.where(y > np.median(y), 1, 0)
