"""The exponent and its interval are tested on synthetic times, whose power law is known."""

import math

import numpy as np
import pytest
from scipy import stats

from theory.suite.scaling import CensoredTimes, _resampled_medians, power_law

KEYS = (0.04, 0.02, 0.01)  # at which the median times are 625, 2,500 and 10,000
TRIALS = 300


def fit(rng, keys=KEYS, runs=40, limit=math.inf):
    """Fit times whose median is key⁻², and which are skewed as real ones are. Those past `limit` are censored."""
    samples = []
    for key in keys:
        times = np.ceil(rng.exponential(1 / math.log(2), runs) / key**2)
        samples.append(CensoredTimes(str(key), key, np.where(times > limit, np.inf, times), limit))
    return power_law("method", samples, rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [{}, {"runs": 6}, {"keys": (0.1, 0.03)}, {"limit": 16_000}, {"limit": 10_000}],
    ids=["plain", "fewest runs", "two keys", "a third censored", "half censored"],
)
def test_the_interval_covers_the_exponent_as_often_as_it_says(setting):
    rng = np.random.default_rng(0)
    intervals = [fit(rng, **setting).interval for _ in range(TRIALS)]
    misses = sum(not low <= -2 <= high for low, high in intervals)
    assert stats.binomtest(misses, TRIALS, 0.05, alternative="greater").pvalue > 0.01
    assert misses > 0  # an interval that is far too wide would never miss


def test_censored_runs_do_not_move_the_exponent_while_they_are_fewer_than_half():
    whole = fit(np.random.default_rng(0), runs=2000)
    censored = fit(np.random.default_rng(0), runs=2000, limit=13_000)
    assert (censored.exponent, censored.interval, censored.censored) == (whole.exponent, whole.interval, [])
    assert whole.exponent == pytest.approx(-2, abs=0.1)


def test_a_problem_whose_median_is_censored_is_left_out_and_named():
    law = fit(np.random.default_rng(0), runs=2000, limit=5000)
    assert (law.fitted, law.censored) == (["0.04", "0.02"], ["0.01"])
    assert law.exponent == pytest.approx(-2, abs=0.2)
    assert fit(np.random.default_rng(0), runs=2000, limit=1000).exponent is None


@pytest.mark.parametrize(("key", "open_end"), [(0.5, 0), (2.0, 1)])
def test_the_interval_is_open_where_a_median_is_nearly_censored(key, open_end):
    early = CensoredTimes("early", 1.0, np.full(20, 10.0), 100)
    late = CensoredTimes("late", key, np.array([80.0] * 11 + [np.inf] * 9), 100)
    interval = power_law("method", [early, late], np.random.default_rng(0)).interval
    assert np.isinf(interval).tolist() == [open_end == 0, open_end == 1]


def test_an_exact_power_law_is_recovered_and_keys_without_a_logarithm_are_left_out():
    samples = [
        CensoredTimes(str(key), key, np.full(6, 5 * abs(key) ** 1.5 + (key <= 0)), 1e6) for key in (-1, 0, 1, 4, 9)
    ]
    law = power_law("method", samples, np.random.default_rng(0))
    assert (law.exponent, *law.interval, math.exp(law.intercept)) == pytest.approx((1.5, 1.5, 1.5, 5))
    assert law.fitted == ["1", "4", "9"]


@pytest.mark.parametrize("count", [6, 7])
def test_the_short_cut_gives_the_medians_of_real_resamples(count):
    rng = np.random.default_rng(0)
    quick = _resampled_medians(np.arange(count), rng)
    real = np.sort(rng.integers(count, size=(len(quick), count)))[:, count // 2]
    assert stats.chi2_contingency([np.bincount(each, minlength=count) for each in (quick, real)]).pvalue > 0.001
