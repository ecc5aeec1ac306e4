"""Algorithm 1 in plain NumPy. Copy it, change it, and run: spstorm-theory verify --method storm.py:storm"""

import itertools


def storm(x, draw, prox, schedule):
    """Arrays have the shape (runs, n), so that one pass serves every run."""
    previous, d = x, None
    for k in itertools.count(1):
        gradient = draw()  # a fresh mini-batch, to evaluate at any points
        beta, step = schedule.beta(k), schedule.step
        v = gradient(x)
        d = v if k == 1 else v + (1 - beta) * (d - gradient(previous))
        y = prox(x - step * d, step)
        yield x, d, y
        previous, x = x, x + schedule.zeta(k) * beta * (y - x)
