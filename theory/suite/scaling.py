"""This module fits time ∝ key^exponent to the times at which a method identifies the support of several problems."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._solver import Array
from .comparison_results import LEVEL, PowerLaw
from .comparison_runs import median

_RESAMPLES = 10_000


class CensoredTimes(NamedTuple):
    """The times of one method on one problem. A run's time is infinite if it is censored: known only to be later."""

    problem: str
    key: float
    values: Array
    limit: float  # the latest time that is not censored


def power_law(method: str, samples: Sequence[CensoredTimes], rng: np.random.Generator) -> PowerLaw:
    """Fit a line to the logarithms of the keys and the median times, by least squares.

    Censored runs stay in the sample as its latest ones, so they do not move a median that they do not reach. A problem
    whose median they do reach is left out, and so is one whose key has no logarithm.
    """
    samples = [each for each in samples if 0 < each.key < math.inf]
    fitted = [each for each in samples if np.isfinite(median(each.values))]
    censored = [each.problem for each in samples if np.isinf(median(each.values))]
    log_keys = np.log([each.key for each in fitted])
    if len(set(log_keys)) < 2:
        return PowerLaw(method, None, (None, None), None, [], censored)
    log_times = np.log([median(each.values) for each in fitted])
    # The middle one of keys such as 1, 2 and 4 has no weight, and rounding must not give it any.
    centred = np.round(log_keys - log_keys.mean(), 14)
    weights = centred / (centred @ centred)
    exponent = float(weights @ (log_times - log_times[0]))
    intercept = float(log_times.mean() - exponent * log_keys.mean())
    interval = _bootstrap_interval(fitted, weights, log_times, exponent, rng)
    return PowerLaw(method, exponent, interval, intercept, [each.problem for each in fitted], censored)


def _bootstrap_interval(
    samples: Sequence[CensoredTimes], weights: Array, log_times: Array, exponent: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the percentile interval of the exponent, from resampling the runs of each problem.

    A resample's median may be censored. It is then anywhere from the limit on, and each end of the interval takes the
    value that moves it outwards. So an end may be infinite.
    """
    lowest, highest = np.full((2, _RESAMPLES), exponent)
    for sample, weight, log_time in zip(samples, weights, log_times, strict=True):
        if weight:
            latest = _resampled_medians(sample.values, rng)
            earliest = np.minimum(latest, sample.limit)
            changes = weight * (np.log([earliest, latest]) - log_time)
            lowest += changes.min(axis=0)
            highest += changes.max(axis=0)
    outside = int(LEVEL / 2 * _RESAMPLES)
    return float(np.sort(lowest)[outside]), float(np.sort(highest)[-1 - outside])


def _resampled_medians(values: Array, rng: np.random.Generator) -> Array:
    """Return the medians of many resamples, without drawing the resamples.

    A resample picks its values by uniform numbers, and the r-th smallest of n of those is Beta(r, n + 1 − r).
    """
    count = len(values)
    rank = count // 2 + 1
    places = count * rng.beta(rank, count + 1 - rank, _RESAMPLES)
    return np.sort(values)[np.minimum(places.astype(int), count - 1)]
