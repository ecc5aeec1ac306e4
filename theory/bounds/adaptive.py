"""The adaptive bound on the gradient error follows a run's own moves, and so needs no strong convexity.

The iterates x_k and x_{k−1} are known before batch k is drawn, so the bound on that batch's noise may use them. It
holds for any method that forms d_k as Algorithm 1 does, however that method moves. See docs/theory/adaptive.md.
"""

import math
from typing import NamedTuple

import numpy as np

from .._solver import Array, compiled
from .boundary import Mixture, boundary
from .constants import Parameters, failure_probability
from .coordinate_blocks import SMALLEST_VARIANCE
from .noise import ROOT_LOG_2, NoiseBounds, NoiseProfile
from .recursion import bounded_moments, subgaussian_moments
from .steps import effective_distance, increment, next_scale, next_variance

# The rows of `lengths`: the distance ‖x_k − x*‖ and the move ‖x_k − x_{k−1}‖, the same two in the norm of Q, and the
# weighted sum ‖β_k(x_k − x*) + (1 − β_k)(x_k − x_{k−1})‖_Q.
DISTANCE, MOVE, NOISY_DISTANCE, NOISY_MOVE, NOISY_SUM = range(5)
# The rows of `sums`, which has a column for each run: h_k, a_k and h_1.
VARIANCE, SCALE, FIRST_VARIANCE = range(3)


class NoiseGrowth(NamedTuple):
    """How one sample's noise n changes with x, where more is known of that than its Lipschitz constants."""

    root: Array | None = None  # R, with E‖n(x) − n(x′)‖² ≤ ‖(x − x′)R‖², so that Q = RRᵀ
    is_affine: bool = False  # whether n is an affine function of x, as for least squares
    largest_spread: float = math.inf  # of √E‖n(x)‖², over all x
    largest_norm: float = math.inf  # of ‖n(x)‖, over all x and all samples


class AdaptiveBound:
    """The bound Û_k ≥ ‖ε_k‖ of some runs that advance together. For each run it holds at all k at once.

    `solution` is the point at which `profile` describes the noise. Nothing else is asked of it.
    """

    def __init__(self, profile: NoiseProfile, growth: NoiseGrowth, parameters: Parameters, solution: Array) -> None:
        self._profile = profile
        self._growth = growth
        self._parameters = parameters
        self._solution = solution
        self._mixture = Mixture.of(1, failure_probability(parameters.eta_0), parameters.c, first_variance=math.nan)
        self._k = 0  # the last iteration so far
        self._log_decay = 0.0  # −log Π_k
        self._last_offsets = np.zeros_like(solution)  # x_k − x*. At k = 1 the move has the weight zero
        self._sums = np.zeros(0)

    def advance(self, x: Array) -> Array:
        """Take the next iterates, of shape (iterations, runs, n), and return Û_k by iteration and run."""
        count, runs, _ = x.shape
        offsets = np.empty((count + 1, *x.shape[1:]))  # x_k − x*, from the iteration before these on
        np.subtract(x, self._solution, out=offsets[1:])
        betas = self._parameters.beta_at(self._k + np.arange(1.0, count + 1))
        with np.errstate(divide="ignore"):
            decays = -np.log1p(-betas)
        if not self._k:  # d_1 is the first batch's gradient alone
            betas[0] = 1.0
            decays[0] = 0.0
            self._sums = np.zeros((3, runs))
        log_decays = self._log_decay + decays.cumsum()
        offsets[0] = self._last_offsets
        lengths = self._lengths(offsets, betas)

        bounds = np.empty((count, runs))
        growth = self._growth
        _fill_bounds(
            self._profile.whole,
            self._profile.subgaussian,
            growth.largest_spread,
            growth.largest_norm,
            self._mixture,
            float(self._parameters.batch_size),
            betas,
            log_decays,
            lengths,
            self._sums,
            bounds,
        )
        self._k += count
        self._log_decay = float(log_decays[-1])
        self._last_offsets = offsets[-1].copy()
        return bounds

    def _lengths(self, offsets: Array, betas: Array) -> Array:
        """Return the five lengths by iteration and run. `offsets` begins one iteration earlier than `betas`."""
        lengths = np.full((5, len(betas), offsets.shape[1]), np.inf)
        zeros = np.zeros(len(betas))
        ones = np.ones(len(betas))
        _fill_norms(offsets, zeros, lengths[DISTANCE])
        _fill_norms(offsets, ones, lengths[MOVE])
        root = self._growth.root
        if root is None:
            mean_lipschitz = self._profile.whole.mean_lipschitz
            lengths[NOISY_DISTANCE] = mean_lipschitz * lengths[DISTANCE]
            lengths[NOISY_MOVE] = mean_lipschitz * lengths[MOVE]
            return lengths
        images = (offsets.reshape(-1, len(root)) @ root).reshape(*offsets.shape[:2], -1)
        _fill_norms(images, zeros, lengths[NOISY_DISTANCE])
        _fill_norms(images, ones, lengths[NOISY_MOVE])
        if self._growth.is_affine:  # the weighted sum is (x_k − x*) − (1 − β_k)(x_{k−1} − x*)
            _fill_norms(images, 1 - betas, lengths[NOISY_SUM])
        return lengths


