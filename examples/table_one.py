r"""
The paper's Table 1, measured
=============================

How does the time to identify the support grow as the margin narrows?

**Problem.** Minimise a strongly convex sum of least-squares terms plus the group penalty. The zero groups of
:math:`x^\ast` are zero by a margin :math:`\delta^\ast`, which we halve three times.

**Methods.** S-PStorm and RDA average the noise of their batches, and never compute a full gradient. SAGA and ProxSVRG
need a finite sum, and their noise vanishes at :math:`x^\ast`. None is tuned here, since only the growth is compared.

**Guarantee.** The support is identified within :math:`O((\delta^\ast)^{-4})` iterations by S-PStorm and RDA, and within
:math:`O(\log(1/\delta^\ast))` by SAGA and ProxSVRG. The kinds of identification and the assumptions differ. For RDA the
penalty must be strongly convex, which this one is not. We hold all four to the strongest kind: the time from which the
support stays right.

**Source.** This is Table 1 of Dai, Wang, Curtis and Robinson (AISTATS 2023).

These are upper bounds. The mean of :math:`k` batches has noise of the order :math:`1/\sqrt{k}`, which falls below
:math:`\delta^\ast` once :math:`k` is of the order :math:`(\delta^\ast)^{-2}`. So we expect the exponent −2 of the first
two methods. A logarithm grows more slowly than any power, but a finite sweep can only show an exponent near zero, so we
hold the last two to −1/2.

**False twin.** S-PStorm belongs in SAGA's row, and passes the same test.

Run it with ``python table_one.py``, and add a folder to get its report.
"""

import sys

import spstorm
import theory

methods = {
    "S-PStorm": spstorm.SPStorm(),
    "RDA": spstorm.RDA(gamma=1),
    "SAGA": spstorm.SAGA(),
    "ProxSVRG": spstorm.ProxSVRG(),
}
problems = {margin: theory.planted(dual_margin=margin, rows=20) for margin in (0.04, 0.02, 0.01, 0.005)}
result = theory.compare(methods, problems, batch_size=4, iterations=8000, runs=100, seed=0)


def verdict(method, power):
    """Judge the claim that a method's time grows no faster than δ* to this power."""
    _, low, high = result.exponents[method]
    if low >= power:
        return "supported"
    return "refuted" if high < power else "inconclusive"


table_one = {"S-PStorm": -4, "RDA": -4, "SAGA": -0.5, "ProxSVRG": -0.5}
for method, power in table_one.items():
    estimate, low, high = result.exponents[method]
    print(f"{method}: time ∝ δ*^{estimate:.2f} ({low:.2f} to {high:.2f}). Table 1's row is {verdict(method, power)}.")
print(f"The false twin, that S-PStorm belongs in SAGA's row, is {verdict('S-PStorm', table_one['SAGA'])}.")
for notice in result.notices:
    print(notice)
if len(sys.argv) > 1:
    result.save(sys.argv[1])

assert all(verdict(method, power) == "supported" for method, power in table_one.items())
assert verdict("S-PStorm", table_one["SAGA"]) == "refuted"
assert round(result.exponents["S-PStorm"][0]) == -2
