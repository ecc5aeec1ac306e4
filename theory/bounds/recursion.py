"""The recursion of the sharp bounds, leap by leap. Where a leap is one iteration, it is that of docs/bounds.md."""

import math

from .._solver import Array, compiled
from .blocks import SMALLEST_VARIANCE, Block
from .boundary import boundary
from .iteration_blocks import Leaps
from .noise import ROOT_LOG_2
from .steps import (
    Dynamics,
    error_change,
    forward_radius,
    group_radius,
    increment,
    lever,
    next_distance,
    next_error,
    next_group_norm,
    next_prox_residual,
    next_variance,
    safe_radius,
)

RANGE, TRACE, SPHERE = 0, 1, 2  # the rows of a block's `sums`, whose columns are h and a
_ATTEMPTS = 24
_LARGEST = 1e150  # a bound above this counts as infinite, since its square would overflow


@compiled
def moments(block: Block, family: int, beta: float, arm: float) -> tuple[float, float]:
    """v_k and r_k of a family, where e_k ≤ arm."""
    noise = block.noise
    reach = noise.line_reach if family == SPHERE else noise.reach
    spread = increment(beta, noise.widest if family == SPHERE else noise.total, noise.mean_lipschitz, arm)
    if block.subgaussian:
        norm = increment(beta, reach, noise.lipschitz / ROOT_LOG_2, arm)
        spread = max(spread, norm / 16)  # any larger spread is a bound too, and this one keeps r finite
        return (math.inf, 0.0) if family == RANGE else (spread, norm * (norm / spread) ** 2 if spread else 0.0)
    largest = increment(beta, reach, noise.lipschitz, arm)
    return (largest, 0.0) if family == RANGE else (spread, largest / 3)


@compiled
def _likely_error(block: Block, size: float, leaps: Leaps, at: int, arm: float, sums: Array, new_sums: Array) -> float:
    """The lowest of a block's boundaries, over a leap. It takes `sums` to the leap's end, in `new_sums`."""
    beta, repeats, lowest = leaps.low_beta[at], leaps.beta_repeats[at], math.inf
    forgotten = beta * repeats
    weight = math.sqrt(repeats * (2 - forgotten) / (2 - beta))
    for family in range(3):
        spread, jump = moments(block, family, leaps.high_beta[at], arm)
        variance = next_variance(forgotten, sums[family, 0], weight * spread, size) + SMALLEST_VARIANCE
        scale = max((1 - forgotten) * sums[family, 1], jump / size)
        new_sums[family, 0], new_sums[family, 1] = variance, scale
        if leaps.length[at] > 1:
            variance, scale = max(variance, sums[family, 0]), max(scale, sums[family, 1])
        mixture = block.sphere if family == SPHERE else block.norm
        lowest = min(lowest, boundary(mixture, variance, scale, leaps.fading[at]))
    return lowest


@compiled
def _keep(sums: Array, new_sums: Array) -> None:
    for family in range(3):
        sums[family, 0], sums[family, 1] = new_sums[family, 0], new_sums[family, 1]


