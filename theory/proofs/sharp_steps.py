"""These steps prove one iteration of the sharp bounds.

Each quantity is written out from Algorithm 1, and the shipped bound is shown to be its exact maximum.
"""

from types import SimpleNamespace
from typing import cast
from unittest.mock import Mock

import numpy as np

from ..bounds import recursion, steps
from ..bounds.constants import batch_contraction, contraction, coupling_of
from ..bounds.coordinate_blocks import CoordinateBlock
from ..bounds.iteration_blocks import IterationBlocks
from .lifting import lifted
from .proving import Conclusions, all_equal, is_greatest, step
from .prox import shrunk
from .stand_ins import constants
from .symbols import given, implies, non_negative, positive, reals


def shares(names: str) -> list[float]:
    """Return symbols that lie between 0 and 1."""
    symbols = non_negative(names)
    given(*(symbol <= 1 for symbol in symbols))
    return symbols


@step("contraction")
def gradient_step_contracts(moved: float) -> Conclusions:
    """x − α∇f(x) is q-Lipschitz for every f of the class, and for no smaller q."""
    mu, L, step = positive("μ L_f α")
    xg, gg = reals("⟨x,g⟩ ‖g‖²")
    given(mu <= L)
    q = moved * lifted(contraction)(constants(mu=mu, smoothness=L), step)
    # Two points a unit apart, whose gradients differ by g. All that f imposes on them is ⟨g − μx, L_f x − g⟩ ≥ 0.
    possible = (xg**2 <= gg) & ((mu + L) * xg >= gg + mu * L)
    yield implies(possible, 1 - 2 * step * xg + step**2 * gg <= q**2)
    yield (q >= 0) & ((q**2 == (1 - step * mu) ** 2) | (q**2 == (1 - step * L) ** 2))


@step("batch-contraction")
def batch_step_contracts(moved: float) -> Conclusions:
    """A gradient step on a batch of μ₁-convex, L-smooth samples is q₁-Lipschitz, and no smaller q₁ serves."""
    L, step = positive("L α")
    (mu,) = non_negative("μ₁")
    xg, gg = reals("⟨x,g⟩ ‖g‖²")
    given(mu <= L)
    q = moved * lifted(batch_contraction)(mu, L, step)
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
    q, step, B, U = non_negative("q α B U")
    (tau,) = shares("τ")
    bound = lifted(steps.next_distance)(q, step, tau, B, U)
    radius = lifted(steps.forward_radius)(q, step, B, U)
    yield from is_greatest(moved * bound, lambda x, y: x + tau * (y - x), B, radius)


@step("next-stride")
def next_prox_residual(moved: float) -> Conclusions:
    """D_k bounds ‖y_k − x_k‖."""
    q, step, D, change = non_negative("q α D ‖ε_k−ε_{k−1}‖")
    (tau,) = shares("τ")
    bound = moved * lifted(steps.next_prox_residual)(q, step, tau, D, change)
    shift = lifted(steps.forward_radius)(q, step, tau * D, change)  # of y, since x moved by τD at most
    yield from is_greatest(bound, lambda residual, shift: (residual + shift) - tau * residual, D, shift)


@step("stride-by-batch")
def prox_residual_by_batch(moved: float) -> Conclusions:
    """z_k − z_{k−1} is batch k's own gradient step on the last move, less αβ_k(u_k − d_{k−1}). That bounds D_k too."""
    q, step, D, U, B, noise, noise_lipschitz = non_negative("q₁ α D U B σ₀ L_n")
    beta, tau = shares("β τ")
    previous_gradient, move = reals("∇f(x_{k−1}) x_k−x_{k−1}")

    def change_of_z(contracted: float, before: float, at_solution: float, away: float) -> float:
        previous_d = previous_gradient + before
        u = previous_gradient + at_solution + away
        v = u + (move - contracted) / step  # `contracted` is the move less α(v − u)
        return move - step * (v + (1 - beta) * (previous_d - u) - previous_d)

    given(step > 0)
    forgotten = moved * lifted(steps.forgotten_error)(beta, U, noise, noise_lipschitz, B)
    shift = lifted(steps.forward_radius)(q, step, tau * D, forgotten)
    yield from is_greatest(shift, change_of_z, q * tau * D, U, noise, noise_lipschitz * B)
    yield lifted(steps.next_prox_residual)(q, step, tau, D, forgotten) == (1 - tau) * D + shift


