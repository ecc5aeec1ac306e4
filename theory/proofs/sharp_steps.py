"""One step of the sharp bounds

Each quantity is written out from Algorithm 1, and the shipped bound is shown to be its exact maximum.
"""

from types import SimpleNamespace
from typing import cast

import numpy as np

from ..bounds import recursion, steps
from ..bounds.blocks import Block
from ..bounds.constants import contraction
from ..bounds.iteration_blocks import Leaps
from .lifting import lifted
from .proving import Conclusions, is_greatest, step
from .prox import shrunk
from .stand_ins import constants
from .symbols import given, implies, non_negative, positive, reals


def shares(names: str) -> list[float]:
    symbols = non_negative(names)
    given(*(symbol <= 1 for symbol in symbols))
    return symbols


@step("contraction")
def gradient_step_contracts(moved: float) -> Conclusions:
    """x − α∇f(x) is q-Lipschitz for every f of the class, and for no smaller q."""
    (mu, L, step), (xg, gg) = positive("μ L_f α"), reals("⟨x,g⟩ ‖g‖²")
    given(mu <= L)
    q = moved * lifted(contraction)(constants(mu=mu, smoothness=L), step)
    # Two points a unit apart, whose gradients differ by g. All that f imposes on them is ⟨g − μx, L_f x − g⟩ ≥ 0.
    possible = (xg**2 <= gg) & ((mu + L) * xg >= gg + mu * L)
    yield implies(possible, 1 - 2 * step * xg + step**2 * gg <= q**2)
    yield (q >= 0) & ((q**2 == (1 - step * mu) ** 2) | (q**2 == (1 - step * L) ** 2))


@step("forward-radius")
def forward_radius(moved: float) -> Conclusions:
    """‖z − z*‖ ≤ qs + α‖ε‖."""
    q, step, s, error = non_negative("q α s ‖ε‖")
    bound = moved * lifted(steps.forward_radius)(q, step, s, error)
    yield from is_greatest(bound, lambda exact, epsilon: exact - step * epsilon, q * s, error)


@step("next-distance")
def next_distance(moved: float) -> Conclusions:
    """B_{k+1} bounds ‖x_k + τ(y_k − x_k) − x*‖."""
    (q, step, B, U), (tau,) = non_negative("q α B U"), shares("τ")
    bound, radius = lifted(steps.next_distance)(q, step, tau, B, U), lifted(steps.forward_radius)(q, step, B, U)
    yield from is_greatest(moved * bound, lambda x, y: x + tau * (y - x), B, radius)


@step("next-stride")
def next_prox_residual(moved: float) -> Conclusions:
    """D_k bounds ‖y_k − x_k‖."""
    (q, step, D, change), (tau,) = non_negative("q α D ‖ε_k−ε_{k−1}‖"), shares("τ")
    bound = moved * lifted(steps.next_prox_residual)(q, step, tau, D, change)
    shift = lifted(steps.forward_radius)(q, step, tau * D, change)  # of y, since x moved by τD at most
    yield from is_greatest(bound, lambda stride, shift: (stride + shift) - tau * stride, D, shift)


@step("error-recursion")
def error_recursion(moved: float) -> Conclusions:
    """The update of d_k gives ε_k = (1 − β_k)ε_{k−1} + w_k, with the shipped bounds on w_k, ε_k and ε_k − ε_{k−1}."""
    (noise, growth, B, move, U), (beta,) = non_negative("σ₀ L_n B ‖x_k−x_{k−1}‖ U"), shares("β")
    gradient, previous_gradient = reals("∇f(x_k) ∇f(x_{k−1})")

    def error(before: float, at_solution: float, away: float, moving: float) -> float:
        v, u = gradient + at_solution + away, previous_gradient + at_solution + away - moving
        return v + (1 - beta) * (previous_gradient + before - u) - gradient

    radii = noise, growth * B, growth * move
    b = moved * lifted(steps.increment)(beta, noise, growth, lifted(steps.lever)(beta, B, move))
    yield from is_greatest(b, lambda *noises: error(0, *noises), *radii)
    yield from is_greatest(lifted(steps.next_error)(beta, U, b), error, U, *radii)
    change = lifted(steps.error_change)(beta, U, b)
    yield from is_greatest(change, lambda before, *noises: error(before, *noises) - before, U, *radii)


