"""A bound that a method which stands still would meet can refute, but it is no test, even if a few runs break it."""

import numpy as np
import pytest

import spstorm
import theory
from theory.checking.binomial import runs_wanted
from theory.checking.criteria import AtAllIterations, AtEachIteration, Sample
from theory.checking.evidence import Finding, Verdict, could_have_failed, verdict_of
from theory.claims.stream_certificate import _NeverWrongAndDecidedInTime
from theory.runs.case import Case

CASE = Case("planted", theory.planted(), spstorm.SPStorm(0.1), 16, iterations=100)
START = np.linalg.norm(CASE.problem.solution)
K = np.array([1, 100])


def at_all_iterations(fails, last_bound):
    return AtAllIterations(), (fails, 0.5, last_bound / 2, last_bound)


def at_the_first_iteration(fails, last_bound):
    return AtEachIteration(), (fails, False, START / 4, last_bound / 2, START / 2, last_bound)


def at_the_last_iteration(fails, last_bound):
    return AtEachIteration(), (False, fails, START / 4, last_bound / 2, START / 2, last_bound)


def findings(kind, failed, runs, last_bound):
    """Judge runs of which the first `failed` break a bound on the distance."""
    criteria, outcomes = zip(*(kind(run < failed, last_bound) for run in range(runs)), strict=True)

    def statement(run):
        return theory.at_most(run.distance, np.array([START / 2, last_bound]))

    return criteria[0].findings(Sample(CASE, statement, K, np.array(outcomes, float), np.zeros(runs, int), 0.02))


each_kind = pytest.mark.parametrize("kind", [at_all_iterations, at_the_first_iteration, at_the_last_iteration])


@each_kind
@pytest.mark.parametrize(
    ("failed", "runs", "if_tight"),
    [(0, 2000, Verdict.SUPPORTED), (1, 2000, Verdict.SUPPORTED), (1, 24, Verdict.INCONCLUSIVE)],
)
def test_only_a_tight_bound_counts_as_a_test(kind, failed, runs, if_tight):
    tight = findings(kind, failed, runs, START / 10)
    loose = findings(kind, failed, runs, START * 10)
    assert (verdict_of(tight), could_have_failed(if_tight, tight)) == (if_tight, True)
    assert (verdict_of(loose), could_have_failed(Verdict.INCONCLUSIVE, loose)) == (Verdict.INCONCLUSIVE, False)


@each_kind
def test_a_loose_bound_still_refutes(kind):
    assert verdict_of(findings(kind, 24, 24, START * 10)) is Verdict.REFUTED


@each_kind
def test_failures_of_a_loose_bound_get_more_runs_and_are_not_hidden_by_another_case(kind):
    (undecided,) = findings(kind, 3, 24, START * 10)
    assert (undecided.failed, runs_wanted(undecided)) == (3, 48)
    assert verdict_of([undecided, Finding(verdict=Verdict.SUPPORTED)]) is Verdict.INCONCLUSIVE


@pytest.mark.parametrize(
    ("failed", "runs", "verdict", "is_a_test"),
    [(1, 2000, Verdict.INCONCLUSIVE, False), (1, 24, Verdict.INCONCLUSIVE, False), (24, 24, Verdict.REFUTED, True)],
)
def test_a_certificate_that_is_due_for_no_group_can_only_refute(failed, runs, verdict, is_a_test):
    too_short = Case("planted", theory.planted(), spstorm.SPStorm(0.1), 1, iterations=2)
    outcomes = np.array([(run < failed, np.inf) for run in range(runs)])
    sample = Sample(too_short, None, too_short.grid, outcomes, np.zeros(runs, int), 0.02)
    found = _NeverWrongAndDecidedInTime().findings(sample)
    assert (verdict_of(found), could_have_failed(verdict_of(found), found)) == (verdict, is_a_test)
