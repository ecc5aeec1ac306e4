"""These steps prove the algebra of the boundary that the error's martingale stays within."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, cast
from unittest.mock import Mock

import numpy as np

from .._solver import Array
from ..bounds import boundary, iteration_blocks, recursion, steps
from ..bounds.constants import failure_probability
from ..bounds.coordinate_blocks import CoordinateBlock
from ..bounds.noise import ROOT_LOG_2, NoiseBounds, worst_noise
from ..bounds.sharp import SharpBounds
from .lifting import lifted
from .proving import Conclusions, all_equal, step
from .stand_ins import constants
from .symbols import given, implies, log, non_negative, positive, sqrt


@step("bessel-bound", twin=1.01)
def bessel_bound(moved: float) -> Conclusions:
    r"""A lower bound on the sphere's mean grows slowly enough.

    Let $d \ge 1$ and $u^2 = v(v + d + 1)$, with $u, v > 0$. The slope of $v - \frac{d-1}{2} \log(1 + v/d)$ in $u$ is
    $p = u/(d + v)$, and it has $p' \le 1 - p^2 - (d-1) p/u$. That the slope of $\log \Psi_d$ has equality there stays
    on paper.
    """
    d, u, v = positive("d u v")
    given(d >= 1, u**2 == v * (v + d + 1))
    dv_du = 2 * u / (2 * v + d + 1)
    g = moved * u / (d + v)
    yield g / u - g * dv_du / (d + v) <= 1 - g**2 - (d - 1) * g / u
    yield (1 - (d - 1) / 2 / (d + v)) * dv_du == g


@step("reach")
def inverse_of_log_psi(moved: float) -> Conclusions:
    r"""The code inverts a lower bound on the sphere's mean.

    For a height $H > 0$ and $d = 1$, its $u$ is $H + \log 2$, where $e^u/2$ reaches $e^H$. For $d > 1$ it has
    $u^2 = v(v + d + 1)$ with $v > 0$, where $v - \frac{d-1}{2} \log(1 + v/d)$ equals $H$ once the logarithm gives way
    to its tangent at Newton's last point.
    """
    d, height = positive("d height")
    yield moved * lifted(boundary.invert_log_psi)(1, height) - log(2) == height
    given(d > 1)
    tangents = []

    def log1p(x: float) -> float:
        (value,) = non_negative("log(1+v/d)")
        given(value * (1 + x) >= x)
        tangents.append((x * d, value))
        return value

    square = lifted(boundary.invert_log_psi, math=SimpleNamespace(log1p=log1p, sqrt=lambda x: x))(d, height)
    # The logarithm lies below its last tangent, and with the tangent in its place this v gives the height.
    half = (d - 1) / 2
    last, value = tangents[-1]
    v = (height + half * (value - last / (d + last))) / (1 - half / (d + last))
    yield (v > 0) & (square == v * (v + d + 1))


@step("mixture")
def mixture(moved: float) -> Conclusions:
    r"""The boundary is where one interval of the mixture reaches its level.

    Put $\gamma = a_k/\sqrt{h_k}$. The code chooses an interval of rates $\nu \ge 0$ with $\gamma\nu < 1$, whose middle
    is $\bar{\nu}$ and whose width is $W > 0$. Its boundary is $\sqrt{h_k}/\bar{\nu}$ times the point at which the lower
    bound on $\log \Psi_d$ reaches the sum of three terms. They are $\log(1/\eta)$, Simpson's rule for the interval's
    mean of $\nu^2/(2(1 - \gamma\nu))$, and $\log((T + t)^2 \bar{\nu}/(TW))$. Here $t$ is the logarithm of the mixture's
    highest rate over the middle one, and $T/(T + t)^2$ is the mixture's density.
    """
    size, level, span, top, half, root, first, width, reached = positive("d log(1/η) T y+w w √h √h₁ width reach")
    skew, log_decay = non_negative("a/√h −logΠ")
    centre = top - half
    high = top / (1 + skew * top)
    given(centre >= 2 * half, half >= 1, width <= high)
    choose_width = Mock(return_value=width)
    invert_log_psi = Mock(return_value=reached)
    shipped = lifted(boundary.boundary, _HALF_WIDTH=half, max=choose_width, invert_log_psi=invert_log_psi)
    u = shipped(boundary.Mixture(size, level, span, centre, first**2), root**2, skew * root, log_decay)
    middle = high - width / 2
    yield moved * u * middle / root == reached
    yield from ((choice > 0) & (choice <= high) for choice in choose_width.call_args.args)
    simpson = sum(weight * x**2 / (12 * (1 - skew * x)) for weight, x in ((1, high - width), (4, middle), (1, high)))
    t = log_decay + log(top / first * root / middle)  # log(λ₀/λ)
    yield invert_log_psi.call_args.args[1] == level + log((span + t) ** 2 / span * middle / width) + simpson


@step("mixture-parameters")
def mixture_parameters(moved: float) -> Conclusions:
    r"""The code's mixtures meet what the boundary assumes.

    For any $d \ge 1$, $c \ge 1$ and $\eta > 0$, a mixture has the level $\log(1/\eta)$, a density with $T > 0$, and a
    central rate of at least twice the interval's half-width, which is at least 1.
    """
    size, eta, c, first_variance = positive("d η c h₁")
    given(size >= 1, c >= 1)
    make: Callable[..., Any] = lifted(vars(boundary.Mixture)["of"].__func__)
    made = make(boundary.Mixture, size, eta, c, first_variance)
    yield (moved * made.level == -log(eta)) & (made.size == size) & (made.first_variance == first_variance)
    yield (made.span > 0) & (made.centre >= 2 * boundary._HALF_WIDTH) & (boundary._HALF_WIDTH >= 1)


@step("families")
def families(moved: float) -> Conclusions:
    r"""The lowest of three boundaries is taken.

    There are three families of bounds on one sample's term of $w_k$: by its range, by its trace and along each
    direction. From its own moments $v$ and $\rho$, each forms $h_k = (1-\beta_k)^2 h_{k-1} + v^2/m$ and
    $a_k = \max\{(1-\beta_k) a_{k-1}, \rho/m\}$. The code takes the boundary at these, with $\cosh$ for the first two
    families and $\Psi_d$ for the third, and returns the lowest.
    """
    beta, m, effective, log_decay = positive("β m e −logΠ")
    given(beta <= 1)
    before = np.array([non_negative("h a") for _ in range(3)])
    after = np.zeros((3, 2), object)
    moments_of = [positive("v r") for _ in range(3)]
    boundaries = positive("u_range u_trace u_sphere")
    bound = Mock(side_effect=boundaries)
    moments = Mock(side_effect=moments_of)
    block = SimpleNamespace(norm="cosh", sphere="Ψ_d")
    single = SimpleNamespace(low_beta=[beta], high_beta=[beta], beta_repeats=[1], length=[1], log_decay=[log_decay])
    shipped: Callable[..., float] = lifted(
        recursion._lowest_boundary, boundary=bound, moments=moments, SMALLEST_VARIANCE=0
    )
    yield moved * shipped(block, m, single, 0, effective, before, after) == min(boundaries)
    found, expected = [], []
    for family, mixture in enumerate(["cosh", "cosh", "Ψ_d"]):
        spread, jump = moments_of[family]
        variance = lifted(steps.next_variance)(beta, before[family, 0], spread, m)
        scale = max((1 - beta) * before[family, 1], jump / m)
        _, asked_family, asked_beta, asked_effective = moments.call_args_list[family].args
        used_mixture, *used = bound.call_args_list[family].args
        yield asked_family == family and used_mixture == mixture
        found += [asked_beta, asked_effective, *after[family], *used]
        expected += [beta, effective, variance, scale, variance, scale, log_decay]
    yield all_equal(found, expected)


@step("bare-noise")
def bare_noise(moved: float) -> Conclusions:
    r"""Bare constants cover the worst noise.

    Where only $\sigma_0$ and $L_n$ are known, the code takes the noise to lie along one line, with the root mean square
    $\sigma_0$, and to be $L_n$-Lipschitz. For unbounded noise with the sub-Gaussian norm $\kappa$, that root mean
    square is $\kappa \sqrt{\log 2}$.
    """
    size, lipschitz, root = positive("σ₀,κ L_n √log2")
    yield math.isclose(ROOT_LOG_2**2, math.log(2), rel_tol=1e-15)
    for noise, deviation in (size, size), (None, size * root):
        profile = lifted(worst_noise, ROOT_LOG_2=root)(
            constants(noise=noise, noise_size=size, noise_lipschitz=lipschitz)
        )
        whole = profile.whole
        yield (moved * whole.total == deviation) & (whole.widest == deviation)
        yield (whole.reach == size) & (whole.line_reach == size) & (profile.subgaussian == (noise is None))
        yield (whole.lipschitz == lipschitz) & (whole.mean_lipschitz == lipschitz) & (whole.size == 1)


@step("single-iteration")
def single_iteration(moved: float) -> Conclusions:
    r"""At one iteration, Chernoff's bound spends the chance that is left.

    Let $\eta > \eta_0 \pi^2/6$ and $t = \log(2/(\eta - \eta_0 \pi^2/6))$. The code's bound is the least of $U_k$, of
    $\sqrt{2 h_k t}$ with the $h_k$ of the range, and of $u = \sqrt{2 h_k t} + a_k t$ with that of the trace. For the
    last, some rate $\nu$ has $\nu u - \nu^2 h_k/(2(1 - \nu a_k)) = t$.
    """
    eta, eta_0, root, by_range, by_trace, U = positive("η₁ η₀ √(2ℓ) √h_range √h_trace U")
    (scale,) = non_negative("a")
    left = eta - lifted(failure_probability)(eta_0)
    given(left > 0)
    given(2 * log(2 / left) == root**2)
    columns = U, 0, 0, 0, by_range**2, by_trace**2, scale
    bounds = SimpleNamespace(_columns=lambda k: columns, parameters=SimpleNamespace(eta_0=eta_0))
    shipped: Callable[..., Any] = lifted(SharpBounds.error_at_one_iteration, np=SimpleNamespace(sqrt=sqrt, fmin=min))
    tails = [deviation * root + jumps * root**2 / 2 for deviation, jumps in ((by_range, 0), (by_trace, scale))]
    yield moved * shipped(bounds, 1, eta) == min(U, *tails)
    rate = root / by_trace  # λ/(1 − λa), at the best λ
    best = rate / (1 + scale * rate)
    yield best * tails[1] - best * rate * by_trace**2 / 2 == log(2 / left)


@step("moments")
def moments(moved: float) -> Conclusions:
    r"""Each family meets the condition on the third moment.

    One sample's term of $w_k$ has a norm of at most $b = \beta_k \sigma_0 + L_n e_k$, where $e_k$ weighs the distance
    and the last move. The range takes $v = b$ and $\rho = 0$. The other two families take $v$ to bound the root mean
    square, and have $v^2 b = 3 v^2 \rho$, each with its own $b$. For unbounded noise, where the term has the
    sub-Gaussian norm $\kappa$, they take a $v$ that is no smaller, and have $\kappa^3 = v^2 \rho$.
    """
    reach, line, total, widest, lipschitz, mean_lipschitz = positive("b b_θ t o L_n L_v")
    beta, effective, root = positive("β e √log2")
    noise = NoiseBounds(
        size=1,
        reach=reach,
        line_reach=line,
        total=total,
        widest=widest,
        lipschitz=lipschitz,
        mean_lipschitz=mean_lipschitz,
    )
    shipped = lifted(recursion.moments, ROOT_LOG_2=root)
    bounded, unbounded = (
        cast(CoordinateBlock, SimpleNamespace(noise=noise, subgaussian=kind)) for kind in (False, True)
    )
    largest, jump = shipped(bounded, recursion.RANGE, beta, effective)
    yield (largest == beta * reach + lipschitz * effective) & (jump == 0)
    for family, size, spread in (recursion.TRACE, reach, total), (recursion.SPHERE, line, widest):
        s, r = shipped(bounded, family, beta, effective)
        yield s == beta * spread + mean_lipschitz * effective
        yield s**2 * (beta * size + lipschitz * effective) == moved * 3 * s**2 * r  # E|ξ|³ ≤ s²b, and 3!/2 is 3
        least = s
        s, r = shipped(unbounded, family, beta, effective)
        kappa = beta * size + lipschitz * effective / root
        yield (s >= least) & (3 * kappa**3 == 3 * s**2 * r) & implies(s <= kappa, r >= kappa)


@step("batch-noise")
def batch_noise(moved: float) -> Conclusions:
    r"""Two tail bounds hold the noise of every batch.

    Let a sample's noise at $x^*$ have the sub-Gaussian norm $\kappa$ and the root mean square $v$, and put
    $t = \log(2k(k+1)/\eta)$. The code bounds the mean noise of batch $k$ by the lower of Markov's $\kappa \sqrt{t}$ and
    Bernstein's $u$. With $h = v^2/m$ and $a = \kappa^3/(m v^2)$, some rate $\nu$ has
    $\nu u - \nu^2 h/(2(1 - \nu a)) = t$.
    """
    kappa, total, m, eta, k, root = positive("κ t m η k √level")
    given(log(2 / eta) + log(k) + log(1 + k) == root**2)
    tails: list[float] = []
    functions = {"log": log, "log1p": lambda x: log(1 + x), "sqrt": sqrt, "minimum": lambda *both: tails.extend(both)}
    shipped = lifted(iteration_blocks.batch_noise, np=SimpleNamespace(**functions))
    shipped(kappa, total, cast(int, m), eta, cast(Array, k))
    yield (moved * tails[0] / kappa) ** 2 == root**2  # Markov's inequality for exp(‖n‖²/κ²)
    (rate,) = positive("λ/(1−λ·scale)")
    variance = total**2 / m
    scale = kappa**3 / (total**2 * m)
    given(rate * total == sqrt(2 * root**2 / m) * m)
    best = rate / (1 + scale * rate)
    yield best * tails[1] - best * rate * variance / 2 == root**2  # Chernoff's, at the best λ
