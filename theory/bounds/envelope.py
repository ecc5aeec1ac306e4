"""An envelope is a set of constants that bound every iteration from k₀ on, so that the recursion can stop there.

docs/theory/sharp-bounds.md has the induction, under "A K that holds for ever".
"""

import math
from typing import NamedTuple

import numpy as np

from .._solver import Array
from .boundary import boundary
from .constants import Parameters
from .coordinate_blocks import SMALLEST_VARIANCE, CoordinateBlock
from .recursion import SPHERE, moments
from .steps import (
    Dynamics,
    forward_radius,
    noise_with_prox_errors,
    prox_error,
    prox_residual_slack,
    settled_distance,
    settled_prox_residual,
    settled_prox_residual_by_batch,
    settled_variance,
)

_ATTEMPTS = 20


class Envelope(NamedTuple):
    """Bounds that hold at every k ≥ k₀."""

    error: float  # Ū ≥ U_k
    distance: float  # B̄ ≥ B_k
    prox_residual: float  # at least D_k
    effective_distance: float  # ē, with e_k ≤ β_k ē


class Checkpoint(NamedTuple):
    """The iteration k₀ that the recursion has reached, and what the schedule and the batches allow there."""

    k: float
    log_decay: float  # at least −log Π_k
    batch_noise: float  # Φ_k, or σ₀


def envelope_may_exist(dynamics: Dynamics, parameters: Parameters, block: CoordinateBlock, k0: float) -> bool:
    """Return whether the schedule and the noise meet the conditions of the induction from k₀ on."""
    if math.isinf(parameters.zeta):
        return _lasting_prox_residual(dynamics, k0, block.noise.lipschitz, 0.0, 0.0, 0.0) < math.inf
    return k0 >= max(parameters.k_lower, parameters.zeta)


def envelope(
    dynamics: Dynamics, parameters: Parameters, block: CoordinateBlock, start: Checkpoint, state: Array, sums: Array
) -> Envelope | None:
    """Return an envelope from k₀ ≥ 256 on, or None if the induction does not close from there.

    `state` has U, B and D at k₀, and `sums` has each family's h and a.
    """
    if not envelope_may_exist(dynamics, parameters, block, start.k):
        return None
    q, step = dynamics.q, dynamics.step
    error, first_distance, first_residual = state.tolist()
    rho = prox_error(dynamics.inexactness, start.k)
    for _ in range(_ATTEMPTS):
        distance = max(first_distance, settled_distance(q, step, error + rho))
        residual = distance + forward_radius(q, step, distance, error + rho)
        if math.isinf(parameters.zeta):
            settled = _lasting_prox_residual(
                dynamics, start.k, block.noise.lipschitz, distance, error, start.batch_noise
            )
            effective = distance + max((start.k + 1) * first_residual, settled)
        else:
            effective = distance + parameters.zeta * residual
        needed = lasting_error(parameters, block, start, effective, sums)
        if not needed < math.inf:
            break
        if needed <= error:
            return Envelope(error, distance, residual, effective)
        error = 1.02 * needed  # plain iteration only approaches the fixed point from below
    return None


def _lasting_prox_residual(
    dynamics: Dynamics, k0: float, noise_lipschitz: float, distance: float, error: float, noise: float
) -> float:
    """Return the lower of the two settled D̄ for ζ_k = k, or infinity if neither has a positive divisor."""
    q, step, _, _, batch_q, inexactness = dynamics
    noise = noise_with_prox_errors(noise, inexactness)
    lowest = math.inf
    if prox_residual_slack(q, step, k0, noise_lipschitz) > 0:
        lowest = settled_prox_residual(q, step, k0, noise_lipschitz, distance, error, noise)
    if prox_residual_slack(batch_q, step, k0, 0.0) > 0:
        lowest = min(lowest, settled_prox_residual_by_batch(batch_q, step, k0, noise_lipschitz, distance, error, noise))
    return lowest


def lasting_error(
    parameters: Parameters, block: CoordinateBlock, start: Checkpoint, effective: float, sums: Array
) -> float:
    """Return a bound on a block's error at every k ≥ k₀, while e_k ≤ β_k·effective."""
    c, batch_size = parameters.c, parameters.batch_size
    lowest = math.inf
    with np.errstate(over="ignore"):
        for family, (variance, scale) in enumerate(sums):
            spread, jump = moments(block, family, 1.0, effective)
            settled = settled_variance(c, start.k, np.float64(spread), batch_size) / (start.k + 1)
            top_variance = float(np.max([variance, settled, SMALLEST_VARIANCE]))  # unlike `max`, it lets no NaN go
            top_scale = float(max(scale, c * jump / (batch_size * (start.k + 1))))
            mixture = block.sphere if family == SPHERE else block.norm
            lowest = min(lowest, boundary(mixture, top_variance, top_scale, start.log_decay))
    return lowest