@compiled
def advance_whole(
    dynamics: Dynamics, block: Block, leaps: Leaps, batch_noise: Array, state: Array, sums: Array, table: Array
) -> None:
    """Take `state` (U, B, D) and `sums[0]` through the leaps, and fill the table's columns with what holds over each.

    Its rows are U, B, D, e, the h of the range, and the h and a of the trace. From where a bound leaves floating point,
    the table stays as it was. A long leap guesses the highest U and D, and raises the guess until it is borne out.
    """
    q, step, _, size = dynamics
    for at in range(len(leaps.last)):
        error, distance, stride = state[0], state[1], state[2]
        low_beta, beta, tau = leaps.low_beta[at], leaps.high_beta[at], leaps.high_tau[at]
        repeats, pulls, single = leaps.beta_repeats[at], leaps.pull_repeats[at], leaps.length[at] == 1
        pull, spare = leaps.low_tau[at] * pulls, 1.0 if single else tau / leaps.low_tau[at]
        top_error, top_stride, held = error, stride, False
        for attempt in range(_ATTEMPTS):
            new_distance = max(next_distance(q, step, pull, distance, spare * top_error), 0.0)
            top_distance = new_distance if single else max(distance, new_distance)
            arm = lever(beta, top_distance, tau * top_stride * (1.0 if single else (1 - low_beta) / (1 - beta)))
            largest = increment(beta, batch_noise[at], block.noise.lipschitz, arm)
            likely = _likely_error(block, size, leaps, at, arm, sums[0], sums[1])
            sure = next_error(low_beta * repeats, error, repeats * largest)
            new_error = min(likely, sure)
            new_stride = new_distance + forward_radius(q, step, new_distance, new_error)
            carried = math.inf
            if leaps.last[at] > 1:
                carried = max(
                    next_prox_residual(q, step, pull, stride, pulls * error_change(beta, top_error, largest)), 0.0
                )
            new_stride = min(new_stride, carried)
            if single:
                top_error, top_stride, held = new_error, new_stride, True
                break
            needed_error = max(error, new_error)
            needed_stride = max(stride, min(top_distance + forward_radius(q, step, top_distance, top_error), carried))
            held = needed_error <= top_error and needed_stride <= top_stride
            if held:
                break
            overshoot = 1 + 1e-6 * 2.0**attempt
            top_error, top_stride = overshoot * needed_error, overshoot * needed_stride
        if not (held and new_error + new_distance + new_stride < _LARGEST):
            state[0] = state[1] = state[2] = math.inf
            return
        state[0], state[1], state[2] = new_error, new_distance, new_stride
        table[0, at], table[1, at], table[2, at], table[3, at] = top_error, top_distance, top_stride, arm
        before = sums[1 if single else 0]
        table[4, at] = max(before[RANGE, 0], sums[1, RANGE, 0])
        table[5, at], table[6, at] = max(before[TRACE, 0], sums[1, TRACE, 0]), max(before[TRACE, 1], sums[1, TRACE, 1])
        _keep(sums[0], sums[1])


@compiled
def group_excess(dynamics: Dynamics, margin: float, norm: float, distance: float, error: float) -> float:
    """E_k^g ≥ ‖y_{k,g}‖ for a zero group."""
    q, step, coupling, _ = dynamics
    radius = min(forward_radius(q, step, distance, error), group_radius(q, step, coupling, norm, distance, error))
    return max(radius - safe_radius(step, margin), 0.0)


@compiled
def advance_group(
    dynamics: Dynamics, block: Block, margin: float, leaps: Leaps, whole: Array, state: Array, sums: Array, table: Array
) -> None:
    """The same for a zero group, given the whole's table. `state` is (U^g, ξ, E^g); the rows are U^g and E^g."""
    q, step, coupling, size = dynamics
    for at in range(len(leaps.last)):
        error, norm, excess = state[0], state[1], state[2]
        new_error, distance, arm = whole[0, at], whole[1, at], whole[3, at]
        if not new_error < math.inf:
            return
        if block.norm.level < math.inf:
            new_error = min(new_error, _likely_error(block, size, leaps, at, arm, sums[0], sums[1]))
            _keep(sums[0], sums[1])
        low_tau, tau = leaps.low_tau[at], leaps.high_tau[at]
        if leaps.length[at] == 1:
            top_error, norm = new_error, min(distance, next_group_norm(tau, norm, excess))
            excess = group_excess(dynamics, margin, norm, distance, new_error)
        else:
            # While E^g = qξ + push is positive, ξ follows a linear recursion. Below that, it only falls.
            top_error, pulls, repeats = max(error, new_error), leaps.pull_repeats[at], leaps.tau_repeats[at]
            push = group_radius(q, step, coupling, 0.0, distance, top_error) - safe_radius(step, margin)
            linear = (1 - low_tau * pulls * (1 - q)) * norm + pulls * (tau if push > 0 else low_tau) * push
            excess = group_excess(dynamics, margin, min(distance, max(norm, linear)), distance, top_error)
            relaxed = next_group_norm(low_tau * repeats, norm, tau / low_tau * excess)
            norm = max(min(distance, relaxed, max(linear, -push / max(q, 1e-300))), 0.0)
        state[0], state[1], state[2] = new_error, norm, excess
        table[0, at], table[1, at] = top_error, excess
