"""A user's wrong method and false conjecture, from which the stored failures in this folder were made."""

import itertools

import numpy as np

import theory


def without_correction(x, draw, prox, schedule):
    """Yield the iterates of Algorithm 1 with the old gradient taken at x_k, where it should be at x_{k-1}."""
    d = None
    for k in itertools.count(1):
        beta = schedule.beta(k)
        v = draw()(x)
        d = v if k == 1 else v + (1 - beta) * (d - v)
        y = prox(x - schedule.step * d, schedule.step)
        yield x, d, y
        x = x + schedule.zeta(k) * beta * (y - x)


@theory.conjecture("tiny-error", probability=0.99)
def tiny_error(run):
    r"""Every $k$ has $\|\epsilon_k\| \le 0.01/\sqrt{k}$."""
    return run.error <= 0.01 / np.sqrt(run.k)
