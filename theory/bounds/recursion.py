"""The recursion of the sharp bounds, taken one block of iterations at a time.

Where a block is one iteration, this is the recursion of docs/theory/sharp-bounds.md, whose symbols the docstrings
use. Its zero block M is called the group g here.
"""

import math

from .._solver import Array, compiled
from .boundary import boundary
from .coordinate_blocks import SMALLEST_VARIANCE, CoordinateBlock
from .iteration_blocks import IterationBlocks
from .noise import ROOT_LOG_2
from .steps import (
    Dynamics,
    effective_distance,
    error_change,
    forgotten_error,
    forward_radius,
    group_radius,
    increment,
    next_distance,
    next_error,
    next_group_norm,
    next_prox_residual,
    next_scale,
    next_variance,
    prox_error,
    safe_radius,
)

# The three families of bounds on the error's martingale. Each has a row in `sums`, whose columns are h and a.
RANGE, TRACE, SPHERE = 0, 1, 2
# The rows of the table that `advance_whole` fills: U, B, D, e, the h of the range, and the h and a of the trace.
ERROR, DISTANCE, RESIDUAL, EFFECTIVE_DISTANCE, RANGE_VARIANCE, TRACE_VARIANCE, TRACE_SCALE = range(7)
WHOLE_ROWS = 7
# The rows of the table that `advance_group` fills: U^g and E^g.
GROUP_ERROR, GROUP_EXCESS = range(2)
GROUP_ROWS = 2

_ATTEMPTS = 24
_LARGEST = 1e150  # a bound above this counts as infinite, since its square would overflow


@compiled
def moments(block: CoordinateBlock, family: int, beta: float, effective: float) -> tuple[float, float]:
    """Return a family's V_k and J_k, which bound the moments of one sample's term of w_k, where e_k ≤ `effective`."""
    noise = block.noise
    at_solution = noise.line_reach if family == SPHERE else noise.reach
    deviation = noise.widest if family == SPHERE else noise.total
    spread = increment(beta, deviation, noise.mean_lipschitz, effective)
    if block.subgaussian:
        if family == RANGE:
            return math.inf, 0.0
        return subgaussian_moments(spread, increment(beta, at_solution, noise.lipschitz / ROOT_LOG_2, effective))
    largest = increment(beta, at_solution, noise.lipschitz, effective)
    if family == RANGE:
        return largest, 0.0
    return bounded_moments(spread, largest)


@compiled
def bounded_moments(spread: float, largest: float) -> tuple[float, float]:
    """Return V_k and J_k for a term with this root mean square, whose norm is never above `largest`."""
    return spread, largest / 3


@compiled
def subgaussian_moments(spread: float, norm: float) -> tuple[float, float]:
    """Return V_k and J_k for a term with this root mean square and this sub-Gaussian norm."""
    spread = max(spread, norm / 16)  # any larger spread is a bound too, and this one keeps J_k finite
    return spread, norm * (norm / spread) ** 2 if spread else 0.0


@compiled
def _lowest_boundary(
    block: CoordinateBlock,
    batch_size: float,
    iterations: IterationBlocks,
    at: int,
    effective: float,
    sums: Array,
    new_sums: Array,
) -> float:
    """Return the lowest of the families' boundaries over the block of iterations numbered `at`.

    `sums` has h and a before those iterations, and `new_sums` receives them at their end.
    """
    beta = iterations.low_beta[at]
    repeats = iterations.beta_repeats[at]
    forgotten = beta * repeats
    weight = math.sqrt(repeats * (2 - forgotten) / (2 - beta))
    lowest = math.inf
    for family in range(3):
        spread, jump = moments(block, family, iterations.high_beta[at], effective)
        variance = next_variance(forgotten, sums[family, 0], weight * spread, batch_size) + SMALLEST_VARIANCE
        scale = next_scale(forgotten, sums[family, 1], jump, batch_size)
        new_sums[family, 0] = variance
        new_sums[family, 1] = scale
        if iterations.length[at] > 1:  # in between, each lies below the higher of its two ends
            variance = max(variance, sums[family, 0])
            scale = max(scale, sums[family, 1])
        mixture = block.sphere if family == SPHERE else block.norm
        lowest = min(lowest, boundary(mixture, variance, scale, iterations.log_decay[at]))
    return lowest


