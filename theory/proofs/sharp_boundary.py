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
    """With u² = v(v + d + 1), the slope g of v − ((d − 1)/2) log(1 + v/d) in u has g′ ≤ 1 − g² − (d − 1)g/u. That of
    log Ψ_d has equality."""
    d, u, v = positive("d u v")
    given(d >= 1, u**2 == v * (v + d + 1))
    dv_du = 2 * u / (2 * v + d + 1)
    g = moved * u / (d + v)
    yield g / u - g * dv_du / (d + v) <= 1 - g**2 - (d - 1) * g / u
    yield (1 - (d - 1) / 2 / (d + v)) * dv_du == g


@step("reach")
def inverse_of_log_psi(moved: float) -> Conclusions:
    """The shipped u has log Ψ_d(u) ≥ height: by cosh u ≥ eᵘ/2, or by a Newton step on that convex lower bound."""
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
    """The boundary is where one interval of the mixture reaches 1/η: by its weight at the middle, less Simpson's rule
    for the cumulant x²/(2(1 − skew·x)). The interval lies where that is finite."""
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
    """A shipped mixture has the level log(1/η), and meets what the step `mixture` assumes of it."""
    size, eta, c, first_variance = positive("d η c h₁")
    given(size >= 1, c >= 1)
    make: Callable[..., Any] = lifted(vars(boundary.Mixture)["of"].__func__)
    made = make(boundary.Mixture, size, eta, c, first_variance)
    yield (moved * made.level == -log(eta)) & (made.size == size) & (made.first_variance == first_variance)
    yield (made.span > 0) & (made.centre >= 2 * boundary._HALF_WIDTH) & (boundary._HALF_WIDTH >= 1)


@step("families")
def families(moved: float) -> Conclusions:
    """In one iteration each family updates its own h and a, and the lowest of their boundaries is taken."""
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
    """Bare constants cover the worst noise: one of constant norm σ₀, or κ√(log 2), along a single line.

    No sub-Gaussian noise has a larger mean square, by Jensen's inequality.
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
    """At one k, the bound is where Chernoff's bound for the range or the trace spends what is left of η₁."""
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
    """Each family's s_k and r_k meet the moment condition at p = 3 with equality. Higher p follow from that."""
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
    """N_k is where one of two tail bounds on a batch's mean noise reaches η/(k(k + 1)), whose sum over k is η."""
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
