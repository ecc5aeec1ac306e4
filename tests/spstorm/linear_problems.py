"""This module generates problems with every option of the linear losses, and solves them with cvxpy."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st
from scipy import sparse

import spstorm


class Problem(NamedTuple):
    loss: object
    penalty: spstorm.GroupL1
    design: np.ndarray  # dense, with the intercept's column
    shares: np.ndarray  # of each row in the mean
    labels: np.ndarray

    def objective(self, x):
        return self.loss.value(x) + self.penalty.value(x)

    def row_gradients(self, x):
        """Return each row's gradient, without the ridge term."""
        y = self.loss.y
        predictions = self.design @ x
        slopes = -y / (1 + np.exp(y * predictions)) if isinstance(self.loss, spstorm.Logistic) else predictions - y
        return (len(y) * self.shares * slopes)[:, None] * self.design

    def ridge_gradient(self, x):
        return 2 * self.loss.ridge * x * (np.arange(len(x)) < self.loss.X.shape[1])

    def cvxpy_solution(self):
        x = cp.Variable(self.loss.n_features)
        loss = self.loss
        lambdas = self.penalty.lambdas
        predictions = self.design @ x
        if isinstance(loss, spstorm.Logistic):
            costs = cp.logistic(-cp.multiply(loss.y, predictions))
        else:
            costs = cp.square(predictions - loss.y) / 2
        objective = self.shares @ costs + loss.ridge * cp.sum_squares(x[: loss.X.shape[1]])
        objective += sum(size * cp.norm(x[self.labels == i]) for i, size in enumerate(lambdas) if 0 < size < np.inf)
        excluded = np.isinf(lambdas)[self.labels]
        problem = cp.Problem(cp.Minimize(objective), [x[excluded] == 0] if excluded.any() else [])
        for fraction in (0.99, 0.8, 0.6):  # Clarabel stalls on one problem in 1,000; shorter steps get it through
            with suppress(cp.SolverError), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(cp.CLARABEL, max_step_fraction=fraction)
            if problem.status == cp.OPTIMAL:
                return np.where(excluded, 0.0, x.value)
        raise AssertionError(f"cvxpy ended as {problem.status}, and cannot judge anything")


@st.composite
def problems(draw, rows=(3, 12, 60), ridges=(0.0, 1e-5, 0.1), awkward=True):
    """Draw a problem. `awkward` adds strongly correlated, identical and empty columns."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_rows = draw(st.sampled_from(rows))
    width = draw(st.integers(2, 20 if awkward else 8))
    X = rng.normal(size=(n_rows, width)) * (rng.random((n_rows, width)) < 0.7)
    if awkward:
        X += draw(st.sampled_from([0, 10])) * rng.normal(size=(n_rows, 1))
        X[:, -1] = draw(st.sampled_from([X[:, -1], X[:, 0], 0.0]))
    y = X @ (rng.normal(size=width) * (rng.random(width) < 0.5)) + rng.normal(size=n_rows)
    weights = rng.integers(0, 4, n_rows) + (np.arange(n_rows) < 2) if draw(st.booleans()) else None
    kind = draw(st.sampled_from([spstorm.Logistic, spstorm.LeastSquares]))
    intercept = draw(st.booleans())
    if kind is spstorm.Logistic:
        # One point in both classes, so that the intercept has a best value.
        y = np.where(y > 0, 1.0, -1.0)
        X[1] = X[0]
        y[:2] = 1, -1
    stored = sparse.csr_array(X) if draw(st.booleans()) else X
    loss = kind(stored, y, draw(st.sampled_from(ridges)), sample_weight=weights, intercept=intercept)

    labels = np.unique(rng.permutation(width) // draw(st.integers(1, 4)), return_inverse=True)[1]
    group_weights = np.sqrt(np.bincount(labels))
    bounded = loss.ridge or kind is spstorm.LeastSquares
    group_weights[0] = draw(st.sampled_from([1.0, np.inf, 0.0] if bounded else [1.0, np.inf]))
    if intercept:
        X = np.c_[X, np.ones(n_rows)]
        labels = np.append(labels, labels.max() + 1)
        group_weights = [*group_weights, 0]
    penalty = spstorm.GroupL1(labels, draw(st.sampled_from([1e-3, 0.03, 0.3])), group_weights)
    shares = np.ones(n_rows) if weights is None else weights
    return Problem(loss, penalty, X, shares / shares.sum(), labels)
