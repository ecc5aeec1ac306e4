"""These tests show what the claims on the exact distribution catch, what they say, and what they let pass."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from theory.checking.check import Budget, Subject
from theory.runs.additive_cases import AdditiveCase, additive_cases
from theory.runs.algorithm_one import AlgorithmOne
from theory.runs.generator_runs import GeneratorSimulator
from theory.runs.solver_runs import SolverSimulator
from theory.suite.mutation_tests import DISTRIBUTION_CLAIMS, OtherOrder
from theory.suite.small_mutants import SMALL_MUTANTS, SmallChange, smallest_caught_by_distribution

QUICK = Budget(quick=True)
STREAM = additive_cases(False)[-1]
CHECKS = {each.id: each.check for each in DISTRIBUTION_CLAIMS}
SIMULATORS = {each.name: each.simulator for each in SMALL_MUTANTS}


@pytest.mark.slow
@pytest.mark.parametrize("additive", additive_cases(True), ids=lambda additive: additive.case.name)
def test_the_cases_are_additive_and_far_from_any_kink(additive):
    problem = additive.case.problem
    points = np.random.default_rng(0).standard_normal((2, 4000, 16))
    batch = problem._batches(np.random.default_rng(1), 4000, 1)()
    here, there = (batch(each) - problem.gradient(each) for each in points)
    np.testing.assert_allclose(here, there, atol=1e-12)
    np.testing.assert_allclose(
        problem.gradient(points[0]) - problem.gradient(points[1]),
        (points[0] - points[1]) @ additive.hessian,
        atol=1e-12,
    )
    assert additive.moments.clearance > 100


@pytest.mark.slow
@pytest.mark.parametrize("id", CHECKS)
def test_the_shipped_solver_keeps_to_the_exact_distribution_with_both_kernels_and_schedules(id):
    evidence = CHECKS[id](Budget())
    assert [row.verdict for row in evidence.rows] == ["supported"] * 5
    assert CHECKS[id](QUICK, Subject(GeneratorSimulator(OtherOrder))).verdict == "inconclusive"


@pytest.mark.slow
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
def test_each_small_mutant_is_caught_and_its_fault_named(name, id, words):
    found = CHECKS[id].finding(STREAM, Budget(), SIMULATORS[name])
    assert found.verdict == "refuted"
    assert re.search(words, found.note), found.note


def test_a_change_to_the_lazy_kernels_runs_is_caught():
    right = next(additive for additive in additive_cases(True) if additive.case.kernel == "lazy")
    wrong = AdditiveCase(replace(right.case, method=replace(right.case.method, c=9.5)), right.hessian)
    wrong.__dict__["moments"] = right.moments
    assert CHECKS["law-iterates"].finding(wrong, QUICK, SolverSimulator()).verdict == "refuted"


@pytest.mark.parametrize("id", CHECKS)
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_solver_that_does_nothing_or_gives_nan_is_refuted(id, value):
    stuck = GeneratorSimulator(lambda x, *_: itertools.repeat((x + value,) * 3))
    assert CHECKS[id](QUICK, Subject(stuck)).verdict == "refuted"


@pytest.mark.parametrize("id", CHECKS)
def test_too_little_noise_departs_too(id):
    def exact_gradients(x, draw, prox, schedule):
        return AlgorithmOne(x, lambda: STREAM.case.problem.gradient, prox, schedule)

    assert "100% too low" in CHECKS[id].finding(STREAM, QUICK, GeneratorSimulator(exact_gradients)).note


@pytest.mark.slow
def test_the_p_values_are_not_too_small_under_the_exact_distribution():
    p_values = np.array(
        [
            test.p_value
            for additive, claim, seed in itertools.product(additive_cases(True), CHECKS.values(), range(4))
            for family in claim.tests(additive, SolverSimulator(), seed, 32)
            for test in family
        ]
    )
    assert 0.05 < np.mean(p_values < 0.1) < 0.13
    assert np.mean(p_values < 0.01) < 0.02


def test_the_smallest_change_is_found_by_bisection():
    size = smallest_caught_by_distribution("threshold", QUICK)
    verdicts = [
        CHECKS["law-iterates"].finding(STREAM, QUICK, SmallChange(threshold=each).simulator).verdict
        for each in (size, size / 5)
    ]
    assert size < 1e-4
    assert verdicts == ["refuted", "inconclusive"]
