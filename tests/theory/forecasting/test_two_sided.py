"""The claims that hold runs to their exact law: what they catch, what they say, and what they let pass."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from theory.checking.claim import Budget
from theory.runs.law_cases import LawCase, law_cases
from theory.suite import small_mutants
from theory.suite.small_mutants import LAWS, SUBTLE, Nudged

QUICK = Budget(quick=True)
STREAM = law_cases(False)[-1]


@pytest.mark.parametrize("law", law_cases(True), ids=lambda law: law.case.name)
def test_the_cases_are_additive_and_far_from_any_kink(law):
    problem, points = law.case.problem, np.random.default_rng(0).standard_normal((2, 4000, 16))
    batch = problem._batches(np.random.default_rng(1), 4000, 1)()
    here, there = (batch(each) - problem.gradient(each) for each in points)
    np.testing.assert_allclose(here, there, atol=1e-12)
    np.testing.assert_allclose(
        problem.gradient(points[0]) - problem.gradient(points[1]), (points[0] - points[1]) @ law.hessian, atol=1e-12
    )
    assert law.moments.clearance > 100


@pytest.mark.parametrize("id", LAWS)
def test_the_shipped_solver_keeps_to_the_law_with_both_kernels_and_schedules(id):
    evidence = LAWS[id](Budget())
    assert [row.verdict for row in evidence.rows] == ["supported"] * 5
    assert LAWS[id](QUICK, Nudged(reordered=True)).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("name", "id", "words"),
    [
        ("subtle-beta", "law-innovations", r"too high from k = \d+: look at β"),
        ("subtle-step", "law-iterates", "by 2%, too far from zero, at k = 1: look at the step"),
        ("subtle-threshold", "law-iterates", "too near zero, from k = 1: look at the threshold"),
        ("subtle-bias", "law-innovations", r"a bias of 0\.00[12]\d? σ₀"),
        ("subtle-schedule", "law-innovations", "too low at k = 2: look at β"),
    ],
)
def test_each_subtle_solver_is_caught_and_its_fault_named(name, id, words):
    found = LAWS[id].finding(STREAM, Budget(), SUBTLE[name][1])
    assert found.verdict == "refuted"
    assert re.search(words, found.note), found.note


def test_a_change_to_the_lazy_kernels_runs_is_caught():
    right = next(law for law in law_cases(True) if law.case.kernel == "lazy")
    wrong = LawCase(replace(right.case, method=replace(right.case.method, c=9.5)), right.hessian)
    wrong.__dict__["moments"] = right.moments
    assert LAWS["law-iterates"].finding(wrong, QUICK).verdict == "refuted"


@pytest.mark.parametrize("id", LAWS)
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_solver_that_does_nothing_or_gives_nan_is_refuted(id, value):
    assert LAWS[id](QUICK, lambda x, *_: itertools.repeat((x + value,) * 3)).verdict == "refuted"


@pytest.mark.parametrize("id", LAWS)
def test_too_little_noise_departs_too(id):
    def exact_gradients(x, draw, prox, schedule):
        return Nudged()(x, lambda: STREAM.case.problem.gradient, prox, schedule)

    assert "100% too low" in LAWS[id].finding(STREAM, QUICK, exact_gradients).note


def test_the_tests_chances_are_not_too_small_under_the_law():
    chances = np.array(
        [
            test.chance
            for law, claim, seed in itertools.product(law_cases(True), LAWS.values(), range(4))
            for family in claim.tests(law, None, seed, 32)
            for test in family
        ]
    )
    assert 0.05 < np.mean(chances < 0.1) < 0.13
    assert np.mean(chances < 0.01) < 0.02


def test_the_smallest_change_is_found_by_bisection():
    size = small_mutants._by_law("threshold", QUICK)
    verdicts = [
        LAWS["law-iterates"].finding(STREAM, QUICK, Nudged(threshold=each)).verdict for each in (size, size / 5)
    ]
    assert (size < 1e-4, verdicts) == (True, ["refuted", "inconclusive"])
