"""These steps prove the envelope that makes K hold for ever, and the stream's certificate."""

from collections.abc import Callable
from typing import cast

from ..bounds import steps
from .lifting import lifted
from .proving import Conclusions, is_greatest, step
from .symbols import given, implies, non_negative, positive

Formula = Callable[..., float]  # the certificate's formulas are declared for arrays, but take symbols


@step("settled-distance")
def settled_distance(moved: float) -> Conclusions:
    """While U_k ≤ U, a bound on the distance carries on exactly if it is at least the settled one."""
    q, U, B = non_negative("q U B")
    step, tau = positive("α τ")
    given(q < 1)
    kept = lifted(steps.next_distance)(q, step, tau, B, U) <= B
    settled = lifted(steps.settled_distance)(q, step, U)
    yield implies(kept, moved * settled <= B) & implies(moved * settled <= B, kept)


@step("settled-variance")
def settled_variance(moved: float) -> Conclusions:
    """h_k ≤ H/(k + 1) carries on past k₀ ≥ k̲, with equality in the first step."""
    c, k0, k, spread, m = positive("c k₀ k s m")
    given(c >= 1, k0 >= 2 * c - 1, k >= k0 + 1)
    H = moved * lifted(steps.settled_variance)(c, k0, spread, m)
    beta = c / (k + 1)
    following = lifted(steps.next_variance)(beta, H / k, beta * spread, m)
    yield following <= H / (k + 1)
    yield implies(k == k0 + 1, following == H / (k + 1))


@step("settled-stride")
def settled_prox_residual(moved: float) -> Conclusions:
    """With ζ_k = k, D_k ≤ d/(k + 1) carries on past k₀."""
    q, noise_lipschitz, B, U, noise = non_negative("q L_n B U σ₀")
    step, k0, k = positive("α k₀ k")
    given(k >= k0 + 1, lifted(steps.prox_residual_slack)(q, step, k0, noise_lipschitz) > 0)
    d = moved * lifted(steps.settled_prox_residual)(q, step, k0, noise_lipschitz, B, U, noise)
    beta = 1 / (k + 1)
    # e_k ≤ β_k(B + d), so this bounds ‖ε_k − ε_{k−1}‖/β_k. And d is the least that leaves 1/k₀ to spare.
    change = U + noise + noise_lipschitz * (B + d)
    yield (q + 1 / k0) * d + step * change == d
    (d,) = non_negative("d")
    tau = (k - 1) / k
    change = (1 - q - 1 / k0) * d / step
    yield lifted(steps.effective_distance)(beta, B, tau * d / k) <= beta * (B + d)
    yield lifted(steps.next_prox_residual)(q, step, tau, d / k, beta * change) <= beta * d


@step("distance-from-stride")
def distance_from_prox_residual(moved: float) -> Conclusions:
    """s ≤ ‖y − x‖ + ‖y − x*‖ holds exactly if s is within the certificate's bound."""
    q, step, residual, U, s = non_negative("q α ‖y−x‖ U s")
    given(q < 1)
    possible = s <= residual + lifted(steps.forward_radius)(q, step, s, U)
    within = s <= moved * cast(Formula, lifted(steps.distance_from_prox_residual))(q, step, residual, U)
    yield implies(possible, within) & implies(within, possible)


@step("certificate-radius")
def certificate_radius(moved: float) -> Conclusions:
    """Mx − ∇f(x) is χ-Lipschitz for M = (μ + L_f)/2, which bounds how far Mx − d is from its value at x*."""
    mu, L = positive("μ L_f")
    xg, gg, s, U = non_negative("⟨x,g⟩ ‖g‖² s U")
    given(mu <= L, (mu + L) * xg >= gg + mu * L)
    M = (mu + L) / 2
    chi = (L - mu) / 2
    yield M**2 - 2 * M * xg + gg <= chi**2
    bound = moved * cast(Formula, lifted(steps.certificate_radius))(chi, s, U)
    yield from is_greatest(bound, lambda exact, error: exact - error, chi * s, U)