@compiled
def _accept(sums: Array, new_sums: Array) -> None:
    """Copy `new_sums` to `sums`, entry by entry, since compiled code may not allocate."""
    for family in range(3):
        sums[family, 0] = new_sums[family, 0]
        sums[family, 1] = new_sums[family, 1]


@compiled
def advance_whole(
    dynamics: Dynamics,
    block: CoordinateBlock,
    iterations: IterationBlocks,
    batch_noise: Array,
    batch_repeats: Array,
    state: Array,
    sums: Array,
    table: Array,
) -> None:
    """Take the bounds on the whole vector through one stage, in place.

    `batch_repeats` are the repeats for the rate τ(1 − q₁). `state` is (U, B, D). `sums[0]` has each family's h and a,
    and `sums[1]` is room to work in. Each column of `table` receives the bounds that hold throughout one block of
    iterations. From where a bound leaves floating point, the table stays as it was.

    A block of several iterations needs the highest U and D within it. These are guessed, and raised until they are
    borne out.
    """
    q, step, _, batch_size, batch_q, inexactness = dynamics
    for at in range(len(iterations.last)):
        error, distance, residual = state[0], state[1], state[2]
        low_beta, beta = iterations.low_beta[at], iterations.high_beta[at]
        low_tau, tau = iterations.low_tau[at], iterations.high_tau[at]
        repeats = iterations.beta_repeats[at]
        contractions = iterations.contraction_repeats[at]
        total_tau = low_tau * contractions  # the τ of one step that contracts as much as the whole block
        is_single = iterations.length[at] == 1
        rho = prox_error(inexactness, iterations.last[at] - iterations.length[at] + 1)  # the block's highest
        # These ratios make up for taking the lowest τ and the highest β, where an input has the other extreme.
        tau_ratio = 1.0 if is_single else tau / low_tau
        beta_ratio = 1.0 if is_single else (1 - low_beta) / (1 - beta)

        top_error, top_residual = error, residual
        is_borne_out = False
        for attempt in range(_ATTEMPTS):
            new_distance = max(next_distance(q, step, total_tau, distance, tau_ratio * (top_error + rho)), 0.0)
            top_distance = new_distance if is_single else max(distance, new_distance)
            effective = effective_distance(beta, top_distance, tau * top_residual * beta_ratio)
            largest = increment(beta, batch_noise[at], block.noise.lipschitz, effective)

            likely_error = _lowest_boundary(block, batch_size, iterations, at, effective, sums[0], sums[1])
            worst_error = next_error(low_beta * repeats, error, repeats * largest)
            new_error = min(likely_error, worst_error)

            by_distance = new_distance + forward_radius(q, step, new_distance, new_error + rho)
            by_recursion = math.inf
            if iterations.last[at] > 1:
                change = contractions * (error_change(beta, top_error, largest) + 2 * rho)
                by_recursion = next_prox_residual(q, step, total_tau, residual, change)
                if batch_q <= 1:
                    earlier_distance = distance if is_single else top_distance
                    change = forgotten_error(beta, top_error, batch_noise[at], block.noise.lipschitz, earlier_distance)
                    change += 2 * rho
                    batch_tau = low_tau * batch_repeats[at]
                    by_batch = next_prox_residual(batch_q, step, batch_tau, residual, batch_repeats[at] * change)
                    by_recursion = min(by_recursion, by_batch)
                by_recursion = max(by_recursion, 0.0)
            new_residual = min(by_distance, by_recursion)

            if is_single:
                top_error, top_residual = new_error, new_residual
                is_borne_out = True
                break
            needed_error = max(error, new_error)
            top_by_distance = top_distance + forward_radius(q, step, top_distance, top_error + rho)
            needed_residual = max(residual, min(top_by_distance, by_recursion))
            is_borne_out = needed_error <= top_error and needed_residual <= top_residual
            if is_borne_out:
                break
            overshoot = 1 + 1e-6 * 2.0**attempt
            top_error = overshoot * needed_error
            top_residual = overshoot * needed_residual

        if not (is_borne_out and new_error + new_distance + new_residual < _LARGEST):
            state[0] = state[1] = state[2] = math.inf
            return
        state[0], state[1], state[2] = new_error, new_distance, new_residual
        table[ERROR, at] = top_error
        table[DISTANCE, at] = top_distance
        table[RESIDUAL, at] = top_residual
        table[EFFECTIVE_DISTANCE, at] = effective
        before = sums[1 if is_single else 0]
        table[RANGE_VARIANCE, at] = max(before[RANGE, 0], sums[1, RANGE, 0])
        table[TRACE_VARIANCE, at] = max(before[TRACE, 0], sums[1, TRACE, 0])
        table[TRACE_SCALE, at] = max(before[TRACE, 1], sums[1, TRACE, 1])
        _accept(sums[0], sums[1])


