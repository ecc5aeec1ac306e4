"""The sequential test's error rates, computed exactly."""

import numpy as np
import pytest
from scipy import stats

from theory.checking.binomial import MOST_TESTS, TEST_LEVEL, judge_rate, runs_needed, runs_wanted, verdict_on
from theory.checking.check import Budget

ETA = 0.01 * np.pi**2 / 6


def chances(rate, eta, looks):
    """Of each verdict, for a test that stops at the first of these numbers of runs at which it decides."""
    undecided, seen, found = np.ones(1), 0, {"supported": 0.0, "refuted": 0.0}
    for runs in looks:
        undecided, seen = np.convolve(undecided, stats.binom.pmf(np.arange(runs - seen + 1), runs - seen, rate)), runs
        for failures in np.flatnonzero(undecided > 1e-30):
            if (verdict := verdict_on(failures, runs, eta)) in found:
                found[verdict], undecided[failures] = found[verdict] + undecided[failures], 0
    return found | {"inconclusive": undecided.sum()}


def looks_of_verify(eta):
    looks = [Budget().runs]
    while (wanted := runs_wanted(judge_rate(round(eta * looks[-1]), looks[-1], eta))) > looks[-1]:
        looks.append(wanted)
    return looks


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
