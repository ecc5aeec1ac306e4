"""
A loss of your own
==================

The Huber loss is quadratic for small residuals and linear for large ones, so outliers pull on it less. A loss needs
only its sizes, a value and a gradient. The suite first tests the gradient against the value, and the stated constants
against samples. Then it holds runs to the bounds.

Run it with ``python huber.py``, and add a folder to get its report. The command ``spstorm-theory verify --problem
huber.py:problem --batch-size 16`` checks the same problem.
"""

import sys

import numpy as np

import spstorm
import theory


class Huber:
    def __init__(self, X, y, ridge):
        self.X, self.y, self.ridge = X, y, ridge
        self.n_samples, self.n_features = X.shape
        self.lipschitz = (X**2).sum(axis=1).max() + 2 * ridge

    def value(self, x):
        sizes = np.abs(self.X @ x - self.y)
        return np.where(sizes <= 1, sizes**2 / 2, sizes - 0.5).mean() + self.ridge * x @ x

    def gradient(self, x, rows=None):
        X, y = (self.X, self.y) if rows is None else (self.X[rows], self.y[rows])
        return np.clip(X @ x - y, -1, 1) @ X / len(y) + 2 * self.ridge * x


rng = np.random.default_rng(0)
X = rng.uniform(-0.5, 0.5, (100, 6))
loss = Huber(X, X @ [6, -4, 0, 0, 0, 0] + 0.3 * rng.standard_t(2, 100), ridge=0.5)
problem = theory.Problem(loss, spstorm.GroupL1([0, 0, 1, 1, 2, 2], 0.12), mu=1, lipschitz=loss.lipschitz)

if __name__ == "__main__":
    report = theory.check(problem, spstorm.SPStorm(0.5), batch_size=16, iterations=100)
    print(report.verdicts)
    assert report
    if sys.argv[1:]:
        report.save(sys.argv[1])