@compiled
def group_excess(dynamics: Dynamics, margin: float, norm: float, distance: float, error: float) -> float:
    """Return E_k^g ≥ ‖y_{k,g}‖ for a zero group, from δ_g, Z_k, B_k and U_k^g + ρ_k."""
    q, step, coupling, _, _, _ = dynamics
    radius = min(forward_radius(q, step, distance, error), group_radius(q, step, coupling, norm, distance, error))
    return max(radius - safe_radius(step, margin), 0.0)


@compiled
def advance_group(
    dynamics: Dynamics,
    block: CoordinateBlock,
    margin: float,
    iterations: IterationBlocks,
    whole: Array,
    state: Array,
    sums: Array,
    table: Array,
) -> None:
    """Take the bounds on a zero group through one stage, in place, given the table `whole` of `advance_whole`.

    `state` is (U^g, Z, E^g). `sums` and `table` serve as they do in `advance_whole`.
    """
    q, step, coupling, batch_size, _, inexactness = dynamics
    for at in range(len(iterations.last)):
        error, norm, excess = state[0], state[1], state[2]
        new_error = whole[ERROR, at]
        distance = whole[DISTANCE, at]
        if not new_error < math.inf:
            return
        if block.norm.level < math.inf:  # the group has a share of the probability, and so a boundary of its own
            effective = whole[EFFECTIVE_DISTANCE, at]
            new_error = min(new_error, _lowest_boundary(block, batch_size, iterations, at, effective, sums[0], sums[1]))
            _accept(sums[0], sums[1])
        low_tau, tau = iterations.low_tau[at], iterations.high_tau[at]
        rho = prox_error(inexactness, iterations.last[at] - iterations.length[at] + 1)  # the block's highest
        if iterations.length[at] == 1:
            top_error = new_error
            norm = min(distance, next_group_norm(tau, norm, excess))
            excess = group_excess(dynamics, margin, norm, distance, new_error + rho)
        else:
            # While E^g = qZ + offset is positive, Z follows a linear recursion. Below that, it only falls.
            top_error = max(error, new_error)
            contractions = iterations.contraction_repeats[at]
            offset = group_radius(q, step, coupling, 0.0, distance, top_error + rho) - safe_radius(step, margin)
            worst_tau = tau if offset > 0 else low_tau
            linear = (1 - low_tau * contractions * (1 - q)) * norm + contractions * worst_tau * offset
            excess = group_excess(dynamics, margin, min(distance, max(norm, linear)), distance, top_error + rho)
            relaxed = next_group_norm(low_tau * iterations.tau_repeats[at], norm, tau / low_tau * excess)
            without_excess = -offset / max(q, 1e-300)  # the Z at which E^g reaches zero
            norm = max(min(distance, relaxed, max(linear, without_excess)), 0.0)
        state[0], state[1], state[2] = new_error, norm, excess
        table[GROUP_ERROR, at] = top_error
        table[GROUP_EXCESS, at] = excess
