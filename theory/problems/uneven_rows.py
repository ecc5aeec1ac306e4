"""These finite sums have no ridge, and rows, columns and weights as uneven as those of raw data."""

from dataclasses import dataclass

import numpy as np

import spstorm

from .problem import Problem


@dataclass(frozen=True)
class UnevenRows:
    """Plain numbers that fix such a problem, so that one can be shrunk, stored and rebuilt."""

    logistic: bool = True  # or else least squares
    rows: int = 30
    features: int = 4
    row_spread: float = 1.0  # the standard deviation of the logarithm of a row's size
    column_spread: float = 1.0  # and of a column's
    weighted: bool = False
    intercept: bool = False
    strength: float = 0.1  # of the penalty, as a share of the largest entry of ∇f(0)
    ridge: float = 0.0
    seed: int = 0

    def problem(self) -> Problem:
        """Build the problem. Each two neighbouring features are a group, and an intercept is penalised with them."""
        rng = np.random.default_rng(self.seed)
        X = rng.standard_normal((self.rows, self.features))
        y = X[:, 0] + 0.5 * rng.standard_normal(self.rows)
        X *= rng.lognormal(0, self.row_spread, (self.rows, 1))
        X *= rng.lognormal(0, self.column_spread, self.features)
        weights = rng.lognormal(0, 1, self.rows) if self.weighted else None
        loss: spstorm.Logistic | spstorm.LeastSquares
        if self.logistic:
            signs = np.where(y > np.median(y), 1.0, -1.0)
            loss = spstorm.Logistic(X, signs, self.ridge, sample_weight=weights, intercept=self.intercept)
        else:
            loss = spstorm.LeastSquares(X, y, self.ridge, sample_weight=weights, intercept=self.intercept)
        largest_slope = float(np.abs(loss.gradient(np.zeros(loss.n_features))).max())
        return Problem(loss, spstorm.GroupL1(np.arange(loss.n_features) // 2, self.strength * largest_slope))
