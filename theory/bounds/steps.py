"""The algebra of the sharp bounds, one step to a function. docs/bounds.md derives each.

They use + − × ÷ alone, so that symbols can be passed through them as well as numbers.
"""

from typing import NamedTuple

from .._solver import Array, compiled, record


@record
class Dynamics(NamedTuple):
    """What the steps need of the method and of f."""

    q: float
    step: float  # α
    coupling: float  # χ = (L_f − μ)/2
    batch_size: float  # m


@compiled
def forward_radius(q: float, step: float, distance: float, error: float) -> float:
    """Y ≥ ‖z − z*‖ ≥ ‖y − x*‖, where z = x − αd."""
    return q * distance + step * error


@compiled
def safe_radius(step: float, margin: float) -> float:
    """The prox keeps a zero group at zero while z_g is within this of z*_g."""
    return step * margin


@compiled
def next_distance(q: float, step: float, tau: float, distance: float, error: float) -> float:
    """B_{k+1}, from τ_k, B_k and U_k."""
    return (1 - tau * (1 - q)) * distance + tau * step * error


@compiled
def next_prox_residual(q: float, step: float, tau: float, stride: float, error_change: float) -> float:
    """A bound on ‖y_k − x_k‖, from τ_{k−1}, D_{k−1} and a bound on ‖ε_k − ε_{k−1}‖."""
    return (1 - tau * (1 - q)) * stride + step * error_change


@compiled
def lever(beta: float, distance: float, move: float) -> float:
    """e_k, on which the noise's growth acts: from β_k, B_k and a bound on ‖x_k − x_{k−1}‖."""
    return beta * distance + (1 - beta) * move


@compiled
def increment(beta: float, at_solution: float, growth: float, lever: float) -> float:
    """A norm of one sample's term of w_k, from that norm of the noise at x* and its Lipschitz constant."""
    return beta * at_solution + growth * lever


@compiled
def next_error(beta: float, error: float, increment: float) -> float:
    """A bound on ‖ε_k‖, from U_{k−1} and a bound on ‖w_k‖."""
    return (1 - beta) * error + increment


@compiled
def error_change(beta: float, error: float, increment: float) -> float:
    """A bound on ‖ε_k − ε_{k−1}‖, from the same."""
    return beta * error + increment


@compiled
def next_variance(beta: float, variance: float, spread: float, batch_size: float) -> float:
    """h_k, from h_{k−1} and v_k."""
    return (1 - beta) ** 2 * variance + spread**2 / batch_size


@compiled
def group_radius(q: float, step: float, coupling: float, norm: float, distance: float, error: float) -> float:
    """A bound on ‖z_g − z*_g‖ for a zero group, from ξ_k ≥ ‖x_g‖, B_k and U_k^g."""
    return q * norm + step * coupling * distance + step * error


@compiled
def next_group_norm(tau: float, norm: float, excess: float) -> float:
    """ξ_{k+1}, from τ_k, ξ_k and E_k^g."""
    return (1 - tau) * norm + tau * excess


def settled_distance(q: float, step: float, error: float) -> float:
    """The B that `next_distance` keeps for ever while U_k ≤ error."""
    return step * error / (1 - q)


def settled_variance(c: float, k0: float, spread: float, batch_size: float) -> float:
    """An H for which `next_variance` keeps h_k ≤ H/(k + 1) past k₀ ≥ k̲, while v_k ≤ β_k·spread."""
    return (c * spread) ** 2 / (batch_size * (2 * c - 1 - (c - 1) / (k0 + 1) * (c - 1)))


def prox_residual_slack(q: float, step: float, k0: float, growth: float) -> float:
    """The divisor in `settled_prox_residual`, which must be positive."""
    return 1 - q - 1 / k0 - step * growth


def settled_prox_residual(
    q: float, step: float, k0: float, growth: float, distance: float, error: float, noise: float
) -> float:
    """Return a D̄ with D_k ≤ D̄/(k + 1) past k₀ when ζ_k = k, while B_k and U_k stay below these."""
    return step * (error + noise + growth * distance) / prox_residual_slack(q, step, k0, growth)


def certificate_radius(coupling: float, distance: Array, error: Array) -> Array:
    """How far Mx − d is from Mx* − ∇f(x*), where M = (μ + L_f)/2."""
    return coupling * distance + error


def distance_from_prox_residual(q: float, step: float, stride: Array, error: Array) -> Array:
    """A bound on ‖x − x*‖, from ‖y − x‖ and ‖ε‖."""
    return (stride + step * error) / (1 - q)
