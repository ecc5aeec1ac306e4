"""These are a loss and a penalty as a user would write them, in plain NumPy. They equal LeastSquares and ℓ₁."""

import numpy as np


class Squares:
    def __init__(self, X, y):
        self.X = X
        self.y = y
        self.n_samples, self.n_features = X.shape
        self.lipschitz = (X**2).sum(axis=1).max()

    def value(self, x):
        return np.mean((self.X @ x - self.y) ** 2) / 2

    def gradient(self, x, rows=None):
        X, y = (self.X, self.y) if rows is None else (self.X[rows], self.y[rows])
        return X.T @ (X @ x - y) / len(y)


class L1:
    def __init__(self, n_features, alpha):
        self.n_features = n_features
        self.alpha = alpha

    def value(self, x):
        return self.alpha * np.abs(x).sum()

    def prox(self, z, step):
        return np.sign(z) * np.maximum(np.abs(z) - step * self.alpha, 0)

    def support(self, x):
        return np.flatnonzero(x)
