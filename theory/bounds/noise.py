"""What is known of one sample's noise n = ∇ℓ − ∇f, on all coordinates and on each zero group."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solver import Array, record
from .constants import Constants

ROOT_LOG_2 = math.sqrt(math.log(2))  # a constant b has the sub-Gaussian norm b/√(log 2)


@record
class Noise(NamedTuple):
    """Upper bounds for Pn, where P keeps a block of coordinates. Σ is the covariance of n(x*)."""

    size: float  # d, the number of coordinates
    reach: float  # b ≥ ‖Pn(x*)‖, or for unbounded noise its sub-Gaussian norm κ
    line_reach: float  # the same along any one direction
    total: float  # t = √(tr PΣP)
    widest: float  # o = √‖PΣP‖
    lipschitz: float  # L_n, of Pn on every sample
    mean_lipschitz: float  # L_v, of Pn in mean square


class ZeroGroups(NamedTuple):
    """The groups that are zero in x*, one to a row."""

    labels: NDArray[np.intp]
    noise: Array  # the fields of Noise
    margins: Array  # δ_g
    starts: Array  # ξ₁ ≥ ‖x_{1,g}‖
    others_margin: float  # the smallest norm of any other group: Δ*, without the cap


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    whole: Noise
    subgaussian: bool = False
    zero_groups: ZeroGroups | None = None  # None where they are not known


def worst_noise(constants: Constants) -> NoiseProfile:
    """All that a bound on the norm allows: any dimension, with the whole variance along one line or in rare jumps."""
    reach, growth, unbounded = constants.noise_size, constants.noise_lipschitz, constants.noise is None
    deviation = reach * ROOT_LOG_2 if unbounded else reach
    return NoiseProfile(Noise(1.0, reach, reach, deviation, deviation, growth, growth), unbounded)
