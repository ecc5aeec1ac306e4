"""A bound on a worst case is accepted only with a certificate that holds in exact arithmetic."""

from fractions import Fraction

import pytest

from theory.checking.check import Budget
from theory.claims.registry import CLAIMS
from theory.proofs.performance_estimation import Program

TINY = Fraction(1, 10**30)


@pytest.fixture
def triangle():
    """Return the program for ‖u + v‖ with ‖u‖ ≤ 1 and ‖v‖ ≤ 2, and the sum u + v.

    The multipliers 3 and 3/2 certify the bound 3, on the edge of the cone.
    """
    program = Program(2)
    u, v = program.basis
    program.within(u, Fraction(1))
    program.within(v, Fraction(2))
    return program, u + v


def test_a_certificate_is_judged_far_below_rounding(triangle):
    program, total = triangle
    assert program.proves(total, 3 + TINY, [3 + TINY, Fraction(3, 2)])
    assert not program.proves(total, 3 + TINY, [3 - TINY, Fraction(3, 2)])
    assert not program.proves(total, Fraction(3), [3 + TINY, Fraction(3, 2)])


def test_a_negative_multiplier_certifies_nothing():
    program = Program(1)
    (u,) = program.basis
    program.within(u, Fraction(1))
    program.within(u, Fraction(2))
    assert not program.proves(u, Fraction(0), [Fraction(4), Fraction(-1)])


@pytest.mark.parametrize(("bound", "certified"), [("3.000003", True), ("2.999997", False)])
def test_the_solver_finds_a_certificate_only_for_a_true_bound(triangle, bound, certified):
    program, total = triangle
    assert program.proves(total, Fraction(bound), program.multipliers(total, Fraction(bound))) == certified


def test_no_worst_case_is_supported_without_an_exact_certificate(monkeypatch):
    monkeypatch.setattr(Program, "multipliers", lambda self, u, bound: [Fraction(0)] * len(self._limits))
    assert CLAIMS["worst-contraction"].check(Budget()).verdict == "inconclusive"
