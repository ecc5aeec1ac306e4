"""A boundary that a martingale stays within at all times, by the method of mixtures. docs/bounds.md derives it."""

import math
from typing import NamedTuple

from .._solver import compiled, record

_HALF_WIDTH = math.sqrt(3)  # of the interval that loses least to Jensen's inequality under a Gaussian peak


@record
class Mixture(NamedTuple):
    """The martingales Ψ_d(λ‖M_k‖)/∏ρ_i(λ), mixed over λ = λ₀e^(−t) with density T/(T + t)². Fixed before a run."""

    size: float  # d. One stands for cosh, which bounds the norm in any dimension
    level: float  # log(1/η), infinite for a mixture that is not used
    span: float  # T
    centre: float  # y, about the λ√h/Π that gives the lowest boundary
    first_variance: float  # h₁, so that λ₀ = (y + √3)/√h₁

    @classmethod
    def of(cls, size: float, eta: float, c: float, first_variance: float) -> "Mixture":
        level, span = -math.log(eta) if eta > 0 else math.inf, 10 * (c - 0.5)
        typical = level + math.log(8 * span)
        centre = math.sqrt(2 * typical + math.sqrt(2 * (size - 1) * typical)) if size > 1 else math.sqrt(2 * typical)
        return cls(float(size), level, span, max(centre, 2 * _HALF_WIDTH), first_variance)


@compiled
def boundary(mixture: Mixture, variance: float, scale: float, fading: float) -> float:
    """u_k, from bounds on h_k, on a_k and on −log Π_k. Only the λ near the best one are counted."""
    if not mixture.level + variance + scale < math.inf:
        return math.inf
    deviation, centre = math.sqrt(variance), mixture.centre
    skew, highest = scale / deviation, centre + _HALF_WIDTH

    # x = λ√h/Π runs over y/(1 + skew·y), and further down where jumps rule. A slack is 1 − skew·x.
    slack = 1 / (1 + skew * highest)
    high = highest * slack
    width = max(2 * _HALF_WIDTH * slack / (1 + skew * (centre - _HALF_WIDTH)), 4 * high / centre**2)
    middle, low = high - width / 2, high - width
    cumulant = high**2 / slack + 4 * middle**2 / (slack + skew * width / 2) + low**2 / (slack + skew * width)
    cumulant /= 12  # Simpson's rule, which overstates the mean of x²/(2·slack)

    depth = fading + math.log(highest / middle * deviation / math.sqrt(mixture.first_variance))
    rarity = math.log(mixture.span * middle / width * (1 + depth / mixture.span) ** 2)
    found = deviation / middle * reach_of(mixture.size, mixture.level + rarity + cumulant)
    return found if found < math.inf else math.inf


@compiled
def reach_of(size: float, height: float) -> float:
    """A u with log Ψ_d(u) ≥ height."""
    if size == 1:
        return height + math.log(2)
    # log Ψ_d(u) ≥ v − ((d − 1)/2) log(1 + v/d) where u² = v(v + d + 1). It is convex, so Newton stays above the root.
    half, v = (size - 1) / 2, 2 * height
    for _ in range(2):
        v -= (v - half * math.log1p(v / size) - height) / (1 - half / (size + v))
    return math.sqrt(v * (v + size + 1))
