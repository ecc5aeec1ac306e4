"""Which groups are zero in every solution, and which are non-zero in every solution, as far as a gap shows."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._base.checks import Array
from .._penalties import GroupL1
from .columns import Columns, Gram
from .gap import Dual, Gap

ZERO, NON_ZERO, UNDECIDED = "zero", "non-zero", "undecided"
MAX_HESSIAN_COLUMNS = 500
_LIFTS = np.array([0, 8, 64, 1024])  # times its rounding error, by which a singular Hessian may be raised
_SURE_SHARE = 0.25  # of the curvatures in an earlier Hessian: nearly every row is sure of that much

Formed = tuple[NDArray[np.intp], Gram]  # some features, and a Gram matrix of theirs


def certify(dual: Dual, penalty: GroupL1, gap: Gap, formed: Formed | None = None) -> NDArray[np.object_]:
    """ZERO, NON_ZERO or UNDECIDED for each group. A Hessian that is `formed` already often spares forming another."""
    zero, non_zero = np.isinf(penalty.lambdas), np.zeros(penalty.n_groups, bool)
    if np.isfinite(gap.bound):
        zero |= gap.pulls + _dual_reach(dual, penalty, gap.bound) < penalty.lambdas
        norms = penalty.norms(gap.x * (dual.ridges > 0))
        non_zero = norms > _primal_reach(dual.loss.ridge, gap.bound)
        used = (penalty.norms(gap.x) > 0) & ~zero
        for earlier in [formed, None] if formed else [None]:
            if (used & ~non_zero).any():
                non_zero |= _held_by_curvature(dual, penalty, gap, zero, earlier)
    return np.array([UNDECIDED, ZERO, NON_ZERO], object)[np.where(zero, 1, 2 * non_zero)]


def unproved(penalty: GroupL1) -> NDArray[np.object_]:
    """What is known without a gap: that excluded groups are zero."""
    return np.array([UNDECIDED, ZERO], object)[np.isinf(penalty.lambdas).astype(int)]


def _dual_reach(dual: Dual, penalty: GroupL1, bound: float) -> Array:
    """How far each group's pull can be from its pull at the solution: the radius of gap safe screening."""
    norms = penalty.norms(np.maximum(dual.column_norms, 1e-150))  # below that, their squares may have vanished
    return np.sqrt(2 * dual.loss._max_curvature * bound) * norms


def _primal_reach(ridge: float, bound: float) -> float:
    """How far the coefficients can be from the solution's."""
    return float(np.sqrt(bound / ridge)) if ridge else np.inf


def _held_by_curvature(
    dual: Dual, penalty: GroupL1, gap: Gap, zero: NDArray[np.bool_], formed: Formed | None
) -> NDArray[np.bool_]:
    """The groups that no other group can stand in for, at a cost within the gap.

    Δ = x − x* is zero outside the groups still in play, and ΔᵀHΔ ≤ 2·gap for a Hessian H on those. If x*_g were zero,
    ‖x_g‖² = x_g·Δ would be at most √(2·gap · x_gᵀH⁻¹x_g).
    """
    held, labels = np.zeros(penalty.n_groups, bool), penalty._partition.labels
    features = np.flatnonzero((~zero[labels] | (gap.x != 0)) & (dual.column_norms > 0))
    if not 0 < len(features) <= MAX_HESSIAN_COLUMNS or (formed and not np.isin(features, formed[0]).all()):
        return held
    hessian, traffic = _sure_gram(dual, _sure_curvatures(dual, gap), features, formed)
    hessian = hessian + np.diag(2 * dual.ridges[features])
    curved = hessian.diagonal() > 1e-280
    if formed and not curved.all():  # what is left of such a column is rounding
        return held
    features, scales = features[curved], np.sqrt(hessian.diagonal()[curved])
    hessian = hessian[curved][:, curved] / scales / scales[:, None]
    lambdas = penalty.lambdas[labels[features]] / scales
    factor, lift = _factorise(hessian, dual.rounding * np.maximum(traffic[curved] / scales**2, 1.0).sum(), lambdas > 0)
    if factor is None:
        return held
    budget = 2 * gap.bound
    if lift:  # it adds little to ΔᵀHΔ, because Σ λ_g‖Δ_g‖ is at most the penalties of x and x* together
        penalties = penalty.value(gap.x) + dual.penalty_at_solution(penalty, gap)
        budget += lift * (penalties / lambdas[lambdas > 0].min()) ** 2
    groups, positions = np.unique(labels[features], return_inverse=True)
    directions = np.zeros((len(features), len(groups)))
    x = np.zeros_like(gap.x)
    x[features] = gap.x[features]
    norms = penalty.norms(x)[groups]
    directions[np.arange(len(features)), positions] = x[features] / np.maximum(norms, 1e-300)[positions] / scales
    spreads = np.linalg.norm(linalg.solve_triangular(factor, directions, lower=True, check_finite=False), axis=0)
    held[groups] = norms > np.sqrt(budget) * spreads
    return held


def _sure_curvatures(dual: Dual, gap: Gap) -> Array:
    """For each row, a curvature that its cost keeps, on average, between x and any solution."""
    curvatures = dual.shares * dual.loss._curvatures(gap.predictions)
    if not dual.loss._curvature_drift:
        return curvatures
    # In units of 1/drift, a row with four gaps of curvature cannot move by more than 1, and so keeps half of it.
    return np.where(curvatures >= 4 * gap.bound * dual.loss._curvature_drift**2, curvatures / 2, 0.0)


def _sure_gram(dual: Dual, sure: Array, features: NDArray[np.intp], formed: Formed | None) -> tuple[Array, Array]:
    """At most Xᵀ diag(sure) X on these features, and the diagonal to which its rounding errors are relative."""
    chosen = np.zeros(dual.loss.n_features, bool)
    chosen[features] = True
    if formed is None:
        return Gram.of(Columns(dual.loss.X, chosen), sure)[1:]
    places, gram = np.searchsorted(formed[0], features), formed[1]
    rows = np.flatnonzero(_SURE_SHARE * gram.weights > sure)
    matrix = gram.matrix[places][:, places] - Columns(dual.loss.X[rows], chosen).gram(gram.weights[rows])
    return _SURE_SHARE * matrix, 2 * _SURE_SHARE * gram.traffic[places]


def _factorise(hessian: Array, error: float, penalised: NDArray[np.bool_]) -> tuple[Array | None, float]:
    """A Cholesky factor of no more than H + lift·diag(penalised), although H is known only to `error`, and the lift.

    A lift is needed where columns are dependent, as those of a category are with the intercept.
    """
    for lift in error * _LIFTS if len(hessian) else ():
        factor, singular = linalg.lapack.dpotrf(hessian + np.diag(lift * penalised - error), lower=True)
        if not singular:
            return factor, float(lift)
    return None, 0.0