@step("error-recursion")
def error_recursion(moved: float) -> Conclusions:
    """The update of d_k gives ε_k = (1 − β_k)ε_{k−1} + w_k, with the shipped bounds on w_k, ε_k and ε_k − ε_{k−1}."""
    noise, noise_lipschitz, B, move, U = non_negative("σ₀ L_n B ‖x_k−x_{k−1}‖ U")
    (beta,) = shares("β")
    gradient, previous_gradient = reals("∇f(x_k) ∇f(x_{k−1})")

    def error(before: float, at_solution: float, away: float, moving: float) -> float:
        v = gradient + at_solution + away
        u = previous_gradient + at_solution + away - moving
        return v + (1 - beta) * (previous_gradient + before - u) - gradient

    radii = noise, noise_lipschitz * B, noise_lipschitz * move
    b = moved * lifted(steps.increment)(beta, noise, noise_lipschitz, lifted(steps.effective_distance)(beta, B, move))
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
    mu, L = positive("μ L_f")
    own, rest, coupling = reals("H_gg H_rr H_gr")
    above = (own >= mu) & (rest >= mu) & ((own - mu) * (rest - mu) >= coupling**2)
    below = (own <= L) & (rest <= L) & ((L - own) * (L - rest) >= coupling**2)
    largest = moved * lifted(coupling_of)(constants(mu=mu, smoothness=L))
    yield implies(above & below, coupling <= largest) & (2 * largest == L - mu)
    q, step, chi, xi, B, U, E = non_negative("q α χ ξ B U E")
    (tau,) = shares("τ")
    bound = lifted(steps.group_radius)(q, step, chi, xi, B, U)
    yield from is_greatest(bound, lambda own, rest, error: own - step * (rest + error), q * xi, chi * B, U)
    yield from is_greatest(lifted(steps.next_group_norm)(tau, xi, E), lambda x, y: x + tau * (y - x), xi, E)


@step("group-excess")
def group_excess(moved: float) -> Conclusions:
    """E_k^g is the most that the solver's prox leaves of a zero group."""
    step, weight, margin = positive("α λ δ_g")
    q, chi, xi, B, U = non_negative("q χ ξ B U")
    given(margin <= weight)
    radius = min(lifted(steps.forward_radius)(q, step, B, U), lifted(steps.group_radius)(q, step, chi, xi, B, U))
    excess = lifted(recursion.group_excess)(steps.Dynamics(q, step, chi, 1), margin, xi, B, U)
    yield moved * excess == shrunk(step * (weight - margin) + radius, step, weight)


@step("one-iteration")
def one_iteration(moved: float) -> Conclusions:
    """The shipped loop takes U, B and D through a single iteration by those steps, given the boundary u_k."""
    q, beta, tau = shares("q β τ")
    (batch_q,) = non_negative("q₁")
    step, noise, noise_lipschitz, u, U, B, D = non_negative("α σ₀ L_n u_k U B D")
    one = np.array([1])
    second_iteration = IterationBlocks(
        last=np.array([2]),
        length=one,
        low_beta=np.array([beta]),
        high_beta=np.array([beta]),
        low_tau=np.array([tau]),
        high_tau=np.array([tau]),
        beta_repeats=one,
        tau_repeats=one,
        contraction_repeats=one,
        log_decay=np.array([0]),
    )
    block = cast(CoordinateBlock, SimpleNamespace(noise=SimpleNamespace(lipschitz=noise_lipschitz)))
    state = np.array([U, B, D])
    sums = np.zeros((2, 3, 2), object)
    table = np.zeros((recursion.WHOLE_ROWS, 1), object)
    # The two lines for D_k are free symbols here, which spares z3 from comparing their formulas.
    lines = non_negative("D_by_f D_by_batch")
    line = Mock(side_effect=lines)
    advance = lifted(recursion.advance_whole, _lowest_boundary=lambda *_: u, next_prox_residual=line, _LARGEST=np.inf)
    advance(steps.Dynamics(q, step, 0, 1, batch_q), block, second_iteration, np.array([noise]), one, state, sums, table)
    distance = lifted(steps.next_distance)(q, step, tau, B, U)
    effective = lifted(steps.effective_distance)(beta, distance, tau * D)
    b = lifted(steps.increment)(beta, noise, noise_lipschitz, effective)
    error = min(u, lifted(steps.next_error)(beta, U, b))
    arguments = [(q, step, tau, D, lifted(steps.error_change)(beta, U, b))]
    if batch_q <= 1:
        arguments.append((batch_q, step, tau, D, lifted(steps.forgotten_error)(beta, U, noise, noise_lipschitz, B)))
    residual = min(distance + lifted(steps.forward_radius)(q, step, distance, error), min(lines[: len(arguments)]))

    yield line.call_count == len(arguments)
    given_to_lines = [each for call in line.call_args_list for each in call.args]
    yield all_equal(given_to_lines, [each for some in arguments for each in some])
    yield all_equal([*state, *table[:4, 0]], [error, distance, moved * residual, error, distance, residual, effective])
