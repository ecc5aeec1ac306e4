"""What one iteration of a run says for certain about the support of x*."""

import numpy as np
from numpy.typing import NDArray

from spstorm import GroupL1

from .._solver import Array
from .constants import Constants, contraction
from .sharp import Sharp
from .steps import certificate_radius, distance_from_prox_residual


def certified_groups(
    penalty: GroupL1, constants: Constants, step: float, bounds: Sharp, x: Array, d: Array, y: Array
) -> NDArray[np.int8]:
    """For each group of x*: 1 if certainly non-zero, −1 if certainly zero, else 0. Takes one iteration or many."""
    middle, coupling = (constants.smoothness + constants.mu) / 2, (constants.smoothness - constants.mu) / 2
    seen = distance_from_prox_residual(contraction(constants, step), step, np.linalg.norm(y - x, axis=-1), bounds.error)
    norms = penalty.norms(middle * x - d)
    with np.errstate(invalid="ignore"):  # an infinite bound decides nothing
        radius = certificate_radius(coupling, np.minimum(bounds.distance, seen), bounds.error)
        radius = radius[..., None] + 1e-12 * norms
        return (norms - radius > penalty.lambdas).astype(np.int8) - (norms + radius <= penalty.lambdas)
