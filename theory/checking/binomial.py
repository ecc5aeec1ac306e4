"""These tests judge "fails with probability at most η", and stay valid however often runs are added.

Each test is a mixture of likelihood ratios against the rate η. On its null side that is a non-negative supermartingale
in the number of runs, so by Ville's inequality it ever reaches 1/level with probability at most `level`.
"""

import functools
import itertools
import math

import numpy as np
from scipy import optimize, special

from .._solver import Array
from .evidence import Finding, Verdict

CONFIDENCE = 0.99
# A right solver fails a run with probability 0.001 at most. That is shared among the tests on claims, the baseline,
# the tests against the exact distribution, and claims that stay undecided.
FALSE_ALARMS = 0.001
FALSE_ALARM_SHARE = FALSE_ALARMS / 4
MOST_TESTS = 1000
TEST_LEVEL = FALSE_ALARM_SHARE / MOST_TESTS
MOST_DOUBLINGS = 5  # of the runs that a claim needs if none fails

_LOWER_RATES = np.array([0, 0.1, 0.25, 0.5])  # as shares of η
_LOWER_WEIGHTS = np.array([0.85, 0.05, 0.05, 0.05])
_HIGHER_RATES = np.array([0.01, 0.03, 0.1, 0.3, 0.6, 1])  # as shares of the way from η to 1


def _log_likelihood_ratio(failures: int, runs: int, eta: float, rates: Array, weights: Array | float) -> float:
    """Return the logarithm of the likelihood ratio of a weighted mixture of `rates` against the rate `eta`."""
    logs = special.xlogy(failures, rates / eta) + special.xlogy(runs - failures, (1 - rates) / (1 - eta))
    return float(np.logaddexp.reduce(logs + np.log(weights)))


def _evidence_below(failures: int, runs: int, eta: float) -> float:
    """Return a number that is zero or more once the runs show the failure rate to be below `eta`."""
    return _log_likelihood_ratio(failures, runs, eta, eta * _LOWER_RATES, _LOWER_WEIGHTS) + math.log(1 - CONFIDENCE)


def verdict_on(failures: int, runs: int, eta: float) -> Verdict:
    """Return the verdict on the claim that a run fails with probability at most `eta`."""
    if eta == 0:
        return Verdict.REFUTED if failures else Verdict.SUPPORTED
    if _evidence_below(failures, runs, eta) >= 0:
        return Verdict.SUPPORTED
    higher = np.minimum(eta + (1 - eta) * _HIGHER_RATES, 1.0)
    refuted = _log_likelihood_ratio(failures, runs, eta, higher, 1 / len(higher)) >= -math.log(TEST_LEVEL)
    return Verdict.REFUTED if refuted else Verdict.INCONCLUSIVE


@functools.cache
def runs_needed(eta: float) -> int:
    """Return the fewest runs that can support a failure rate of `eta`, if none fails."""
    fewest = math.floor(math.log(1 - CONFIDENCE) / math.log1p(-eta)) if eta else 1
    return next(runs for runs in itertools.count(fewest) if verdict_on(0, runs, eta) is Verdict.SUPPORTED)


@functools.lru_cache(maxsize=1024)
def upper_bound(failures: int, runs: int) -> float:
    """Return the least failure rate that these runs support."""
    top = 1 - 1e-12
    if _evidence_below(failures, runs, top) < 0:
        return 1.0
    return float(optimize.brentq(lambda eta: _evidence_below(failures, runs, eta), max(failures / runs, 1e-12), top))


def judge_rate(failures: int, runs: int, eta: float) -> Finding:
    """Return the verdict on a failure rate of at most `eta`, with the numbers behind it."""
    verdict = verdict_on(failures, runs, eta)
    return Finding(verdict=verdict, failed=failures, runs=runs, upper_bound=upper_bound(failures, runs), allowed=eta)


def runs_wanted(finding: Finding, quick: bool = False) -> int:
    """Return how many runs in all to judge next.

    That is as many as the finding has, if it is decided or if no more runs will decide it. A `quick` test does not try
    to support a claim. It adds runs only where they fail far too often, to refute it.
    """
    runs = finding.runs or 0
    if finding.verdict is not Verdict.INCONCLUSIVE or finding.failed is None or not finding.allowed:
        return runs
    needed = runs_needed(finding.allowed)
    if quick:
        fails_far_too_often = finding.failed > 1 + 3 * finding.allowed * runs
        return 2 * runs if runs < needed and fails_far_too_often else runs
    if runs < needed and not finding.failed:
        return needed
    return max(runs, min(2 * runs, needed * 2**MOST_DOUBLINGS))
