r"""
A penalty of your own
=====================

The sparse group lasso adds :math:`\lambda_0 \lVert x\rVert_1` to the group penalty, so that a non-zero group can have
zeros too. A penalty needs only its size, a value, a prox and a support. With an expression for cvxpy, its prox is also
compared with that solver's. With the margins of its zero groups, it gets a bound :math:`K`.

Run it with ``python sparse_group.py``, and add a folder to get its report. The command ``spstorm-theory verify
--problem sparse_group.py:problem --batch-size 16`` checks the same problem.
"""

import sys

import cvxpy as cp
import numpy as np

import spstorm
import theory


class SparseGroup:
    def __init__(self, groups, alpha, l1):
        self.groups, self.l1, self.n_features = spstorm.GroupL1(groups, alpha), l1, len(groups)
        self.members, self.support = np.unique(groups)[:, None] == groups, self.groups.support

    def value(self, x):
        return self.groups.value(x) + self.l1 * np.abs(x).sum()

    def prox(self, z, step):
        return self.groups.prox(np.sign(z) * np.maximum(np.abs(z) - step * self.l1, 0), step)

    def expression(self, x):  # optional: the same for cvxpy, which then checks the prox too
        return self.groups.lambdas @ cp.hstack([cp.norm(x[each]) for each in self.members]) + self.l1 * cp.norm1(x)

    def zero_blocks(self, x, gradient):  # optional: the features and the margin of each zero group, which give a K
        for members, weight in zip(self.members, self.groups.lambdas, strict=True):
            if not x[members].any():
                pull = np.abs(gradient[members])
                left_by_l1 = np.linalg.norm(np.maximum(pull - self.l1, 0))
                yield np.flatnonzero(members), weight - left_by_l1 + max(0, self.l1 - pull.max())


X = np.random.default_rng(0).uniform(-0.5, 0.5, (100, 6))
loss = spstorm.LeastSquares(X, X @ [6, 0.1, 0, 0, -4, 3], ridge=0.5)
problem = theory.Problem(loss, SparseGroup([0, 0, 1, 1, 2, 2], alpha=0.1, l1=0.1))

if __name__ == "__main__":
    report = theory.check(problem, spstorm.SPStorm(0.5), batch_size=16, iterations=100)
    print(report.verdicts)
    assert report
    if sys.argv[1:]:
        report.save(sys.argv[1])
