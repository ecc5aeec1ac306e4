r"""
SAGA's Lyapunov function
========================

**Problem.** Minimise the mean of :math:`N` functions :math:`f_i`, plus a penalty. Each is :math:`L`-smooth and
:math:`\mu`-strongly convex.

**Method.** SAGA keeps, for each row :math:`i`, the point :math:`\phi_i` at which it last saw that row. It draws a row
:math:`j`, takes a proximal step of length :math:`\gamma` along

.. math:: d_k = \nabla f_j(x_k) - \nabla f_j(\phi_j) + \frac{1}{N} \sum_i \nabla f_i(\phi_i),

and sets :math:`\phi_j = x_k`.

**Theorem.** Let :math:`\gamma = 1/(2(\mu N + L))`, and let :math:`D_i` be the Bregman divergence of :math:`f_i` between
:math:`\phi_i` and :math:`x^\ast`. Given the past, :math:`\mathbb{E}[T_{k+1}] \le (1 - \gamma\mu) T_k`, where

.. math:: T_k = \frac{1}{N} \sum_i D_i + \frac{\lVert x_k - x^\ast\rVert^2}{2\gamma(1 - \gamma\mu)N}.

**Source.** This is Theorem 1 of A. Defazio, F. Bach and S. Lacoste-Julien, "SAGA: A Fast Incremental Gradient Method
With Support for Non-Strongly Convex Composite Objectives", NIPS 2014, as the SAGA example of PEPit restates it.

**False twin.** The distance alone, without the table's term, shrinks at the same rate. It does not: a stale table can
push :math:`x_k` away from the solution. A step has only :math:`N` outcomes, so all are tried, and the counterexample is
exact.

Run it with ``python saga_lyapunov.py``, and add a folder to get its report.
"""

import sys

import numpy as np

import spstorm
import theory

ROWS = 8
MU = 1.0  # of each row of a planted finite sum
problem = theory.planted(rows=ROWS, condition=10)
GAMMA = 1 / (2 * (MU * ROWS + problem.constants.lipschitz))


def saga(x, draw, prox, schedule):
    runs = np.arange(len(x))
    table = draw.all.each(x)
    points = np.repeat(x[:, None], schedule.n_samples, axis=1)  # φ, of shape (runs, N, n)
    while True:
        batch = draw()
        row = batch.rows[:, 0]
        fresh = batch.each(x)[:, 0]
        d = fresh - table[runs, row] + table.mean(axis=1)
        y = prox(x - schedule.step * d, schedule.step)
        yield x, d, y, {"points": points}  # before the update, so that the state belongs to x_k
        points[runs, row] = x
        table[runs, row] = fresh
        x = y


@theory.conjecture("saga", expectation="conditional")
def theorem(run):
    r"""$E[T_{k+1}] \le (1 - \gamma\mu) T_k$."""
    # Row i is the quadratic ½(a_iᵀx − b_i)² + (μ/2)‖x‖², whose Bregman divergence has a closed form.
    offsets = run.state["points"] - run.problem.solution
    divergences = np.sum(offsets * run.problem.loss.X, axis=2) ** 2 / 2 + MU * np.sum(offsets**2, axis=2) / 2
    energy = divergences.mean(axis=1) + run.distance**2 / (2 * GAMMA * (1 - GAMMA * MU) * ROWS)
    return theory.at_most(energy[1:], (1 - GAMMA * MU) * energy[:-1])


@theory.conjecture("saga-twin", expectation="conditional")
def false_twin(run):
    r"""$E\|x_{k+1} - x^*\|^2 \le (1 - \gamma\mu) \|x_k - x^*\|^2$."""
    energy = run.distance**2
    return theory.at_most(energy[1:], (1 - GAMMA * MU) * energy[:-1])


if __name__ == "__main__":
    schedule = spstorm.SPStorm(GAMMA)  # a generator is given this method's step
    report = theory.check(problem, saga, schedule=schedule, batch_size=1, iterations=200, claims=[theorem, false_twin])
    print(report.verdicts)
    assert report.verdicts == {"saga": "supported", "saga-twin": "refuted"}
    if sys.argv[1:]:
        report.save(sys.argv[1])
