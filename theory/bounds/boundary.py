"""The method of mixtures gives a boundary that a martingale stays within at all times.

docs/theory/boundary.md derives it.
"""

import math
from typing import NamedTuple

from .._solver import compiled, record

_HALF_WIDTH = math.sqrt(3)  # of the interval that loses least to Jensen's inequality under a Gaussian peak


@record
class Mixture(NamedTuple):
    """A mixture of the supermartingales Y_k(t), over the rates t ≤ t₀.

    The depth log(t₀/t) has the density T/(T + depth)². The mixture is fixed before a run.
    """

    size: float  # d. One stands for cosh, which bounds the norm in any dimension
    level: float  # log(1/η), infinite for a mixture that is not used
    span: float  # T
    centre: float  # ν₀, about the ν = t√h/Π that gives the lowest boundary
    first_variance: float  # h₁, so that t₀ = (ν₀ + √3)/√h₁

    @classmethod
    def of(cls, size: float, eta: float, c: float, first_variance: float) -> "Mixture":
        """Return a mixture for `size` coordinates that fails with probability `eta`, suited to the schedule's c."""
        level = -math.log(eta) if eta > 0 else math.inf
        span = 10 * (c - 0.5)
        typical_level = level + math.log(8 * span)
        for_dimension = math.sqrt(2 * (size - 1) * typical_level) if size > 1 else 0.0
        centre = math.sqrt(2 * typical_level + for_dimension)
        return cls(float(size), level, span, max(centre, 2 * _HALF_WIDTH), first_variance)


@compiled
def boundary(mixture: Mixture, variance: float, scale: float, log_decay: float) -> float:
    """Return Γ_k, from bounds on h_k, on a_k and on −log Π_k. Only the rates near the best one are counted."""
    if not mixture.level + variance + scale < math.inf:
        return math.inf
    deviation = math.sqrt(variance)
    skew = scale / deviation  # γ
    centre = mixture.centre
    highest = centre + _HALF_WIDTH

    # Choose the interval [low, high] of ν = t√h/Π. It runs over z/(1 + skew·z) for z near the centre, and further
    # down where jumps rule. The slack is 1 − skew·ν at its upper end.
    slack = 1 / (1 + skew * highest)
    high = highest * slack
    width = max(2 * _HALF_WIDTH * slack / (1 + skew * (centre - _HALF_WIDTH)), 4 * high / centre**2)
    middle = high - width / 2
    low = high - width
    cumulant = high**2 / slack + 4 * middle**2 / (slack + skew * width / 2) + low**2 / (slack + skew * width)
    cumulant /= 12  # Simpson's rule, which overstates the mean of ν²/(2·slack)

    # This is the equation for Γ_k, where `depth` is log(t₀/t) at the middle of the interval.
    depth = log_decay + math.log(highest / middle * deviation / math.sqrt(mixture.first_variance))
    log_inverse_weight = math.log(mixture.span * middle / width * (1 + depth / mixture.span) ** 2)
    found = deviation / middle * invert_log_psi(mixture.size, mixture.level + log_inverse_weight + cumulant)
    return found if found < math.inf else math.inf


@compiled
def invert_log_psi(size: float, height: float) -> float:
    """Return a u with log Ψ_d(u) ≥ height, where d is `size`."""
    if size == 1:
        return height + math.log(2)
    # log Ψ_d(u) ≥ v − ((d − 1)/2) log(1 + v/d) where u² = v(v + d + 1). It is convex, so Newton stays above the root.
    half = (size - 1) / 2
    v = 2 * height
    for _ in range(2):
        v -= (v - half * math.log1p(v / size) - height) / (1 - half / (size + v))
    return math.sqrt(v * (v + size + 1))
