"""These steps prove what the sharp bounds say of the support: K, its envelope, and the stream's certificate."""

from collections.abc import Callable
from contextlib import nullcontext
from operator import lt
from types import SimpleNamespace
from typing import Any, cast
from unittest.mock import Mock

import numpy as np

from ..bounds import steps
from ..bounds.certificate import certified_groups
from ..bounds.constants import coupling_of, failure_probability, middle_curvature
from ..bounds.sharp import SharpBounds
from ..bounds.stopping import StopWhenCertain
from .lifting import lifted
from .proving import Conclusions, is_greatest, step
from .stand_ins import constants
from .symbols import given, implies, non_negative, positive, reals

Formula = Callable[..., float]  # the certificate's formulas are declared for arrays, but take symbols


@step("non-zero-groups")
def non_zero_groups(moved: float) -> Conclusions:
    r"""The non-zero groups are kept once the prox point is near.

    The code counts them as kept exactly if $q B_k + \alpha U_k < \Delta^*$.
    """
    q, step, B, U = non_negative("q α B U")
    (margin,) = positive("Δ*")
    keeps = lifted(SharpBounds._keeps_non_zero_groups, np=SimpleNamespace(less=lt, errstate=_ignoring))
    by_groups = SimpleNamespace(others_margin=margin), constants()
    by_constants = None, constants(primal_margin=margin)
    for zero_groups, known in by_groups, by_constants:
        profile = SimpleNamespace(zero_groups=zero_groups)
        bounds: Any = SimpleNamespace(_dynamics=steps.Dynamics(q, step, 0, 1), _profile=profile, constants=known)
        is_kept = cast(bool, keeps(bounds, B, U))
        is_close = moved * lifted(steps.forward_radius)(q, step, B, U) < margin
        yield implies(is_kept, is_close) & implies(is_close, is_kept)


def _ignoring(**errors: str) -> nullcontext[None]:
    """Stand in for `np.errstate`."""
    return nullcontext()


@step("settled-distance")
def settled_distance(moved: float) -> Conclusions:
    r"""A bound on the distance settles.

    Let $q < 1$ and $U_k \le U$. One iteration keeps a bound $B$ on the distance,
    $(1 - \tau(1-q)) B + \tau\alpha U \le B$, exactly if $B \ge \alpha U/(1-q)$.
    """
    q, U, B = non_negative("q U B")
    step, tau = positive("α τ")
    given(q < 1)
    kept = lifted(steps.next_distance)(q, step, tau, B, U) <= B
    settled = lifted(steps.settled_distance)(q, step, U)
    yield implies(kept, moved * settled <= B) & implies(moved * settled <= B, kept)


@step("settled-variance")
def settled_variance(moved: float) -> Conclusions:
    r"""A bound on the variance settles.

    Let $k - 1 \ge k_0 \ge 2c - 1$ and $h_k = (1-\beta_k)^2 h_{k-1} + \beta_k^2 v^2/m$. With the code's constant $H$,
    $h_{k-1} = H/k$ gives $h_k \le H/(k+1)$. That is an equality at $k = k_0 + 1$.
    """
    c, k0, k, spread, m = positive("c k₀ k s m")
    given(c >= 1, k0 >= 2 * c - 1, k >= k0 + 1)
    H = moved * lifted(steps.settled_variance)(c, k0, spread, m)
    beta = c / (k + 1)
    following = lifted(steps.next_variance)(beta, H / k, beta * spread, m)
    yield following <= H / (k + 1)
    yield implies(k == k0 + 1, following == H / (k + 1))


@step("settled-stride")
def settled_prox_residual(moved: float) -> Conclusions:
    r"""A bound on a step's length settles.

    Let $\zeta_k = k$ and $k \ge k_0 + 1$, and let $B$ and $U$ bound the distance and the error. If
    $1 - q - 1/k_0 > \alpha L_n$, the code's $D$ solves $(1 - q - 1/k_0) D = \alpha (U + \sigma_0 + L_n (B + D))$. For
    such a $D$, $D_{k-1} = D/k$ gives $D_k \le D/(k+1)$.
    """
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


@step("settled-stride-by-batch")
def settled_prox_residual_by_batch(moved: float) -> Conclusions:
    r"""It also settles by a batch's own contraction.

    Let $\zeta_k = k$ and $k \ge k_0 + 1$, and let $B$ and $U$ bound the distance and the error. If $1 - q_1 > 1/k_0$,
    the code's $D$ solves $(1 - q_1 - 1/k_0) D = \alpha (U + \sigma_0 + L_n B)$. For such a $D$, $D_{k-1} = D/k$ gives
    $D_k \le D/(k+1)$, however large $L_n$ is.
    """
    q, noise_lipschitz, B, U, noise = non_negative("q₁ L_n B U σ₀")
    step, k0, k = positive("α k₀ k")
    given(k >= k0 + 1, lifted(steps.prox_residual_slack)(q, step, k0, 0) > 0)
    d = moved * lifted(steps.settled_prox_residual_by_batch)(q, step, k0, noise_lipschitz, B, U, noise)
    yield (q + 1 / k0) * d + step * lifted(steps.forgotten_error)(1, U, noise, noise_lipschitz, B) == d
    (d,) = non_negative("d")
    beta = 1 / (k + 1)
    forgotten = beta * (1 - q - 1 / k0) * d / step  # the most that this d leaves room for
    yield lifted(steps.next_prox_residual)(q, step, (k - 1) / k, d / k, forgotten) <= beta * d


