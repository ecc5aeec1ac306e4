"""These tests compute the error rates of the sequential test exactly."""

import numpy as np
import pytest
from scipy import stats

from theory.checking import binomial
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


@pytest.mark.parametrize("eta", [ETA, 0.3])
@pytest.mark.parametrize("verdict", ["supported", "refuted"])
def test_the_evidence_is_a_supermartingale_that_starts_at_one(eta, verdict, monkeypatch):
    """Ville's inequality needs that at every rate on the test's null side, and with the threshold 1/level."""
    mixtures = []
    right = binomial._log_likelihood_ratio
    monkeypatch.setattr(binomial, "_log_likelihood_ratio", lambda *given: mixtures.append(given[3:]) or right(*given))
    verdict_on(1, 2, eta)
    rates, weights = mixtures[verdict == "refuted"]
    assert (np.broadcast_to(weights, rates.shape) > 0).all()
    assert np.exp(right(0, 0, eta, rates, weights)) == pytest.approx(1)
    assert ((rates >= 0) & (rates < eta) if verdict == "supported" else (eta < rates) & (rates <= 1)).all()
    level = 0.01 if verdict == "supported" else TEST_LEVEL
    for failures, runs in [(0, runs) for runs in range(1, 300)] + [(failures, 60) for failures in range(61)]:
        evidence = np.sum(weights * stats.binom.pmf(failures, runs, rates)) / stats.binom.pmf(failures, runs, eta)
        assert (verdict_on(failures, runs, eta) == verdict) == (evidence >= 1 / level)


def test_the_shares_of_the_chance_of_a_false_alarm_add_up_to_one_in_a_thousand():
    assert MOST_TESTS * TEST_LEVEL <= binomial.FALSE_ALARM_SHARE * (1 + 1e-12)
    assert 4 * binomial.FALSE_ALARM_SHARE <= 0.001


def test_a_quarter_of_failing_runs_refutes_and_a_single_one_refutes_a_certainty():
    assert verdict_on(20, 80, ETA) == verdict_on(1, 1000, 0.0) == "refuted"
    assert verdict_on(0, 1, 0.0) == "supported"


@pytest.mark.parametrize("eta", [0.0, 0.001, ETA, 0.4])
def test_the_runs_needed_are_the_fewest_that_support(eta):
    needed = runs_needed(eta)
    assert verdict_on(0, needed, eta) == "supported"
    assert needed == 1 if eta == 0 else verdict_on(0, needed - 1, eta) == "inconclusive"


@pytest.mark.parametrize(
    ("failures", "runs", "quick", "wanted"),
    [
        (0, 24, False, runs_needed(ETA)),  # enough to support
        (1, 24, False, 48),
        (1, 300, False, 600),
        (0, 300, False, 300),  # decided
        (24, 24, False, 24),
        (2, 24, True, 24),  # a quick test adds runs only to refute
        (3, 24, True, 48),
        (5, 96, True, 96),
        (6, 96, True, 192),
        (17, 300, True, 300),
    ],
)
def test_runs_are_added_only_where_they_may_decide(failures, runs, quick, wanted):
    found = judge_rate(failures, runs, ETA)
    assert runs_wanted(found, quick) == wanted
    assert runs_wanted(found.but(failed=None), quick) == runs_wanted(found.but(allowed=None), quick) == runs


def test_runs_that_all_fail_bound_the_rate_by_one():
    assert judge_rate(30, 30, ETA).upper_bound == 1


@pytest.mark.slow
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
    """0.48% is the largest rate measured, in docs/evidence/tightness.md. 0.67% is its 99% upper limit."""
    assert MOST_TESTS * chances(0.0048, ETA, looks_of_verify(ETA))["inconclusive"] < 1e-9
    assert chances(0.0067, ETA, looks_of_verify(ETA))["inconclusive"] < 1e-5
