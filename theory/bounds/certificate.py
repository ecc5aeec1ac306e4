"""One iteration of a run can decide for certain which groups of x* are zero, by docs/theory/adaptive.md."""

import numpy as np
from numpy.typing import NDArray

from spstorm import GroupL1

from .._solver import Array
from .constants import Constants, contraction, coupling_of, middle_curvature
from .sharp import Sharp
from .steps import certificate_radius, distance_from_prox_residual


def certified_groups(
    penalty: GroupL1, constants: Constants, step: float, bounds: Sharp, x: Array, d: Array, y: Array
) -> NDArray[np.int8]:
    """Return 1 for each group of x* that is certainly non-zero, −1 for each that is certainly zero, and else 0.

    It takes one iteration, or many as rows. With μ̄ = (μ + L_f)/2, a group of x* is zero exactly if that group of
    μ̄x* − ∇f(x*) has norm at most λ_g. The run shows μ̄x − d, which is within a known radius of that vector.
    """
    residual = np.linalg.norm(y - x, axis=-1)
    by_residual = distance_from_prox_residual(contraction(constants, step), step, residual, bounds.error)
    norms = penalty.norms(middle_curvature(constants) * x - d)
    with np.errstate(invalid="ignore"):  # an infinite bound decides nothing
        radius = certificate_radius(coupling_of(constants), np.minimum(bounds.distance, by_residual), bounds.error)
        radius = np.expand_dims(radius, -1) + 1e-12 * norms  # room for rounding
        is_non_zero = norms - radius > penalty.lambdas
        is_zero = norms + radius <= penalty.lambdas
    return is_non_zero.astype(np.int8) - is_zero
