r"""
A constraint as a penalty
=========================

The constraint :math:`x \ge 0` is a penalty whose prox is a projection. Its support is the set of positive features. A
zero feature stays zero because the gradient pushes it against the constraint, and the size of that push is its margin.

Run it with ``python non_negative.py``, and add a folder to get its report. The command ``spstorm-theory verify
--problem non_negative.py:problem --batch-size 16`` checks the same problem.
"""

import sys

import numpy as np

import spstorm
import theory


class NonNegative:
    def __init__(self, n_features):
        self.n_features = n_features

    def value(self, x):
        return 0.0 if (x >= 0).all() else np.inf

    def prox(self, z, step):
        return np.maximum(z, 0.0)

    def support(self, x):
        return set(np.flatnonzero(x))

    def zero_blocks(self, x, gradient):  # a zero feature's margin is how hard the loss pushes it against the constraint
        return [([feature], gradient[feature]) for feature in np.flatnonzero(x == 0)]


X = np.random.default_rng(0).uniform(-0.5, 0.5, (100, 4))
problem = theory.Problem(spstorm.LeastSquares(X, X @ [6, -3, 4, -5], ridge=0.5), NonNegative(4))

if __name__ == "__main__":
    report = theory.check(problem, spstorm.SPStorm(0.5), batch_size=16, iterations=100)
    print(report.verdicts)
    assert report
    if sys.argv[1:]:
        report.save(sys.argv[1])
