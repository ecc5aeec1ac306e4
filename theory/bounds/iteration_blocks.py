"""The iterations are cut into blocks, so that the sharp recursion can reach a huge k in few steps.

The first 8,192 blocks are single iterations, and a later one is a small share of k. A *stage* is the list of blocks
over which k doubles.

Each line of the recursion has the form v ← (1 − rate)v + input. With a block's lowest rate and highest input, n such
steps are one step with both multiplied by (1 − (1 − rate)ⁿ)/rate. That factor is called the `repeats`.
"""

import math
from typing import NamedTuple

import numpy as np

from .._solver import Array, record
from .constants import Parameters

FIRST_STAGE_END = 256
LAST_ITERATION = 2.0**664  # about 10²⁰⁰: floating point could not hold the squares of the bounds much further


@record
class IterationBlocks(NamedTuple):
    """The schedule over the blocks of one stage, with one entry for each block from k to k + n.

    The extremes of β are taken over k + 1, …, k + n, and those of τ over k, …, k + n − 1.
    """

    last: Array  # k + n
    length: Array  # n
    low_beta: Array
    high_beta: Array
    low_tau: Array
    high_tau: Array
    beta_repeats: Array  # for the rate β
    tau_repeats: Array  # for the rate τ
    contraction_repeats: Array  # for the rate τ(1 − q)
    log_decay: Array  # at least −log Π_{k+n}, where Π_k is the product of 1 − β_j up to k


def blocks_of_stage(parameters: Parameters, q: float, start: float, log_decay: float) -> IterationBlocks:
    """Return the blocks from k = start to twice that, or from 0 to FIRST_STAGE_END. `log_decay` is that at `start`."""
    stage_length = start or FIRST_STAGE_END
    length = max(1.0, stage_length / blocks_per_stage(start))
    first = start + np.arange(stage_length / length) * length
    last = first + length
    low_beta = parameters.beta_at(last)
    high_beta = parameters.beta_at(first + 1)
    log_decays = log_decay - length * np.cumsum(np.log1p(-high_beta) * (first > 0))

    # τ rises up to a cap on ζ, if it rises at all, and falls from there. So its extremes are at an end or at the cap.
    earliest = np.maximum(first, 1)
    latest = np.maximum(earliest, last - 1)
    at_cap = np.clip(parameters.zeta, earliest, latest)
    taus = np.array([parameters.tau_at(k) for k in (earliest, latest, at_cap)])
    low_tau, high_tau = taus.min(axis=0), taus.max(axis=0)
    if not start:  # the first iteration only draws a batch, and x does not move
        low_beta[0] = high_beta[0] = 1.0
        low_tau[0] = high_tau[0] = 0.0
    return IterationBlocks(
        last=last,
        length=np.full(len(last), length),
        low_beta=low_beta,
        high_beta=high_beta,
        low_tau=low_tau,
        high_tau=high_tau,
        beta_repeats=_repeats(low_beta, length),
        tau_repeats=_repeats(low_tau, length),
        contraction_repeats=_repeats(low_tau * (1 - q), length),
        log_decay=log_decays,
    )


def blocks_per_stage(start: float) -> float:
    """Return the largest number of blocks in the stage that begins at this iteration."""
    return 4096 if start < 2**32 else 512


def batch_contraction_repeats(iterations: IterationBlocks, batch_q: float) -> Array:
    """Return the repeats for the rate τ(1 − q₁). They are not used if q₁ is above one."""
    return _repeats(iterations.low_tau * max(1 - batch_q, 0.0), float(iterations.length[0]))


def _repeats(rate: Array, length: float) -> Array:
    """Return (1 − (1 − rate)^length)/rate, whose limit at a rate of zero is `length`."""
    if length == 1:
        return np.ones_like(rate)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate > 0, -np.expm1(length * np.log1p(-rate)) / rate, length)


def batch_noise(kappa: float, deviation: float, batch_size: int, eta: float, k: Array) -> Array:
    """Return Φ_k. Except with probability `eta`, no batch k has a mean noise at x* of larger norm.

    One sample's noise has the sub-Gaussian norm `kappa` and the root mean square `deviation`.
    """
    level = math.log(2 / eta) + np.log(k) + np.log1p(k)
    scale = kappa * (kappa / deviation) ** 2 if deviation else math.inf
    by_markov = kappa * np.sqrt(level)
    by_bernstein = deviation * np.sqrt(2 * level / batch_size) + level * scale / batch_size
    return np.minimum(by_markov, by_bernstein)
