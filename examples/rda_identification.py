r"""
Does RDA keep the support?
==========================

**Problem.** Minimise :math:`f(x) + \lVert x\rVert_1` over 12 features, where :math:`f` is a strongly convex quadratic
that is seen through a stream. Six features are zero in :math:`x^\ast`, each by the margin :math:`\delta^\ast = 0.01`.
At :math:`x^\ast`, each entry of a sample gradient is off by :math:`\pm\sigma`.

**Method.** In regularised dual averaging (RDA), :math:`d_k` is the mean of all batch gradients so far, each of
:math:`m` samples. The next point is :math:`y_k = \mathrm{prox}(-\alpha_k d_k)`, with the step
:math:`\alpha_k = \sqrt{k}/\gamma`.

**Source.** The remark after Theorem 3.9 of Dai, Wang, Curtis and Robinson (AISTATS 2023) shows, under further
assumptions, that any one late iterate of RDA probably has the right support. It leaves open whether all late iterates
have it together, which is called consistent identification.

**Conjecture.** No guarantee is known to us. Let :math:`z` be the number of zero features, and take :math:`\gamma = 1`,
which is the strong convexity of :math:`f`. We conjecture that with probability :math:`1 - \eta`, every :math:`k \ge K`
has the right support, for

.. math:: K = \frac{8\sigma^2 \log(2z/\eta)}{m (\delta^\ast)^2}.

A zero feature stays zero while its entry of :math:`d_k` is within :math:`\delta^\ast` of that of
:math:`\nabla f(x^\ast)`. The difference is the mean of the noise at :math:`x^\ast`, plus a drift from the iterates'
distance to :math:`x^\ast`. By the maximal form of Hoeffding's inequality, that mean exceeds :math:`\delta^\ast/2` in
size at some :math:`k \ge K` with probability at most :math:`\eta/z`. What we conjecture is that the drift stays within
the other half of the margin, and that the non-zero features have entered by then.

**False twin.** The same :math:`K` serves for every :math:`\gamma`. It does not, since the drift is of the order
:math:`\gamma/\sqrt{k}`.

Run it with ``python rda_identification.py``, and add a folder to get its two reports.
"""

import math
import sys
from pathlib import Path

import spstorm
import theory

FEATURES = 12
MARGIN = 0.01
BATCH_SIZE = 16
ETA = 0.01

problem = theory.planted(features=FEATURES, groups=FEATURES, condition=1.2, dual_margin=MARGIN)
zeros = FEATURES - len(problem.support)
variance = 1 / FEATURES  # σ², since a planted sample's noise has norm 1
K = math.ceil(8 * variance * math.log(2 * zeros / ETA) / (BATCH_SIZE * MARGIN**2))
HORIZON = 2 * K


@theory.conjecture("rda-consistent", probability=1 - ETA)
def consistent_identification(run):
    """Every iterate from K on has the solution's support."""
    return (run.k < K) | run.identified


def verdict(gamma):
    """Check the conjecture for RDA with this γ."""
    method = spstorm.RDA(gamma)
    claims = [consistent_identification]
    report = theory.check(problem, method, batch_size=BATCH_SIZE, iterations=HORIZON, claims=claims, seed=0)
    found = report.verdicts["rda-consistent"]
    print(f"With γ = {gamma}, RDA keeps the support from K = {K:,} to the runs' end at {HORIZON:,}: {found}.")
    if len(sys.argv) > 1:
        report.save(Path(sys.argv[1]) / f"gamma-{gamma}")
    return found


assert verdict(gamma=1) == "supported"
print("The false twin comes next, and `check` will print that it failed.", flush=True)
assert verdict(gamma=20) == "refuted"
