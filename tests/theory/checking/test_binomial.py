"""These tests compute the error rates of the sequential test exactly."""

import numpy as np
import pytest
from scipy import stats

from theory.checking.binomial import MOST_TESTS, TEST_LEVEL, judge_rate, runs_needed, runs_wanted, verdict_on
from theory.checking.check import Budget

ETA = 0.01 * np.pi**2 / 6


def chances(rate, eta, looks):
    """Return the probability of each verdict, for a test that stops at the first of `looks` at which it decides.

    Each look is a number of runs, and a run fails with probability `rate`.
    """
    undecided = np.ones(1)  # the probability of being undecided, by the number of failures so far
    seen = 0
    found = {"supported": 0.0, "refuted": 0.0}
    for runs in looks:
        undecided = np.convolve(undecided, stats.binom.pmf(np.arange(runs - seen + 1), runs - seen, rate))
        seen = runs
        for failures in np.flatnonzero(undecided > 1e-30):
            verdict = verdict_on(failures, runs, eta)
            if verdict in found:
                found[verdict] += undecided[failures]
                undecided[failures] = 0
    return found | {"inconclusive": undecided.sum()}


def looks_of_verify(eta):
    """Return the numbers of runs at which `verify` judges a claim that stays undecided."""
    looks = [Budget().runs]
    while True:
        runs = looks[-1]
        wanted = runs_wanted(judge_rate(round(eta * runs), runs, eta))
        if wanted <= runs:
            return looks
        looks.append(wanted)


@pytest.mark.pinned
def test_the_number_of_runs_follows_from_eta():
    assert (runs_needed(0.05), runs_needed(ETA), Budget().runs) == (92, 284, 284)
    verdicts = [verdict_on(*each, ETA) for each in [(0, 284), (0, 283), (1, 284), (12, 284), (30, 284), (1, 1136)]]
    assert verdicts == ["supported", "inconclusive", "inconclusive", "inconclusive", "refuted", "supported"]
    assert looks_of_verify(ETA) == [284, 568, 1136, 2272, 4544, 9088]


@pytest.mark.parametrize("eta", [ETA, 0.05, 0.5])
def test_a_look_after_every_run_keeps_both_error_rates(eta):
    found = chances(eta, eta, range(1, 601))
    assert 0.005 < found["supported"] <= 0.01
    assert 0 < found["refuted"] <= TEST_LEVEL


@pytest.mark.parametrize(("failures", "runs"), [(0, 283), (1, 283), (3, 1132), (20, 100)])
def test_the_upper_bound_is_the_least_rate_that_is_supported(failures, runs):
    bound = judge_rate(failures, runs, ETA).upper_bound
    assert verdict_on(failures, runs, bound * 1.001) == "supported" != verdict_on(failures, runs, bound * 0.999)


def test_a_bound_that_fails_now_and_then_all_but_never_stays_undecided():
    """0.48% is the largest rate measured, on the worst noise: see docs/bounds.md. 0.67% is its 99% upper limit."""
    assert MOST_TESTS * chances(0.0048, ETA, looks_of_verify(ETA))["inconclusive"] < 1e-9
    assert chances(0.0067, ETA, looks_of_verify(ETA))["inconclusive"] < 1e-5
