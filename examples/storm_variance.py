r"""
The variance of the STORM estimate
==================================

**Problem.** Minimise :math:`f + r`, where each sample of :math:`f` is :math:`L`-smooth. The noise of one sample's
gradient has a norm of at most :math:`\sigma_0` at the solution :math:`x^\ast`, and is :math:`L_n`-Lipschitz. So at
:math:`x_k` it is at most :math:`\sigma_k = \sigma_0 + L_n \lVert x_k - x^\ast\rVert`.

**Method.** This is S-PStorm, as the solver runs it. Its estimate is :math:`d_k = v_k + (1 - \beta_k)(d_{k-1} - u_k)`,
where :math:`v_k` and :math:`u_k` are the gradients of one batch of :math:`m` samples at :math:`x_k` and at
:math:`x_{k-1}`. Its error is :math:`\epsilon_k = d_k - \nabla f(x_k)`.

**Theorem.** Given the past,
:math:`\mathbb{E}\lVert\epsilon_k\rVert^2 \le (1 - \beta_k)^2 \lVert\epsilon_{k-1}\rVert^2 + V_k`, where

.. math:: V_k = \frac{2}{m} (\beta_k^2 \sigma_k^2 + (1 - \beta_k)^2 L^2 \lVert x_k - x_{k-1}\rVert^2).

**Source.** The estimate is that of Algorithm 1 in Dai, Wang, Curtis and Robinson (AISTATS 2023), and the recursion is
derived here. Write :math:`\epsilon_k = (1 - \beta_k) \epsilon_{k-1} + \beta_k a + (1 - \beta_k) b`, where :math:`a` is
the noise of :math:`v_k` and :math:`b` is that of :math:`v_k - u_k`. Both have mean zero given the past, so the terms
that mix them with :math:`\epsilon_{k-1}` vanish. The square of a sum of two terms is at most twice the sum of their
squares, and a mean of :math:`m` independent samples has :math:`1/m` of their variance.

**False twin.** The old error is damped by :math:`(1 - \beta_k)^4`, as if each step took the momentum twice.

Run it with ``python storm_variance.py``, and add a folder to get its report.
"""

import sys

import numpy as np

import spstorm
import theory


def recursion(run, power):
    """Return the inequality in which the old error is damped by (1 − β_k) to this power."""
    constants = run.problem.constants
    beta = 1 / (run.k[1:] + 1)  # the schedule of the paper's experiments, which is the default
    noise = constants.noise + constants.noise_lipschitz * run.distance[1:]
    move = np.linalg.norm(np.diff(run.x, axis=0), axis=1)
    fresh = 2 * ((beta * noise) ** 2 + ((1 - beta) * constants.lipschitz * move) ** 2) / run.schedule.batch_size
    return theory.at_most(run.error[1:] ** 2, (1 - beta) ** power * run.error[:-1] ** 2 + fresh)


@theory.conjecture("storm", expectation="conditional")
def theorem(run):
    r"""$E\|\epsilon_k\|^2 \le (1 - \beta_k)^2 \|\epsilon_{k-1}\|^2 + V_k$, where
    $V_k = (2/m)(\beta_k^2\sigma_k^2 + (1 - \beta_k)^2 L^2 \|x_k - x_{k-1}\|^2)$."""
    return recursion(run, power=2)


@theory.conjecture("storm-twin", expectation="conditional")
def false_twin(run):
    r"""$E\|\epsilon_k\|^2 \le (1 - \beta_k)^4 \|\epsilon_{k-1}\|^2 + V_k$."""
    return recursion(run, power=4)


if __name__ == "__main__":
    problem = theory.planted(rows=10)
    report = theory.check(problem, spstorm.SPStorm(0.2), batch_size=1, iterations=500, claims=[theorem, false_twin])
    print(report.verdicts)
    assert report.verdicts == {"storm": "supported", "storm-twin": "refuted"}
    if sys.argv[1:]:
        report.save(sys.argv[1])