@step("distance-from-stride")
def distance_from_prox_residual(moved: float) -> Conclusions:
    r"""A short step means a short distance.

    Let $q < 1$. A distance $s$ has $s \le \|y - x\| + qs + \alpha U$ exactly if $s \le (\|y - x\| + \alpha U)/(1-q)$.
    """
    q, step, residual, U, s = non_negative("q α ‖y−x‖ U s")
    given(q < 1)
    possible = s <= residual + lifted(steps.forward_radius)(q, step, s, U)
    within = s <= moved * cast(Formula, lifted(steps.distance_from_prox_residual))(q, step, residual, U)
    yield implies(possible, within) & implies(within, possible)


@step("certificate-radius")
def certificate_radius(moved: float) -> Conclusions:
    r"""The certificate's vector is near its value at the solution.

    Let $\bar{\mu} = (\mu + L_f)/2$. The map $\bar{\mu} x - \nabla f(x)$ is $\chi$-Lipschitz. So if $\|x - x^*\| \le s$
    and $\|\epsilon\| \le U$, the most that $\bar{\mu} x - d$ can lie from $\bar{\mu} x^* - \nabla f(x^*)$ is
    $\chi s + U$.
    """
    mu, L = positive("μ L_f")
    xg, gg, s, U = non_negative("⟨x,g⟩ ‖g‖² s U")
    given(mu <= L, (mu + L) * xg >= gg + mu * L)
    middle = lifted(middle_curvature)(constants(mu=mu, smoothness=L))
    chi = lifted(coupling_of)(constants(mu=mu, smoothness=L))
    yield (middle**2 - 2 * middle * xg + gg <= chi**2) & (middle - chi == mu)
    bound = moved * cast(Formula, lifted(steps.certificate_radius))(chi, s, U)
    yield from is_greatest(bound, lambda exact, error: exact - error, chi * s, U)


@step("certified-groups")
def certificate_is_right(moved: float) -> Conclusions:
    r"""The certificate decides a group rightly.

    Let $q < 1$ and $\bar{\mu} = (\mu + L_f)/2$, and let the bounds $B_k$ and $U_k$ hold. Let $N$ be a group's norm in
    $\bar{\mu} x^* - \nabla f(x^*)$. If the code calls the group non-zero then $N > \lambda_g$, and if it calls it zero
    then $N \le \lambda_g$.
    """
    mu, L, step, weight = positive("μ L_f α λ_g")
    q, B, U, s, residual, norm, at_solution = non_negative("q B U s ‖y−x‖ ‖(μ̄x−d)_g‖ ‖(μ̄x*−∇f(x*))_g‖")
    x, d, y = reals("x d y")
    known = constants(mu=mu, smoothness=L)
    given(mu <= L, q < 1, s <= B, s <= residual + lifted(steps.forward_radius)(q, step, s, U))
    radius = cast(Formula, lifted(steps.certificate_radius))(lifted(coupling_of)(known), s, U) / moved
    given(norm - radius <= at_solution, at_solution <= norm + radius)

    length = Mock(return_value=residual)
    penalty = Mock(lambdas=np.array([weight]), **{"norms.return_value": np.array([norm])})
    functions = SimpleNamespace(
        linalg=SimpleNamespace(norm=length),
        minimum=min,
        expand_dims=np.expand_dims,
        errstate=_ignoring,
        int8=np.int8,
    )
    shipped: Callable[..., Any] = lifted(certified_groups, np=functions, contraction=lambda *_: q)
    (decision,) = shipped(penalty, known, step, SimpleNamespace(error=U, distance=B), x, d, y).tolist()
    yield length.call_args.args[0] == y - x
    yield penalty.norms.call_args.args[0] == lifted(middle_curvature)(known) * x - d
    yield implies(decision > 0, at_solution > weight) & implies(decision < 0, at_solution <= weight)


@step("confidence")
def confidence_of_the_rule(moved: float) -> Conclusions:
    r"""The stopping rule has the confidence that it states.

    For a confidence $p < 1$, StopWhenCertain gives its bounds the $\eta_0$ with $\eta_0 \pi^2/6 = 1 - p$.
    """
    confidence, pi = positive("confidence π")
    given(confidence < 1)
    with_pi = SimpleNamespace(pi=pi)
    rule = SimpleNamespace()
    unchecked = dict.fromkeys(["isinstance", "is_built_in", "Constants"], Mock())
    set_up: Callable[..., None] = lifted(StopWhenCertain.__init__, math=with_pi, **unchecked)
    unused = dict.fromkeys(["batch_size", "mu", "lipschitz", "noise", "subgaussian", "noise_lipschitz", "distance"])
    set_up(rule, None, None, confidence=confidence, **unused)
    yield moved * lifted(failure_probability, math=with_pi)(rule._eta_0) == 1 - confidence
