"""Bounds that hold at every iteration from k₀ on, where the recursion stops. docs/bounds.md has the induction."""

import math
from typing import NamedTuple

import numpy as np

from .._solver import Array
from .blocks import SMALLEST_VARIANCE, Block
from .boundary import boundary
from .constants import Parameters
from .recursion import SPHERE, moments
from .steps import (
    Dynamics,
    forward_radius,
    prox_residual_slack,
    settled_distance,
    settled_prox_residual,
    settled_variance,
)

_ATTEMPTS = 20


class Envelope(NamedTuple):
    error: float
    distance: float
    stride: float
    arm: float  # ē, with e_k ≤ β_k ē


class Checkpoint(NamedTuple):
    """Where the recursion has got to."""

    k: float
    fading: float  # at least −log Π_k
    batch_noise: float  # N_k, or σ₀


def can_settle(dynamics: Dynamics, parameters: Parameters, block: Block, k0: float) -> bool:
    if math.isinf(parameters.zeta):
        return prox_residual_slack(dynamics.q, dynamics.step, k0, block.noise.lipschitz) > 0
    return k0 >= max(parameters.k_lower, parameters.zeta)


def envelope(
    dynamics: Dynamics, parameters: Parameters, block: Block, point: Checkpoint, state: Array, sums: Array
) -> Envelope | None:
    """From (U, B, D) and the sums at k₀ ≥ 256. None if the induction does not close from there."""
    if not can_settle(dynamics, parameters, block, point.k):
        return None
    (q, step, _, _), (error, reached, last_stride) = dynamics, state.tolist()
    for _ in range(_ATTEMPTS):
        distance = max(reached, settled_distance(q, step, error))
        stride = distance + forward_radius(q, step, distance, error)
        if math.isinf(parameters.zeta):
            settled = settled_prox_residual(q, step, point.k, block.noise.lipschitz, distance, error, point.batch_noise)
            arm = distance + max((point.k + 1) * last_stride, settled)
        else:
            arm = distance + parameters.zeta * stride
        needed = lasting_error(parameters, block, point, arm, sums)
        if not needed < math.inf:
            break
        if needed <= error:
            return Envelope(error, distance, stride, arm)
        error = 1.02 * needed  # plain iteration only approaches the fixed point from below
    return None


def lasting_error(parameters: Parameters, block: Block, point: Checkpoint, arm: float, sums: Array) -> float:
    """A bound on a block's error at every k ≥ k₀, while e_k ≤ β_k·arm."""
    lowest, c, size = math.inf, parameters.c, parameters.batch_size
    with np.errstate(over="ignore"):
        for family, (variance, scale) in enumerate(sums):
            spread, jump = moments(block, family, 1.0, arm)
            settled = settled_variance(c, point.k, np.float64(spread), size) / (point.k + 1)
            highest = float(np.max([variance, settled, SMALLEST_VARIANCE]))  # unlike `max`, it lets no NaN go
            largest = float(max(scale, c * jump / (size * (point.k + 1))))
            mixture = block.sphere if family == SPHERE else block.norm
            lowest = min(lowest, boundary(mixture, highest, largest, point.fading))
    return lowest
