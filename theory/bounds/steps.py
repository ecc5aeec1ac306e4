"""Each function here is one step of the algebra of the sharp bounds. docs/theory/one-iteration.md derives them.

They use + − × ÷ alone, so that the proofs can pass symbols through them as well as numbers. A *settled* bound is one
that its recursion keeps for ever.
"""

import math
from typing import NamedTuple

from .._solver import Array, compiled, record


@record
class Dynamics(NamedTuple):
    """The numbers of the method and of f that the steps need."""

    q: float
    step: float  # α
    coupling: float  # χ = (L_f − μ)/2
    batch_size: float  # m
    batch_q: float = math.inf  # q₁, where every sample is known to be convex
    inexactness: float = 0.0  # ρ, which is zero for an exact prox


@compiled
def prox_error(inexactness: float, k: float) -> float:
    """Return ρ_k. From iteration k − 1 on, y is within αρ_k of the exact prox, as if the error were that much more."""
    return inexactness / (k + 1)


@compiled
def forward_radius(q: float, step: float, distance: float, error: float) -> float:
    """Return Y ≥ ‖z − z*‖ ≥ ‖y − x*‖, where z = x − αd."""
    return q * distance + step * error


@compiled
def safe_radius(step: float, margin: float) -> float:
    """Return the distance from z*_g within which the prox keeps a zero group z_g at zero."""
    return step * margin


@compiled
def next_distance(q: float, step: float, tau: float, distance: float, error: float) -> float:
    """Return B_{k+1}, from τ_k, B_k and U_k."""
    return (1 - tau * (1 - q)) * distance + tau * step * error


@compiled
def next_prox_residual(q: float, step: float, tau: float, residual: float, error_change: float) -> float:
    """Return a bound on ‖y_k − x_k‖, from τ_{k−1}, D_{k−1} and a bound on ‖ε_k − ε_{k−1}‖."""
    return (1 - tau * (1 - q)) * residual + step * error_change


@compiled
def effective_distance(beta: float, distance: float, move: float) -> float:
    """Return e_k, the distance that L_n multiplies, from β_k, B_k and a bound on ‖x_k − x_{k−1}‖."""
    return beta * distance + (1 - beta) * move


@compiled
def increment(beta: float, at_solution: float, noise_lipschitz: float, effective: float) -> float:
    """Bound a norm of one sample's term of w_k, from that norm of the noise at x*, its Lipschitz constant and e_k."""
    return beta * at_solution + noise_lipschitz * effective


@compiled
def next_error(beta: float, error: float, increment: float) -> float:
    """Return a bound on ‖ε_k‖, from U_{k−1} and a bound on ‖w_k‖."""
    return (1 - beta) * error + increment


@compiled
def error_change(beta: float, error: float, increment: float) -> float:
    """Return a bound on ‖ε_k − ε_{k−1}‖, from U_{k−1} and a bound on ‖w_k‖."""
    return beta * error + increment


@compiled
def forgotten_error(beta: float, error: float, noise: float, noise_lipschitz: float, distance: float) -> float:
    """Return a bound on β_k‖u_k − d_{k−1}‖, from U_{k−1}, σ₀ and B_{k−1}.

    That is the part of d_k − d_{k−1} which is not the change of batch k's gradient from x_{k−1} to x_k.
    """
    return beta * (error + noise + noise_lipschitz * distance)


@compiled
def next_variance(beta: float, variance: float, spread: float, batch_size: float) -> float:
    """Return h_k, from h_{k−1} and V_k."""
    return (1 - beta) ** 2 * variance + spread**2 / batch_size


@compiled
def next_scale(beta: float, scale: float, jump: float, batch_size: float) -> float:
    """Return a_k, from a_{k−1} and J_k."""
    return max((1 - beta) * scale, jump / batch_size)


@compiled
def group_radius(q: float, step: float, coupling: float, norm: float, distance: float, error: float) -> float:
    """Return a bound on ‖z_g − z*_g‖ for a zero group, from Z_k ≥ ‖x_g‖, B_k and U_k^g."""
    return q * norm + step * coupling * distance + step * error


@compiled
def next_group_norm(tau: float, norm: float, excess: float) -> float:
    """Return Z_{k+1}, from τ_k, Z_k and E_k^g."""
    return (1 - tau) * norm + tau * excess


def settled_distance(q: float, step: float, error: float) -> float:
    """Return the B that `next_distance` keeps for ever while U_k ≤ error."""
    return step * error / (1 - q)


def settled_variance(c: float, k0: float, spread: float, batch_size: float) -> float:
    """Return an H for which `next_variance` keeps h_k ≤ H/(k + 1) past k₀ ≥ k̲, while V_k ≤ β_k·spread."""
    return (c * spread) ** 2 / (batch_size * (2 * c - 1 - (c - 1) / (k0 + 1) * (c - 1)))


def noise_with_prox_errors(noise: float, inexactness: float) -> float:
    """Return what stands for σ₀ in a settled D̄: the 2ρ_k in a step of D_k is β_k·2ρ when c = 1."""
    return noise + 2 * inexactness


def prox_residual_slack(q: float, step: float, k0: float, noise_lipschitz: float) -> float:
    """Return the divisor in `settled_prox_residual`, which must be positive."""
    return 1 - q - 1 / k0 - step * noise_lipschitz


def settled_prox_residual(
    q: float, step: float, k0: float, noise_lipschitz: float, distance: float, error: float, noise: float
) -> float:
    """Return a D̄ with D_k ≤ D̄/(k + 1) past k₀ when ζ_k = k, while B_k and U_k stay below these."""
    return step * (error + noise + noise_lipschitz * distance) / prox_residual_slack(q, step, k0, noise_lipschitz)


def settled_prox_residual_by_batch(
    batch_q: float, step: float, k0: float, noise_lipschitz: float, distance: float, error: float, noise: float
) -> float:
    """Return another such D̄, by the contraction q₁ of a batch's own step. L_n then leaves the divisor."""
    return step * (error + noise + noise_lipschitz * distance) / prox_residual_slack(batch_q, step, k0, 0.0)


def certificate_radius(coupling: float, distance: Array, error: Array) -> Array:
    """Return a bound on the distance from μ̄x − d to μ̄x* − ∇f(x*)."""
    return coupling * distance + error


def distance_from_prox_residual(q: float, step: float, residual: Array, error: Array) -> Array:
    """Return a bound on ‖x − x*‖, from ‖y − x‖ and a bound on ‖ε‖."""
    return (residual + step * error) / (1 - q)
