"""This module proves from a duality gap which groups are zero, or non-zero, in every solution."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._base.checks import Array
from .._penalties import GroupL1
from .columns import Columns, Gram
from .gap import Dual, Gap

ZERO = "zero"
NON_ZERO = "non-zero"
UNDECIDED = "undecided"

MAX_HESSIAN_COLUMNS = 500
_DIAGONAL_SHIFTS = np.array([0, 8, 64, 1024])  # a singular Hessian's diagonal may rise by this times its error
_SURE_SHARE = 0.25  # nearly every row is sure to keep this share of its curvature in an earlier Hessian

FormedGram = tuple[NDArray[np.intp], Gram]  # some features, and a Gram matrix of theirs


def certify(dual: Dual, penalty: GroupL1, gap: Gap, formed: FormedGram | None = None) -> NDArray[np.object_]:
    """Return ZERO, NON_ZERO or UNDECIDED for each group.

    A Hessian that is `formed` already often spares forming another.
    """
    zero = np.isinf(penalty.lambdas)
    non_zero = np.zeros(penalty.n_groups, bool)
    if np.isfinite(gap.bound):
        zero |= gap.correlations + _dual_reach(dual, penalty, gap.bound) < penalty.lambdas
        norms = penalty.norms(gap.x * (dual.ridges > 0))
        non_zero = norms > _primal_reach(dual.loss.ridge, gap.bound)
        used = (penalty.norms(gap.x) > 0) & ~zero
        hessians = [formed, None] if formed else [None]  # None stands for one that is formed afresh
        for earlier in hessians:
            if (used & ~non_zero).any():
                non_zero |= _non_zero_by_curvature(dual, penalty, gap, zero, earlier)
    return np.array([UNDECIDED, ZERO, NON_ZERO], object)[np.where(zero, 1, 2 * non_zero)]


def unproved(penalty: GroupL1) -> NDArray[np.object_]:
    """Return the certificate that holds without a gap: excluded groups are zero, and the others undecided."""
    return np.array([UNDECIDED, ZERO], object)[np.isinf(penalty.lambdas).astype(int)]


def _dual_reach(dual: Dual, penalty: GroupL1, bound: float) -> Array:
    """Return the radius of gap safe screening: how far each group's correlation can be from that at the solution."""
    norms = penalty.norms(np.maximum(dual.column_norms, 1e-150))  # below that, their squares may have vanished
    return np.sqrt(2 * dual.loss._max_curvature * bound) * norms


def _primal_reach(ridge: float, bound: float) -> float:
    """Return how far the coefficients can be from the solution's."""
    return float(np.sqrt(bound / ridge)) if ridge else np.inf


def _non_zero_by_curvature(
    dual: Dual, penalty: GroupL1, gap: Gap, zero: NDArray[np.bool_], formed: FormedGram | None
) -> NDArray[np.bool_]:
    """Mark the groups that no other group can stand in for, at a cost within the gap.

    Δ = x − x* is zero outside the groups still in play, and ΔᵀHΔ ≤ 2·gap for a Hessian H on those. If x*_g were zero,
    ‖x_g‖² = x_g·Δ would be at most √(2·gap · x_gᵀH⁻¹x_g).
    """
    non_zero = np.zeros(penalty.n_groups, bool)
    labels = penalty._partition.labels
    features = np.flatnonzero((~zero[labels] | (gap.x != 0)) & (dual.column_norms > 0))
    if not 0 < len(features) <= MAX_HESSIAN_COLUMNS or (formed and not np.isin(features, formed[0]).all()):
        return non_zero
    hessian, magnitudes = _sure_gram(dual, _sure_curvatures(dual, gap), features, formed)
    hessian = hessian + np.diag(2 * dual.ridges[features])
    curved = hessian.diagonal() > 1e-280
    if formed and not curved.all():  # what is left of such a column is rounding
        return non_zero
    features = features[curved]
    scales = np.sqrt(hessian.diagonal()[curved])
    hessian = hessian[curved][:, curved] / scales / scales[:, None]
    lambdas = penalty.lambdas[labels[features]] / scales
    error = dual.rounding * np.maximum(magnitudes[curved] / scales**2, 1.0).sum()
    factor, shift = _factorise(hessian, error, lambdas > 0)
    if factor is None:
        return non_zero
    budget = 2 * gap.bound
    if shift:  # it adds little to ΔᵀHΔ, because Σ λ_g‖Δ_g‖ is at most the penalties of x and x* together
        penalties = penalty.value(gap.x) + dual.penalty_at_solution(penalty, gap)
        budget += shift * (penalties / lambdas[lambdas > 0].min()) ** 2
    groups, positions = np.unique(labels[features], return_inverse=True)
    directions = np.zeros((len(features), len(groups)))
    x = np.zeros_like(gap.x)
    x[features] = gap.x[features]
    norms = penalty.norms(x)[groups]
    directions[np.arange(len(features)), positions] = x[features] / np.maximum(norms, 1e-300)[positions] / scales
    spreads = np.linalg.norm(linalg.solve_triangular(factor, directions, lower=True, check_finite=False), axis=0)
    non_zero[groups] = norms > np.sqrt(budget) * spreads
    return non_zero


def _sure_curvatures(dual: Dual, gap: Gap) -> Array:
    """Return for each row a curvature that its cost is sure to keep, on average, between x and any solution."""
    curvatures = dual.shares * dual.loss._curvatures(gap.predictions)
    if not dual.loss._curvature_drift:
        return curvatures
    # In units of 1/drift, a row with four gaps of curvature cannot move by more than 1, and so keeps half of it.
    return np.where(curvatures >= 4 * gap.bound * dual.loss._curvature_drift**2, curvatures / 2, 0.0)


def _sure_gram(dual: Dual, sure: Array, features: NDArray[np.intp], formed: FormedGram | None) -> tuple[Array, Array]:
    """Return a lower bound on Xᵀ diag(sure) X for these features, and the diagonal that its rounding is relative to."""
    chosen = np.zeros(dual.loss.n_features, bool)
    chosen[features] = True
    if formed is None:
        return Gram.of(Columns(dual.loss.X, chosen), sure)[1:]
    places = np.searchsorted(formed[0], features)
    gram = formed[1]
    rows = np.flatnonzero(_SURE_SHARE * gram.weights > sure)
    matrix = gram.matrix[places][:, places] - Columns(dual.loss.X[rows], chosen).gram(gram.weights[rows])
    return _SURE_SHARE * matrix, 2 * _SURE_SHARE * gram.magnitudes[places]


def _factorise(hessian: Array, error: float, penalised: NDArray[np.bool_]) -> tuple[Array | None, float]:
    """Return a Cholesky factor of no more than H + shift·diag(penalised), and that shift.

    H is known only to within `error`. A shift is needed where columns are dependent, as those of a category are with
    the intercept. The factor is None if no shift is enough.
    """
    if not len(hessian):
        return None, 0.0
    for shift in error * _DIAGONAL_SHIFTS:
        factor, singular = linalg.lapack.dpotrf(hessian + np.diag(shift * penalised - error), lower=True)
        if not singular:
            return factor, float(shift)
    return None, 0.0