@step("variance-recursion")
def variance_recursion(moved: float) -> Conclusions:
    """h_k/Π_k² is the sum of the squared bounds on the increments of ε_k/Π_k, of which each step adds m."""
    product, m, beta, total, spread = positive("Π_{k−1} m β sum s_k")
    given(beta < 1)
    following = (1 - beta) * product
    variance = lifted(steps.next_variance)(beta, product**2 * total, spread, m)
    yield moved * variance / following**2 == total + m * (spread / (m * following)) ** 2


@step("zero-group")
def zero_group(moved: float) -> Conclusions:
    """A mean Hessian couples a group to the rest by at most χ = (L_f − μ)/2, which gives the bounds on z_g and x_g."""
    (mu, L), (own, rest, coupling) = positive("μ L_f"), reals("H_gg H_rr H_gr")
    above = (own >= mu) & (rest >= mu) & ((own - mu) * (rest - mu) >= coupling**2)
    below = (own <= L) & (rest <= L) & ((L - own) * (L - rest) >= coupling**2)
    yield implies(above & below, coupling <= moved * (L - mu) / 2)
    (q, step, chi, xi, B, U, E), (tau,) = non_negative("q α χ ξ B U E"), shares("τ")
    bound = lifted(steps.group_radius)(q, step, chi, xi, B, U)
    yield from is_greatest(bound, lambda own, rest, error: own - step * (rest + error), q * xi, chi * B, U)
    yield from is_greatest(lifted(steps.next_group_norm)(tau, xi, E), lambda x, y: x + tau * (y - x), xi, E)


@step("group-excess")
def group_excess(moved: float) -> Conclusions:
    """E_k^g is the most that the solver's prox leaves of a zero group."""
    (step, weight, margin), (q, chi, xi, B, U) = positive("α λ δ_g"), non_negative("q χ ξ B U")
    given(margin <= weight)
    radius = min(lifted(steps.forward_radius)(q, step, B, U), lifted(steps.group_radius)(q, step, chi, xi, B, U))
    excess = lifted(recursion.group_excess)(steps.Dynamics(q, step, chi, 1), margin, xi, B, U)
    yield moved * excess == shrunk(step * (weight - margin) + radius, step, weight)


@step("one-iteration")
def one_iteration(moved: float) -> Conclusions:
    """The shipped loop takes U, B and D through a single iteration by those steps, given the boundary u_k."""
    (q, beta, tau), (step, noise, growth, u, U, B, D) = shares("q β τ"), non_negative("α σ₀ L_n u_k U B D")
    one, fading = [1], [0]
    leap = Leaps(*map(np.array, ([2], one, [beta], [beta], [tau], [tau], one, one, one, fading)))
    block = cast(Block, SimpleNamespace(noise=SimpleNamespace(lipschitz=growth)))
    state, table = np.array([U, B, D]), np.zeros((7, 1), object)
    advance = lifted(recursion.advance_whole, _likely_error=lambda *_: u, _LARGEST=np.inf)
    advance(steps.Dynamics(q, step, 0, 1), block, leap, np.array([noise]), state, np.zeros((2, 3, 2), object), table)
    distance = lifted(steps.next_distance)(q, step, tau, B, U)
    arm = lifted(steps.lever)(beta, distance, tau * D)
    b = lifted(steps.increment)(beta, noise, growth, arm)
    error = min(u, lifted(steps.next_error)(beta, U, b))
    carried = lifted(steps.next_prox_residual)(q, step, tau, D, lifted(steps.error_change)(beta, U, b))
    stride = min(distance + lifted(steps.forward_radius)(q, step, distance, error), carried)
    for kept, shown, expected in zip([*state, arm], table[:4, 0], (error, distance, stride, arm), strict=True):
        yield (kept == moved * expected) & (shown == expected)