@compiled
def _fill_norms(vectors: Array, weights: Array, norms: Array) -> None:
    """Write ‖vectors[k + 1] − weights[k]·vectors[k]‖ to `norms[k]`, for each run."""
    for at in range(len(weights)):
        for run in range(vectors.shape[1]):
            squares = 0.0
            for column in range(vectors.shape[2]):
                squares += (vectors[at + 1, run, column] - weights[at] * vectors[at, run, column]) ** 2
            norms[at, run] = math.sqrt(squares)


@compiled
def adaptive_moments(
    noise: NoiseBounds, subgaussian: bool, largest_spread: float, largest_norm: float, beta: float, lengths: Array
) -> tuple[float, float]:
    """Return V_k and J_k, which bound the moments of one sample's term of w_k, from the five lengths at k."""
    spread_at_x = min(noise.total + lengths[NOISY_DISTANCE], largest_spread)
    spread = min(beta * spread_at_x + (1 - beta) * lengths[NOISY_MOVE], beta * noise.total + lengths[NOISY_SUM])
    if subgaussian:
        effective = effective_distance(beta, lengths[DISTANCE], lengths[MOVE])
        return subgaussian_moments(spread, increment(beta, noise.reach, noise.lipschitz / ROOT_LOG_2, effective))
    norm_at_x = min(noise.reach + noise.lipschitz * lengths[DISTANCE], largest_norm)
    return bounded_moments(spread, beta * norm_at_x + (1 - beta) * noise.lipschitz * lengths[MOVE])


@compiled
def _fill_bounds(
    noise: NoiseBounds,
    subgaussian: bool,
    largest_spread: float,
    largest_norm: float,
    mixture: Mixture,
    batch_size: float,
    betas: Array,
    log_decays: Array,
    lengths: Array,
    sums: Array,
    bounds: Array,
) -> None:
    """Take each run's h_k and a_k in `sums` through these iterations, and write its boundary to `bounds`."""
    size, level, span, centre, _ = mixture
    for at in range(len(betas)):
        beta = betas[at]
        for run in range(bounds.shape[1]):
            here = lengths[:, at, run]
            spread, jump = adaptive_moments(noise, subgaussian, largest_spread, largest_norm, beta, here)
            variance = next_variance(beta, sums[VARIANCE, run], spread, batch_size) + SMALLEST_VARIANCE
            scale = next_scale(beta, sums[SCALE, run], jump, batch_size)
            sums[VARIANCE, run] = variance
            sums[SCALE, run] = scale
            if not sums[FIRST_VARIANCE, run]:  # h_1 is known before any batch is drawn, so it may fix the mixture
                sums[FIRST_VARIANCE, run] = variance
            own_mixture = Mixture(size, level, span, centre, sums[FIRST_VARIANCE, run])
            bounds[at, run] = boundary(own_mixture, variance, scale, log_decays[at])
