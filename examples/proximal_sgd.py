r"""
Proximal SGD, in expectation
============================

**Problem.** Minimise :math:`f + r`, where :math:`f` is :math:`\mu`-strongly convex and is the mean of convex,
:math:`L`-smooth samples. At the solution :math:`x^\ast`, one sample's gradient is within :math:`\sigma` of
:math:`\nabla f(x^\ast)`.

**Method.** The next iterate is :math:`x_{k+1} = \mathrm{prox}(x_k - \alpha d_k)`, where :math:`d_k` is the gradient of
a fresh batch of :math:`m` samples.

**Theorem.** If :math:`\alpha \le 1/(2L)`, then

.. math::

    \mathbb{E}\lVert x_k - x^\ast\rVert^2
    \le (1 - \alpha\mu)^{k-1} \lVert x_1 - x^\ast\rVert^2 + 2\alpha\sigma^2/(\mu m).

**Source.** It is derived here. Let :math:`D` be the Bregman divergence of :math:`f` between :math:`x_k` and
:math:`x^\ast`. The prox is non-expansive and :math:`x^\ast` is its fixed point, so
:math:`\lVert x_{k+1} - x^\ast\rVert \le \lVert x_k - x^\ast - \alpha(d_k - \nabla f(x^\ast))\rVert`. Strong convexity
gives :math:`\langle\nabla f(x_k) - \nabla f(x^\ast), x_k - x^\ast\rangle \ge D + \mu\lVert x_k - x^\ast\rVert^2/2`, and
smoothness gives :math:`\mathbb{E}\lVert d_k - \nabla f(x^\ast)\rVert^2 \le 4LD + 2\sigma^2/m`. The terms in :math:`D`
add up to at most zero. So one step shrinks the mean squared distance by :math:`1 - \alpha\mu` and adds
:math:`2\alpha^2\sigma^2/m`. Summing that gives the theorem.

**False twin.** One step adds noise of the order :math:`\alpha^2`, and the twin forgets that about :math:`1/(\alpha\mu)`
steps add up.

Run it with ``python proximal_sgd.py``, and add a folder to get its report.
"""

import sys

import numpy as np

import spstorm
import theory


def sgd(x, draw, prox, schedule):
    while True:
        d = draw()(x)
        y = prox(x - schedule.step * d, schedule.step)
        yield x, d, y
        x = y


def terms(run):
    """Return the part of the bound that comes from the start, and the noise that one step adds."""
    schedule = run.schedule
    from_start = (1 - schedule.step * schedule.mu) ** (run.k - 1) * np.sum(run.problem.solution**2)
    return from_start, 2 * schedule.step**2 * run.problem.constants.noise**2 / schedule.batch_size


@theory.conjecture("sgd", expectation="total")
def theorem(run):
    r"""$E\|x_k - x^*\|^2 \le (1 - \alpha\mu)^{k-1} \|x_1 - x^*\|^2 + 2\alpha\sigma^2/(\mu m)$."""
    from_start, noise = terms(run)
    return theory.at_most(run.distance**2, from_start + noise / (run.schedule.step * run.schedule.mu))


@theory.conjecture("sgd-twin", expectation="total")
def false_twin(run):
    r"""$E\|x_k - x^*\|^2 \le (1 - \alpha\mu)^{k-1} \|x_1 - x^*\|^2 + 2\alpha^2\sigma^2/m$."""
    from_start, noise = terms(run)
    return theory.at_most(run.distance**2, from_start + noise)


if __name__ == "__main__":
    problem = theory.planted()
    schedule = spstorm.SPStorm(0.1 / problem.constants.lipschitz)  # a generator is given this method's step
    report = theory.check(problem, sgd, schedule=schedule, batch_size=4, iterations=300, claims=[theorem, false_twin])
    print(report.verdicts)
    assert report.verdicts == {"sgd": "supported", "sgd-twin": "refuted"}
    if sys.argv[1:]:
        report.save(sys.argv[1])
