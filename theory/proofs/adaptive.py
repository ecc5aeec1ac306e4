"""These steps prove the algebra of the adaptive bound on the gradient error."""

import math
from collections.abc import Callable
from typing import Any
from unittest.mock import Mock

import numpy as np

from ..bounds import adaptive, recursion, steps
from ..bounds.boundary import Mixture
from ..bounds.noise import NoiseBounds
from .lifting import lifted
from .proving import Conclusions, all_equal, is_greatest, step
from .symbols import given, non_negative, positive, reals


@step("adaptive-moments")
def adaptive_moments(moved: float) -> Conclusions:
    r"""The adaptive bound has the moments of one sample's term.

    Take one sample's term of $w_k$, given $x_k$ and $x_{k-1}$. Let $a$, $a'$ bound the sample's noise at $x_k$ and its
    change since $x_{k-1}$, both in mean square or both in norm. The code's bound on the term is then
    $\beta_k a + (1-\beta_k) a'$, the most that it can be. Unbounded noise has the moments of the sharp bounds, with the
    run's own lengths. Affine noise $n(x^* + e) = n^* + Ne$ makes the term $\beta_k n^* + Ne$ at
    $e = \beta_k (x_k - x^*) + (1-\beta_k)(x_k - x_{k-1})$, and the code adds the bounds on these two parts.
    """
    reach, total, lipschitz, largest_spread, largest_norm, beta, root = positive("σ₀ t L_n v_max b_max β √log2")
    distance, move, noisy_distance, noisy_move, noisy_sum = non_negative("‖e‖ ‖Δ‖ ‖e‖_Q ‖Δ‖_Q ‖βe+(1−β)Δ‖_Q")
    given(beta <= 1)
    noise = NoiseBounds(1, reach, reach, total, total, lipschitz, math.nan)
    shipped: Callable[..., Any] = lifted(adaptive.adaptive_moments, ROOT_LOG_2=root)

    def term(at_x: float, moving: float) -> float:
        """Return v_k + (1 − β_k)(d_{k−1} − u_k) − ∇f(x_k) for one sample, where d_{k−1} has no error."""
        return at_x - (1 - beta) * (at_x - moving)

    (unused,) = non_negative("∞")  # too large to be chosen, as where the noise is not affine
    given(unused >= noisy_distance + noisy_move)
    lengths = [distance, move, noisy_distance, noisy_move, unused]
    spread, jump = shipped(noise, False, largest_spread, largest_norm, beta, lengths)
    yield from is_greatest(moved * spread, term, min(total + noisy_distance, largest_spread), noisy_move)
    largest = 3 * jump  # E|ξ|³ ≤ v²b, and 3!/2 is 3
    yield from is_greatest(largest, term, min(reach + lipschitz * distance, largest_norm), lipschitz * move)

    # Unbounded noise takes the moments of the sharp bounds, with the run's own lengths in the place of their bounds.
    found = shipped(noise, True, math.inf, math.inf, beta, lengths)
    kappa = beta * reach + lipschitz * lifted(steps.effective_distance)(beta, distance, move) / root
    expected = lifted(recursion.subgaussian_moments)(beta * (total + noisy_distance) + (1 - beta) * noisy_move, kappa)
    yield (found[0] == expected[0]) & (found[1] == expected[1])

    # Affine noise n(x* + e) = n* + Ne makes the term βn* + N(βe_k + (1 − β)Δ_k).
    at_solution, slope, offset, last_move = reals("n* N e Δ")
    at_x = at_solution + slope * offset
    yield term(at_x, slope * last_move) == beta * at_solution + slope * (offset - (1 - beta) * (offset - last_move))
    given(noisy_sum <= beta * noisy_distance + (1 - beta) * noisy_move)
    spread, _ = shipped(noise, False, math.inf, math.inf, beta, [*lengths[:-1], noisy_sum])
    yield spread == beta * total + noisy_sum


@step("adaptive-iteration")
def adaptive_iteration(moved: float) -> Conclusions:
    r"""The code takes one iteration of the adaptive bound rightly.

    From the moments $v$ and $\rho$ of one sample's term of $w_k$, it forms $h_k = (1-\beta_k)^2 h_{k-1} + v^2/m$ and
    $a_k = \max\{(1-\beta_k) a_{k-1}, \rho/m\}$. Its $\hat{U}_k$ is the boundary at these, for the mixture that $h_1$
    fixed.
    """
    beta, m, log_decay, spread, jump, u = positive("β m −logΠ v r u")
    h, a, first = non_negative("h a h₁")
    given(beta <= 1)
    size, level, span, centre = positive("d log(1/η) T ν₀")
    mixture = Mixture(size, level, span, centre, first_variance=math.nan)
    sums = np.array([[h], [a], [first]])
    bounds = np.zeros((1, 1), object)
    boundary = Mock(return_value=u)
    shipped: Callable[..., None] = lifted(
        adaptive._fill_bounds, adaptive_moments=lambda *_: (spread, jump), boundary=boundary, SMALLEST_VARIANCE=0
    )
    shipped(None, False, 0, 0, mixture, m, [beta], [log_decay], np.zeros((5, 1, 1)), sums, bounds)
    variance = lifted(steps.next_variance)(beta, h, spread, m)
    scale = max((1 - beta) * a, jump / m)
    first = first if first > 0 else variance
    used_mixture, *used = boundary.call_args.args
    found = [*sums[:, 0], *used, *used_mixture]
    expected = [variance, scale, first, variance, scale, log_decay, *mixture[:-1], first]
    yield all_equal(found, expected)
    yield moved * bounds[0, 0] == u
