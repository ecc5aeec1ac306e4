"""These records hold what is known of one sample's noise n = ∇ℓ − ∇f, on all coordinates and on each zero group."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solver import Array, record
from .constants import Constants

ROOT_LOG_2 = math.sqrt(math.log(2))  # a constant b has the sub-Gaussian norm b/√(log 2)


@record
class NoiseBounds(NamedTuple):
    """Upper bounds for Pn, where P keeps a block of coordinates. Σ is the covariance of n(x*)."""

    size: float  # d, the number of coordinates
    reach: float  # b ≥ ‖Pn(x*)‖, or for unbounded noise its sub-Gaussian norm κ
    line_reach: float  # the same along any one direction
    total: float  # t = √(tr PΣP), the standard deviation over all directions together
    widest: float  # o = √‖PΣP‖, the largest standard deviation along one direction
    lipschitz: float  # L_n, of Pn on every sample
    mean_lipschitz: float  # L_rms, of Pn in mean square


class ZeroGroups(NamedTuple):
    """The groups that are zero in x*, one to a row. For another penalty than `GroupL1`, its zero blocks stand in."""

    labels: NDArray[np.intp]
    noise: Array  # the fields of NoiseBounds
    margins: Array  # δ_g
    starts: Array  # Z₁ ≥ ‖x_{1,g}‖
    others_margin: float  # the smallest norm of any other group: Δ*, without the cap


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """The bounds on a problem's noise, for the whole vector and for each zero group."""

    whole: NoiseBounds
    subgaussian: bool = False
    zero_groups: ZeroGroups | None = None  # None where they are not known
    sample_convexity: float | None = None  # μ₁ ≥ 0, of every single sample; None where one may not be convex


def worst_noise(constants: Constants) -> NoiseProfile:
    """Return the profile that covers all noise with these constants.

    Such noise may have any dimension, with its whole variance along one line or in rare jumps.
    """
    is_unbounded = constants.noise is None
    norm = constants.noise_size
    deviation = norm * ROOT_LOG_2 if is_unbounded else norm
    whole = NoiseBounds(
        size=1.0,
        reach=norm,
        line_reach=norm,
        total=deviation,
        widest=deviation,
        lipschitz=constants.noise_lipschitz,
        mean_lipschitz=constants.noise_lipschitz,
    )
    return NoiseProfile(whole, subgaussian=is_unbounded)
