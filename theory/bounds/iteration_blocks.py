"""The schedule, cut into leaps. The first 8,192 are single iterations; a later one is a small share of k.

Each recursion has the form v ← (1 − rate)v + input. With a leap's lowest rate and highest input, n such steps are one
step with both multiplied by the `repeats` (1 − (1 − rate)ⁿ)/rate.
"""

import math
from typing import NamedTuple

import numpy as np

from .._solver import Array, record
from .constants import Parameters

FIRST_LEG = 256
LAST_ITERATION = 2.0**664  # about 10²⁰⁰: floating point could not hold the squares of the bounds much further


@record
class Leaps(NamedTuple):
    """One entry for each leap from k to k + n. β is taken over k + 1, …, k + n, and τ over k, …, k + n − 1."""

    last: Array  # k + n
    length: Array  # n
    low_beta: Array
    high_beta: Array
    low_tau: Array
    high_tau: Array
    beta_repeats: Array
    tau_repeats: Array
    pull_repeats: Array  # for the rate τ(1 − q)
    fading: Array  # at least −log Π_{k+n}


def leg(parameters: Parameters, q: float, start: float, fading: float) -> Leaps:
    """The leaps from k = start to twice that, or from 0 to FIRST_LEG."""
    length = start or FIRST_LEG
    count = max(1.0, length / leaps_in_a_leg(start))
    first = start + np.arange(length / count) * count
    last, later = first + count, np.maximum(first, 1)
    low_beta, high_beta = parameters.beta_at(last), parameters.beta_at(first + 1)
    fadings = fading - count * np.cumsum(np.log1p(-high_beta) * (first > 0))

    # τ rises up to a cap on ζ, if it rises at all, and falls from there.
    final = np.maximum(later, last - 1)
    taus = np.array([parameters.tau_at(k) for k in (later, final, np.clip(parameters.zeta, later, final))])
    low_tau, high_tau = taus.min(axis=0), taus.max(axis=0)
    if not start:
        low_beta[0] = high_beta[0] = 1.0
        low_tau[0] = high_tau[0] = 0.0
    repeats = _repeats(low_beta, count), _repeats(low_tau, count), _repeats(low_tau * (1 - q), count)
    return Leaps(last, np.full(len(last), count), low_beta, high_beta, low_tau, high_tau, *repeats, fadings)


def leaps_in_a_leg(start: float) -> float:
    return 4096 if start < 2**32 else 512


def _repeats(rate: Array, count: float) -> Array:
    if count == 1:
        return np.ones_like(rate)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate > 0, -np.expm1(count * np.log1p(-rate)) / rate, count)


def batch_noise(reach: float, total: float, batch_size: int, eta: float, k: Array) -> Array:
    """N_k: but for a chance of `eta`, no batch k has a larger mean of sub-Gaussian noise at x*."""
    level = math.log(2 / eta) + np.log(k) + np.log1p(k)
    scale = reach * (reach / total) ** 2 if total else math.inf
    return np.minimum(reach * np.sqrt(level), total * np.sqrt(2 * level / batch_size) + level * scale / batch_size)
