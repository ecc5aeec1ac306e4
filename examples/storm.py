"""
Algorithm 1 as a generator
==========================

This is S-PStorm in plain NumPy. Copy it, change it, and hold it to the bounds with ``spstorm-theory verify --method
storm.py:storm``.

Run it with ``python storm.py``, and add a folder to get its report. It then shows that the generator follows each line
of Algorithm 1, and keeps to the bounds on one problem.
"""

import itertools
import sys

import spstorm
import theory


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


if __name__ == "__main__":
    report = theory.check(theory.planted(), storm, schedule=spstorm.SPStorm(0.5), batch_size=16, strict=True)
    print(report.verdicts)
    assert report
    if sys.argv[1:]:
        report.save(sys.argv[1])
