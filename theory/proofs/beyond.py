"""These steps prove the algebra of the margin of a block, the inexact prox, and the non-convex trap."""

from typing import cast

from .._solver import gap_of_group, may_be_zero, tolerance_at
from ..bounds import steps
from .lifting import lifted
from .proving import Conclusions, is_greatest, step
from .prox import cosine_between, shrunk
from .sharp_steps import shares
from .symbols import given, implies, non_negative, positive, reals


@step("block-margin", twin=1.01)
def block_margin(moved: float) -> Conclusions:
    r"""A block with a margin stays zero, whatever the penalty.

    Let $y$ be the prox of $z$, and let $y'$ be $y$ with the block $M$ set to zero. Let
    $r(y) - r(y') + \nabla_M f(x^*)^T y_M \ge \delta \|y_M\|$, and let the prox problem's objective be at least
    $\|y_M\|^2/(2\alpha)$ higher at $y'$ than at $y$. Then $\|y_M\| \le \max\{0, \|z_M - z^*_M\| - \alpha\delta\}$.
    """
    step, margin = positive("α δ")
    norm, apart = non_negative("‖y_M‖ ‖z_M−z*_M‖")
    penalty_gain, along_gradient = reals("r(y)−r(y′) ⟨∇_Mf(x*),y_M⟩")
    along_z = -step * along_gradient + apart * norm * cosine_between()  # z*_M is −α∇_M f(x*)
    given(penalty_gain + along_gradient >= margin * norm)
    given((norm**2 - 2 * along_z) / (2 * step) + penalty_gain <= -(norm**2) / (2 * step))
    yield norm <= max(apart - moved * lifted(steps.safe_radius)(step, margin), 0.0)


@step("cone-margin", twin=1.01)
def slack_of_a_group(moved: float) -> Conclusions:
    r"""A zero group lends its slack to each of its features.

    Let $s_g \ge 0$, $\|u_g\| + s_g \le \lambda_g$ and $\|y_g\| \le \|y_M\|$. Then
    $\|y_M\| (\lambda_g \|y_g\| - u_g^T y_g) \ge s_g \|y_g\|^2$.
    """
    weight, pull, slack, norm, block_norm = non_negative("λ_g ‖u_g‖ s_g ‖y_g‖ ‖y_M‖")
    given(pull + slack <= weight, norm <= block_norm)
    yield block_norm * (weight * norm - pull * norm * cosine_between()) >= moved * slack * norm**2


@step("inexact-gap")
def gap_as_squares(moved: float) -> Conclusions:
    r"""The solver's sum of squares is the duality gap.

    Let $\|v_g\| = \lambda_g$. The solver's term of $\theta^2$ for a non-zero group of $p$ equals
    $2\alpha (\lambda_g \|p_g\| - v_g^T p_g)$.
    """
    step, weight, norm = positive("α λ_g ‖p_g‖")
    angle = cosine_between()
    term = lifted(gap_of_group)(step * weight, norm, 2 - 2 * angle)  # two unit vectors are √(2 − 2cos) apart
    yield moved * term == 2 * step * (weight * norm - weight * norm * angle)


@step("zeroing-rule")
def zeroing_rule(moved: float) -> Conclusions:
    r"""The solver sets a group to zero just if the exact prox may be zero there.

    Let $p$ be within $\theta$ of the exact prox. The solver sets a group to zero exactly if $\|p_g\| \le \theta$.
    """
    norm, radius = non_negative("‖p_g‖ θ")
    is_zeroed = lifted(may_be_zero)(norm, moved * radius)
    yield implies(norm <= radius, is_zeroed) & implies(is_zeroed, norm <= radius)


@step("inexact-prox")
def inexact_prox(moved: float) -> Conclusions:
    r"""An inexact prox counts as a little more error.

    Put $\rho_k = \rho/(k+1)$. The solver's tolerance at step $k$ is $\alpha\rho_{k+1} \le \alpha\rho_k$. With a prox
    that is off by $\alpha\rho_k$, the most that $\|y - x^*\|$ can be is $qs + \alpha (U + \rho_k)$. And for
    $\beta_k = 1/(k+1)$, adding $2\rho_k$ to $\beta_k \sigma_0$ is adding $2\rho$ to $\sigma_0$.
    """
    q, rho, s, U, noise = non_negative("q ρ s U σ₀")
    step, k = positive("α k")
    now, later = (moved * lifted(steps.prox_error)(rho, each) for each in (k, k + 1))
    yield (lifted(tolerance_at)(cast(int, k), step, rho) == step * later) & (later <= now)
    radius = lifted(steps.forward_radius)(q, step, s, U + now)
    yield from is_greatest(radius, lambda exact, epsilon, off: exact - step * epsilon + off, q * s, U, step * now)
    yield noise / (k + 1) + 2 * now == lifted(steps.noise_with_prox_errors)(noise, rho) / (k + 1)


@step("non-convex-trap", twin=0.9)
def trap_is_kept(moved: float) -> Conclusions:
    r"""A run that starts in the trap stays there.

    Let $x_k = x_{k-1} = 0$ and $0 \le \beta_k \le 1$, and let $d_{k-1}$ and the batch's gradient be at most $4/17$ in
    size. Then so is $d_k$, and for $r = |x|/4$ the solver's prox gives $y_k = 0$ at every step size.
    """
    (step,) = positive("α")
    (beta,) = shares("β")
    earlier, v = reals("d_{k−1} v_k")
    given(17 * earlier <= 4, 17 * earlier >= -4, 17 * v <= 4, 17 * v >= -4)
    d = v + (1 - beta) * (earlier - v)
    yield (17 * d <= 4) & (17 * d >= -4)
    yield shrunk(step * max(d, -d), step, moved / 4) == 0
